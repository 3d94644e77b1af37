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
    Name(Vec<u8>),
    Array(Vec<Object>),
    Dict(Dict),
    /// The dictionary, and where in the file the data starts.
    Stream(Dict, u64),
    Ref(Ref),
}

/// Sorted by key.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dict(Vec<(Vec<u8>, Object)>);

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
            Self::Real(text) => text.parse().ok().filter(|value: &f64| value.is_finite()),
            _ => None,
        }
    }

    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::String(bytes) = self { Some(bytes) } else { None }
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
    pub fn map_strings(&mut self, map: &mut dyn FnMut(&[u8]) -> Vec<u8>) {
        match self {
            Self::String(bytes) => *bytes = map(bytes),
            Self::Array(items) => items.iter_mut().for_each(|item| item.map_strings(map)),
            Self::Dict(dict) | Self::Stream(dict, _) => {
                let is_signature = dict.has("ByteRange");
                let values = dict.0.iter_mut().filter(|(key, _)| !(is_signature && key == b"Contents"));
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
            Self::String(bytes) => out.extend(format!("<{}>", hex::encode(bytes)).bytes()),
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
                for (key, value) in &dict.0 {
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
    pub fn from_entries(mut entries: Vec<(Vec<u8>, Object)>) -> Self {
        entries.reverse();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        entries.dedup_by(|a, b| a.0 == b.0);
        Self(entries)
    }

    pub fn of<const N: usize>(entries: [(&str, Object); N]) -> Self {
        Self::from_entries(entries.into_iter().map(|(key, value)| (key.into(), value)).collect())
    }

    /// A missing entry is null.
    pub fn get(&self, key: impl AsRef<[u8]>) -> &Object {
        self.position(key.as_ref()).map_or(&Object::Null, |index| &self.0[index].1)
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
            Ok(index) => self.0[index].1 = value.into(),
            Err(index) => self.0.insert(index, (key.into(), value.into())),
        }
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0.iter().map(|(key, _)| key.as_slice())
    }

    pub fn into_values(self) -> impl Iterator<Item = Object> {
        self.0.into_iter().map(|(_, value)| value)
    }

    fn position(&self, key: &[u8]) -> Result<usize, usize> {
        self.0.binary_search_by(|(own, _)| own.as_slice().cmp(key))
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
