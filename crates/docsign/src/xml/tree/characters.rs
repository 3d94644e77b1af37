//! From characters as they are written to characters as XML hands them on.

use std::borrow::Cow;

use xmlparser::XmlCharExt;

pub fn unescape(raw: &str, in_attribute: bool) -> Option<Cow<'_, str>> {
    let mut parts = raw.split('&');
    let mut text = normalize(parts.next()?, in_attribute);
    for part in parts {
        let (character, rest) = reference(part)?;
        text.to_mut().push(character);
        text.to_mut().push_str(&normalize(rest, in_attribute));
    }
    Some(text)
}

/// XML 1.0 §2.11 and §3.3.3.
pub fn normalize(literal: &str, in_attribute: bool) -> Cow<'_, str> {
    let mut text = Cow::Borrowed(literal);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if in_attribute && text.contains(['\n', '\t']) {
        text = text.replace(['\n', '\t'], " ").into();
    }
    text
}

/// The character that the text after an `&` names, and what follows the `;`.
pub fn reference(text: &str) -> Option<(char, &str)> {
    let (name, rest) = text.split_once(';')?;
    let character = match name {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "apos" => '\'',
        "quot" => '"',
        _ => {
            let number = name.strip_prefix('#').filter(|number| !number.contains('+'))?;
            let code = number.strip_prefix('x').map_or_else(|| number.parse(), |hex| u32::from_str_radix(hex, 16));
            char::from_u32(code.ok()?).filter(XmlCharExt::is_xml_char)?
        }
    };
    Some((character, rest))
}
