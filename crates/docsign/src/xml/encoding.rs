//! The document's own encoding (XML 1.0 appendix F), and the way back from decoded text to its bytes.

use std::borrow::Cow;

use crate::{Error, Result};

pub struct Encoding {
    form: Form,
    mark_len: usize,
}

enum Form {
    Utf8,
    Utf16 {
        big_endian: bool,
    },
    /// The characters of the bytes from 0x80 up.
    SingleByte(Vec<Option<char>>),
}

pub fn decode(bytes: &[u8]) -> Result<(Cow<'_, str>, Encoding)> {
    let (form, mark_len) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [b'<', 0, 0, 0, ..] => return Err(unsupported("UTF-32")),
        [0xef, 0xbb, 0xbf, ..] => (Form::Utf8, 3),
        [0xff, 0xfe, ..] => (Form::Utf16 { big_endian: false }, 2),
        [0xfe, 0xff, ..] => (Form::Utf16 { big_endian: true }, 2),
        [b'<', 0, ..] => (Form::Utf16 { big_endian: false }, 0),
        [0, b'<', ..] => (Form::Utf16 { big_endian: true }, 0),
        _ => (Form::Utf8, 0),
    };
    let body = &bytes[mark_len..];
    // Other parsers would find an encoding further on, and read other characters than were signed.
    if after_opening(body).is_some_and(|rest| !rest.contains("?>")) && body.len() > MAX_DECLARATION_LEN {
        let cause = format!("the XML has a declaration longer than {MAX_DECLARATION_LEN} bytes");
        return Err(Error::refused(cause, "take the extra white space out of it"));
    }
    let declared = declared(body);
    let label = declared.as_deref().map(str::to_ascii_uppercase);
    let form = match (form, label.as_deref()) {
        (form @ Form::Utf8, None | Some("UTF-8" | "UTF8")) => form,
        (form @ Form::Utf16 { .. }, None | Some("UTF-16" | "UTF16")) => form,
        (form @ Form::Utf16 { big_endian: true }, Some("UTF-16BE")) => form,
        (form @ Form::Utf16 { big_endian: false }, Some("UTF-16LE")) => form,
        (Form::Utf8, Some(label)) if mark_len == 0 && !label.starts_with("UTF-16") => single_byte(label)?,
        (form, label) => {
            let actual = if matches!(form, Form::Utf8) { "UTF-8" } else { "UTF-16" };
            let cause = format!("the XML declares the encoding {}, but is saved as {actual}", label.unwrap_or(actual));
            return Err(Error::refused(cause, "make the declaration and the file's encoding agree"));
        }
    };
    let text = match &form {
        Form::Utf8 => std::str::from_utf8(body).ok().map(Cow::Borrowed),
        Form::Utf16 { big_endian } => {
            let (pairs, odd) = body.as_chunks();
            let unit = if *big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
            let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
            text.ok().filter(|_| odd.is_empty()).map(Cow::Owned)
        }
        Form::SingleByte(upper) => {
            let character = |&byte: &u8| if byte < 0x80 { Some(byte.into()) } else { upper[usize::from(byte - 0x80)] };
            body.iter().map(character).collect::<Option<String>>().map(Cow::Owned)
        }
    };
    let text = text.ok_or_else(|| {
        let implied = if matches!(form, Form::Utf8) { "UTF-8" } else { "UTF-16" };
        let cause = format!("the XML is not valid {}", declared.as_deref().unwrap_or(implied));
        Error::refused(cause, "save it as UTF-8, or name its real encoding in the XML declaration")
    })?;
    Ok((text, Encoding { form, mark_len }))
}

impl Encoding {
    /// How many of the file's bytes the decoded `prefix` came from.
    pub fn offset(&self, prefix: &str) -> usize {
        self.mark_len
            + match self.form {
                Form::Utf8 => prefix.len(),
                Form::Utf16 { .. } => 2 * prefix.encode_utf16().count(),
                Form::SingleByte(_) => prefix.chars().count(),
            }
    }

    /// A character that the encoding lacks becomes a character reference.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        match &self.form {
            Form::Utf8 => text.into(),
            Form::Utf16 { big_endian: true } => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            Form::Utf16 { big_endian: false } => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            Form::SingleByte(upper) => {
                let bytes = |character: char| match character {
                    '\0'..='\x7f' => vec![character as u8],
                    _ => match upper.iter().position(|known| *known == Some(character)) {
                        Some(index) => vec![0x80 + index as u8],
                        None => format!("&#{};", u32::from(character)).into(),
                    },
                };
                text.chars().flat_map(bytes).collect()
            }
        }
    }
}

/// The encoding that the XML declaration at the start of `body` names.
pub fn declared(body: &[u8]) -> Option<String> {
    let rest = after_opening(body)?;
    Some(rest.split_once("?>")?.0.split_once("encoding")?.1.split(['"', '\'']).nth(1)?.to_owned())
}

/// What follows `<?xml `, as far as a declaration may reach.
fn after_opening(body: &[u8]) -> Option<String> {
    let head = body.iter().take(MAX_DECLARATION_LEN).filter(|&&byte| byte != 0);
    let head: String = head.map(|&byte| char::from(byte)).collect();
    Some(head.strip_prefix("<?xml")?.strip_prefix([' ', '\t', '\r', '\n'])?.into())
}

/// Libraries disagree on the multi-byte legacy encodings, so a signature over one might verify only here.
fn single_byte(label: &str) -> Result<Form> {
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_single_byte());
    let encoding = encoding.ok_or_else(|| unsupported(label))?;
    // The web reads ISO-8859-1 and a few others as their Windows supersets. XML does not.
    let is_alias = encoding.name().starts_with("windows") && !label.contains("125") && !label.contains("874");
    let character = |byte: u8| match byte {
        _ if label.ends_with("ASCII") => None,
        ..0xa0 if is_alias => Some(byte.into()),
        _ => encoding.decode_without_bom_handling_and_without_replacement(&[byte])?.chars().next(),
    };
    Ok(Form::SingleByte((0x80..=0xff).map(character).collect()))
}

fn unsupported(label: &str) -> Error {
    let help = "convert it with `xmllint --encode UTF-8 FILE`";
    Error::refused(format!("the XML's encoding, {label}, is not supported"), help)
}

const MAX_DECLARATION_LEN: usize = 1_024;
