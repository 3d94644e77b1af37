//! X.509 names: comparing them (RFC 5280 §7.1) and writing them out (RFC 4514).

use std::fmt::{self, Write};

use super::{Id, id_of, members, only};
use crate::asn1::{self, Reader, Value};

#[derive(Clone)]
pub struct Name {
    raw: Vec<u8>,
    /// The parts one after another, in a form in which the string type, letter case and runs of spaces are gone.
    folded: Vec<u8>,
    id: Id,
}

impl Name {
    pub fn parse(value: Value) -> Option<Self> {
        let mut folded = Vec::new();
        for part in members(value).filter(|_| value.raw.len() <= MAX_NAME_LEN)? {
            folded.extend(fold_part(part).filter(|_| part.tag == asn1::SET)?);
        }
        Some(Self { raw: value.raw.to_vec(), id: id_of(&[&folded]), folded })
    }

    pub fn raw(&self) -> &[u8] {
        &self.raw
    }

    /// One name is below another exactly when this starts with the other's.
    pub fn folded(&self) -> &[u8] {
        &self.folded
    }

    /// The common name, or else all of it.
    pub fn common(&self) -> String {
        self.texts(COMMON_NAME).pop().flatten().unwrap_or_else(|| self.to_string())
    }

    /// Each value of one attribute, or `None` for a value that is no text.
    pub fn texts(&self, id: &[u8]) -> Vec<Option<String>> {
        let attributes = self.parts().flat_map(Value::reader).filter_map(attribute);
        attributes.filter(|(kind, _)| *kind == id).map(|(_, value)| text(value)).collect()
    }

    fn parts(&self) -> Reader<'_> {
        Reader::new(&self.raw).enter(asn1::SEQUENCE).unwrap_or(Reader::new(&[]))
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for part in self.parts().collect::<Vec<_>>().into_iter().rev() {
            for (kind, value) in part.reader().filter_map(attribute) {
                f.write_str(separator)?;
                separator = "+";
                match (label(kind), text(value)) {
                    (Some(label), Some(text)) => write!(f, "{label}=").and_then(|()| escape(&text, f))?,
                    _ => write!(f, "{}=#{}", dotted(kind), hex::encode(value.raw))?,
                }
            }
            separator = ",";
        }
        Ok(())
    }
}

/// One of the names in an extension.
#[derive(Clone, PartialEq)]
pub struct GeneralName {
    /// The number of its tag.
    pub kind: u8,
    /// A directory name is folded, and text is in lower case.
    pub value: Vec<u8>,
}

impl GeneralName {
    pub const OTHER: u8 = 0;
    pub const EMAIL: u8 = 1;
    pub const DNS: u8 = 2;
    pub const DIRECTORY: u8 = 4;
    pub const URI: u8 = 6;
    pub const IP: u8 = 7;
    pub const REGISTERED: u8 = 8;

    pub fn parse(value: Value) -> Option<Self> {
        let bytes = match value.tag {
            0xa4 => Name::parse(only(value.body)?)?.folded,
            0x81 | 0x82 | 0x86 => value.body.to_ascii_lowercase(),
            0xa0 | 0xa3 | 0xa5 | 0x87 | 0x88 => value.body.to_vec(),
            _ => return None,
        };
        Some(Self { kind: value.tag & 0x1f, value: bytes })
    }

    /// `GeneralNames`, under any tag.
    pub fn list(value: Value) -> Option<Vec<Self>> {
        value.items()?.into_iter().map(Self::parse).collect()
    }

    pub fn directory(name: &Name) -> Self {
        Self { kind: Self::DIRECTORY, value: name.folded.clone() }
    }
}

/// One relative distinguished name, under any tag, as it stands in [`Name::folded`].
pub fn fold_part(part: Value) -> Option<Vec<u8>> {
    let mut attributes = Vec::new();
    for item in part.items()? {
        let (kind, value) = attribute(item)?;
        let fold = |text: String| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let folded = text(value).map(|text| asn1::encode(asn1::UTF8_STRING, &[fold(text).as_bytes()]));
        attributes.push(asn1::sequence(&[&asn1::octets(kind), folded.as_deref().unwrap_or(value.raw)]));
    }
    Some(asn1::set(asn1::SET, attributes.iter().map(Vec::as_slice).collect()))
}

/// An identifier of any length, as in `2.25.` and a UUID.
pub fn dotted(id: &[u8]) -> String {
    let mut text = String::new();
    for digits in id.split_inclusive(|byte| byte & 0x80 == 0) {
        let arc = digits.iter().fold(0u128, |arc, digit| arc.saturating_mul(128) | u128::from(digit & 0x7f));
        let first = (arc / 40).min(2);
        text += &if text.is_empty() { format!("{first}.{}", arc - 40 * first) } else { format!(".{arc}") };
    }
    text
}

fn attribute(item: Value<'_>) -> Option<(&[u8], Value<'_>)> {
    let mut fields = item.reader();
    let pair = (fields.tagged(asn1::OID)?.body, fields.next()?);
    (item.tag == asn1::SEQUENCE && fields.rest().is_empty()).then_some(pair)
}

fn text(value: Value) -> Option<String> {
    let bytes = value.body;
    match value.tag {
        asn1::UTF8_STRING => String::from_utf8(bytes.to_vec()).ok(),
        // Numeric, printable, Teletex, IA5 and visible strings, into which CAs put UTF-8 and Latin-1.
        0x12 | 0x13 | 0x14 | 0x16 | 0x1a => {
            String::from_utf8(bytes.to_vec()).ok().or_else(|| Some(bytes.iter().copied().map(char::from).collect()))
        }
        UNIVERSAL_STRING => {
            let (units, []) = bytes.as_chunks() else { return None };
            units.iter().map(|&unit| char::from_u32(u32::from_be_bytes(unit))).collect()
        }
        BMP_STRING => {
            let (units, []) = bytes.as_chunks() else { return None };
            char::decode_utf16(units.iter().map(|&unit| u16::from_be_bytes(unit))).map(Result::ok).collect()
        }
        _ => None,
    }
}

fn escape(text: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    text.char_indices().try_for_each(|(index, letter)| match letter {
        '#' if index == 0 => f.write_str("\\#"),
        ' ' if index == 0 || index + 1 == text.len() => f.write_str("\\ "),
        '"' | '+' | ',' | ';' | '<' | '>' | '\\' => write!(f, "\\{letter}"),
        '\0'..='\x1f' | '\x7f' => write!(f, "\\{:02x}", letter as u8),
        _ => f.write_char(letter),
    })
}

fn label(id: &[u8]) -> Option<&'static str> {
    Some(match id {
        [0x55, 4, arc] => X520_LABELS.iter().find(|(known, _)| known == arc)?.1,
        [0x09, 0x92, 0x26, 0x89, 0x93, 0xf2, 0x2c, 100, 1, 1] => "UID",
        [0x09, 0x92, 0x26, 0x89, 0x93, 0xf2, 0x2c, 100, 1, 3] => "MAIL",
        [0x09, 0x92, 0x26, 0x89, 0x93, 0xf2, 0x2c, 100, 1, 25] => "DC",
        EMAIL_ADDRESS => "EMAIL",
        [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 9, 2] => "PKCS-9-AT-UNSTRUCTUREDNAME",
        [0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 9, 8] => "PKCS-9-AT-UNSTRUCTUREDADDRESS",
        _ => return None,
    })
}

/// The attributes under 2.5.4 that are found in certificates' names.
const X520_LABELS: [(u8, &str); 24] = [
    (3, "CN"),
    (4, "SN"),
    (5, "SERIALNUMBER"),
    (6, "C"),
    (7, "L"),
    (8, "ST"),
    (9, "STREET"),
    (10, "O"),
    (11, "OU"),
    (12, "TITLE"),
    (13, "DESCRIPTION"),
    (15, "BUSINESSCATEGORY"),
    (16, "POSTALADDRESS"),
    (17, "POSTALCODE"),
    (18, "POSTOFFICEBOX"),
    (20, "TELEPHONENUMBER"),
    (41, "NAME"),
    (42, "GN"),
    (43, "INITIALS"),
    (44, "GENERATIONQUALIFIER"),
    (45, "X500UNIQUEIDENTIFIER"),
    (46, "DNQUALIFIER"),
    (65, "PSEUDONYM"),
    (72, "ID-AT-ROLE"),
];

pub const EMAIL_ADDRESS: &[u8] = &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 9, 1];
const COMMON_NAME: &[u8] = &[0x55, 4, 3];
const UNIVERSAL_STRING: u8 = 0x1c;
const BMP_STRING: u8 = 0x1e;
const MAX_NAME_LEN: usize = 64 << 10;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use x509_cert::der::Decode;

    use super::*;

    fn name(parts: &[(u8, u8, &[u8])]) -> Name {
        let part = |&(arc, tag, bytes): &(u8, u8, &[u8])| {
            asn1::encode(asn1::SET, &[&asn1::sequence(&[&[asn1::OID, 3, 0x55, 4, arc], &asn1::encode(tag, &[bytes])])])
        };
        Name::parse(only(&asn1::sequence(&[&parts.iter().flat_map(part).collect::<Vec<_>>()])).unwrap()).unwrap()
    }

    #[test]
    fn every_string_type_spells_the_same_name() {
        let forms: [(u8, &[u8]); 5] = [
            (0x14, b" Zo\xcb  A"),
            (0x14, "Zoë a".as_bytes()),
            (0x13, b"zo\xeb a "),
            (BMP_STRING, b"\0Z\0o\0\xeb\0 \0A"),
            (UNIVERSAL_STRING, b"\0\0\0Z\0\0\0o\0\0\0\xeb\0\0\0 \0\0\0A"),
        ];
        let plain = name(&[(3, asn1::UTF8_STRING, "Zoë A".as_bytes())]);
        assert!(forms.iter().all(|&(tag, bytes)| name(&[(3, tag, bytes)]) == plain));
        assert_eq!(name(&[(3, BMP_STRING, forms[3].1)]).to_string(), "CN=Zoë A");
        assert!(name(&[(3, 0x13, b"Zoe A")]) != plain && name(&[(4, 0x14, forms[0].1)]) != plain);
    }

    #[test]
    fn an_identifier_may_have_a_uuid_for_an_arc() {
        let id = hex::decode("6983f09da7ebcfdee0c7a1a7b2c0948cc8f9d776").unwrap();
        assert_eq!(dotted(&id), "2.25.329800735698586629295641978511506172918");
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn names_are_written_as_x509_cert_writes_them(parts in prop::collection::vec((0..25usize, "[ #,+\"\\\\a-cé\n]{0,5}"), 0..4)) {
            let arc = |index: usize| X520_LABELS.get(index).map_or(120, |(arc, _)| *arc);
            let ours = name(&parts.iter().map(|(index, text)| (arc(*index), 0x0c, text.as_bytes())).collect::<Vec<_>>());
            prop_assert_eq!(ours.to_string(), x509_cert::name::Name::from_der(ours.raw()).unwrap().to_string());
        }

        #[test]
        fn a_name_is_below_exactly_its_beginnings(a in prop::collection::vec("[ab]{0,2}", 0..4), b in prop::collection::vec("[ab]{0,2}", 0..3)) {
            let of = |texts: &[String]| name(&texts.iter().map(|text| (3, 0x0c, text.as_bytes())).collect::<Vec<_>>());
            prop_assert_eq!(of(&a).folded().starts_with(of(&b).folded()), a.starts_with(&b));
        }
    }
}
