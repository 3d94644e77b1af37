use std::io::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ref {
    pub number: u32,
    pub generation: u16,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Object {
    #[default]
    Null,
    Bool(bool),
    Integer(i64),
    /// As it was written, so that writing it again changes no digit.
    Real(String),
    String(Vec<u8>),
    /// A string of an encrypted document that does not decrypt. Producers forget to encrypt one here and there, and
    /// viewers then show something else, so it equals no other string.
    Garbled(Vec<u8>),
    Name(Vec<u8>),
    Array(Vec<Object>),
    Dict(Dict),
    /// The dictionary, and where in the file the data starts.
    Stream(Dict, u64),
    Ref(Ref),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dict {
    /// Sorted by key.
    entries: Vec<Pair>,
    /// Rare, and boxed to keep every value small.
    overridden: Option<Box<Box<[Pair]>>>,
}

type Pair = (Vec<u8>, Object);

impl Object {
    pub fn name(name: &str) -> Self {
        Self::Name(name.into())
    }

    pub fn real(value: f64) -> Self {
        Self::Real(format!("{value:.3}"))
    }

    pub fn reals(values: &[f64]) -> Self {
        Self::Array(values.iter().copied().map(Self::real).collect())
    }

    /// A text string: ASCII as it is, anything else in UTF-16BE.
    pub fn text(text: &str) -> Self {
        if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return Self::String(text.into());
        }
        Self::String([0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_be_bytes).collect())
    }

    pub fn is_null(&self) -> bool {
        *self == Self::Null
    }

    pub fn is_name(&self, name: &str) -> bool {
        matches!(self, Self::Name(own) if own == name.as_bytes())
    }

    pub fn as_ref(&self) -> Option<Ref> {
        if let Self::Ref(id) = self { Some(*id) } else { None }
    }

    pub fn as_integer(&self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(*value) } else { None }
    }

    pub fn as_unsigned(&self) -> Option<u64> {
        self.as_integer()?.try_into().ok()
    }

    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(*value as f64),
            Self::Real(text) => decimal(text).filter(|value| value.is_finite()),
            _ => None,
        }
    }

    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::String(bytes) | Self::Garbled(bytes) = self { Some(bytes) } else { None }
    }

    pub fn as_text(&self) -> Option<String> {
        self.as_bytes().map(super::text::lossy)
    }

    pub fn as_array(&self) -> &[Self] {
        if let Self::Array(items) = self { items } else { &[] }
    }

    pub fn into_dict(self) -> Option<Dict> {
        if let Self::Dict(dict) = self { Some(dict) } else { None }
    }

    /// Replaces each string, except a signature's value, which is never encrypted.
    pub fn map_strings(&mut self, map: &mut dyn FnMut(&[u8]) -> Option<Vec<u8>>) {
        match self {
            Self::String(bytes) => *self = map(bytes).map_or_else(|| Self::Garbled(bytes.clone()), Self::String),
            Self::Array(items) => items.iter_mut().for_each(|item| item.map_strings(map)),
            Self::Dict(dict) | Self::Stream(dict, _) => {
                let is_signature = dict.has("ByteRange") && !dict.has("Subtype");
                let pairs =
                    dict.entries.iter_mut().chain(dict.overridden.iter_mut().flat_map(|pairs| pairs.iter_mut()));
                let values = pairs.filter(|(key, _)| !(is_signature && key == b"Contents"));
                values.for_each(|(_, value)| value.map_strings(map));
            }
            _ => {}
        }
    }

    /// Of a stream, only the dictionary.
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Null => out.extend(b"null"),
            Self::Bool(value) => out.extend(value.to_string().bytes()),
            Self::Integer(value) => out.extend(value.to_string().bytes()),
            Self::Real(text) => out.extend(text.bytes()),
            Self::String(bytes) if bytes.iter().all(|byte| matches!(byte, b' '..=b'~') && !b"()\\".contains(byte)) => {
                out.extend([b"(", &bytes[..], b")"].concat());
            }
            Self::String(bytes) | Self::Garbled(bytes) => out.extend(format!("<{}>", hex::encode(bytes)).bytes()),
            Self::Name(name) => write_name(name, out),
            Self::Array(items) => {
                out.push(b'[');
                for (index, item) in items.iter().enumerate() {
                    out.extend((index > 0).then_some(b' '));
                    item.write(out);
                }
                out.push(b']');
            }
            Self::Dict(dict) | Self::Stream(dict, _) => {
                out.extend(b"<<");
                for (key, value) in &dict.entries {
                    write_name(key, out);
                    out.push(b' ');
                    value.write(out);
                }
                out.extend(b">>");
            }
            Self::Ref(id) => drop(write!(out, "{} {} R", id.number, id.generation)),
        }
    }
}

/// A real has no exponent, so this does without the tables of `str::parse`.
fn decimal(text: &str) -> Option<f64> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let fraction = &fraction[..fraction.len().min(64)];
    let scaled = whole.bytes().chain(fraction.bytes()).fold(0.0, |sum, digit| sum * 10.0 + f64::from(digit - b'0'));
    let value = scaled / fraction.bytes().fold(1.0, |scale, _| scale * 10.0);
    Some(if text.starts_with('-') { -value } else { value })
}

fn write_name(name: &[u8], out: &mut Vec<u8>) {
    out.push(b'/');
    for &byte in name {
        match byte.is_ascii_graphic() && byte != b'#' && super::parser::is_regular(byte) {
            true => out.push(byte),
            false => out.extend(format!("#{byte:02X}").bytes()),
        }
    }
}

impl Dict {
    /// The last value of a repeated key wins, as in most viewers.
    pub fn from_entries(mut entries: Vec<Pair>) -> Self {
        entries.reverse();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        let mut overridden = Vec::new();
        entries.dedup_by(|earlier, last| {
            let is_repeated = earlier.0 == last.0;
            if is_repeated && earlier.1 != last.1 {
                overridden.push(std::mem::take(earlier));
            }
            is_repeated
        });
        Self { entries, overridden: (!overridden.is_empty()).then(|| Box::new(overridden.into())) }
    }

    /// The other values of the keys that are repeated, which another viewer may take. They are never written.
    pub fn overridden(&self) -> &[Pair] {
        self.overridden.as_ref().map_or(&[], |pairs| pairs)
    }

    pub fn of<const N: usize>(entries: [(&str, Object); N]) -> Self {
        Self::from_entries(entries.into_iter().map(|(key, value)| (key.into(), value)).collect())
    }

    /// A missing entry is null.
    pub fn get(&self, key: impl AsRef<[u8]>) -> &Object {
        self.position(key.as_ref()).map_or(&Object::Null, |index| &self.entries[index].1)
    }

    pub fn has(&self, key: &str) -> bool {
        !self.get(key).is_null()
    }

    /// Whether the key is written, even with null as its value.
    pub fn lists(&self, key: &[u8]) -> bool {
        self.position(key).is_ok()
    }

    pub fn set(&mut self, key: &str, value: impl Into<Object>) {
        match self.position(key.as_bytes()) {
            Ok(index) => self.entries[index].1 = value.into(),
            Err(index) => self.entries.insert(index, (key.into(), value.into())),
        }
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.entries.iter().map(|(key, _)| key.as_slice())
    }

    /// With the overridden ones.
    pub fn into_values(self) -> impl Iterator<Item = Object> {
        self.entries.into_iter().chain(self.overridden.into_iter().flat_map(|pairs| *pairs)).map(|(_, value)| value)
    }

    fn position(&self, key: &[u8]) -> Result<usize, usize> {
        self.entries.binary_search_by(|(own, _)| own.as_slice().cmp(key))
    }
}

impl From<Dict> for Object {
    fn from(dict: Dict) -> Self {
        Self::Dict(dict)
    }
}

impl From<Ref> for Object {
    fn from(id: Ref) -> Self {
        Self::Ref(id)
    }
}

impl From<i64> for Object {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<Vec<Object>> for Object {
    fn from(items: Vec<Object>) -> Self {
        Self::Array(items)
    }
}
