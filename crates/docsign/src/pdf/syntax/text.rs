//! Text strings (ISO 32000-2 §7.9.2.2): UTF-16BE or UTF-8 after a byte order mark, and otherwise PDFDocEncoding.

/// What cannot be decoded is replaced.
pub fn lossy(bytes: &[u8]) -> String {
    match bytes {
        [0xfe, 0xff, rest @ ..] => String::from_utf16_lossy(&units(rest)),
        [0xef, 0xbb, 0xbf, rest @ ..] => String::from_utf8_lossy(rest).into(),
        _ => bytes.iter().map(|byte| decode_pdf_doc(*byte).unwrap_or(char::from(*byte))).collect(),
    }
}

/// Whether `new` is the text of `old` in an encoding that every viewer knows. Older ones do not know UTF-8.
pub fn is_same_text(old: &[u8], new: &[u8]) -> bool {
    !new.starts_with(b"\xef\xbb\xbf") && exact(old).is_some_and(|text| exact(new) == Some(text))
}

/// `None` where viewers could read different texts.
pub fn exact(bytes: &[u8]) -> Option<String> {
    let text: String = match bytes {
        [0xfe, 0xff, rest @ ..] if rest.len().is_multiple_of(2) => String::from_utf16(&units(rest)).ok()?,
        [0xef, 0xbb, 0xbf, rest @ ..] => str::from_utf8(rest).ok()?.into(),
        // Some viewers take the second for UTF-16LE.
        [0xfe, 0xff, ..] | [0xff, 0xfe, ..] => return None,
        _ => bytes.iter().copied().map(decode_pdf_doc).collect::<Option<_>>()?,
    };
    // A NUL ends the text for some, and an escape starts a language code.
    (!text.contains(['\0', '\x1b'])).then_some(text)
}

pub fn encode_pdf_doc(character: char) -> Option<u8> {
    (0..=u8::MAX).find(|byte| decode_pdf_doc(*byte) == Some(character))
}

/// Annex D.3.
fn decode_pdf_doc(byte: u8) -> Option<char> {
    match byte {
        b'\t' | b'\n' | b'\r' | b' '..=b'~' | 0xa1..=0xac | 0xae.. => Some(char::from(byte)),
        0x18..=0x1f => "˘ˇˆ˙˝˛˚˜".chars().nth(usize::from(byte - 0x18)),
        0x80..=0x9e => "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž".chars().nth(usize::from(byte - 0x80)),
        0xa0 => Some('€'),
        _ => None,
    }
}

fn units(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect()
}
