//! A signature file that is text: PEM, or bare base64 as Italian invoices come.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use super::has_header;
use crate::{Error, Result, Source, format};

/// Text around the signature would pass for signed, so there may be none.
pub fn decode(source: &Source) -> Result<Source<'static>> {
    let head = source.read(0..HEAD_LEN)?;
    let start = visible(&head).unwrap_or_default();
    if !start.starts_with(b"-----BEGIN") && !start.get(..24).and_then(base64).is_some_and(|der| has_header(&der)) {
        return Err(format::unsigned(source));
    }
    if source.len() > MAX_LEN {
        let form = if start.starts_with(b"-") { "PEM" } else { "base64" };
        let cause = format!("the file is in {form} and larger than {} MiB", MAX_LEN >> 20);
        return Err(Error::refused(
            cause,
            "convert it with `openssl cms -cmsout -inform PEM -outform DER`, or `base64 -d`",
        ));
    }
    let der = visible(&source.read(0..source.len())?).and_then(|text| base64(inside_labels(&text)?));
    match der {
        Some(der) if has_header(&der) => Ok(Source::from_bytes(der)),
        _ if start.starts_with(b"-") => Err(format::unsigned(source)),
        _ => Err(Error::refused(
            "the base64 of the signature is damaged, or other text follows it",
            "ask the sender for the file again",
        )),
    }
}

/// The characters without white space, if all are ASCII. Windows saves text with a byte order mark, or in UTF-16.
fn visible(bytes: &[u8]) -> Option<Vec<u8>> {
    let narrow = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        bytes.as_chunks().0.iter().map(|pair| u8::try_from(unit(*pair)).ok()).collect::<Option<Vec<u8>>>()
    };
    let mut text = match bytes {
        [0xff, 0xfe, rest @ ..] => narrow(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => narrow(rest, u16::from_be_bytes)?,
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.to_vec(),
    };
    // A reply quotes each line with `>`.
    text.retain(|byte| !byte.is_ascii_whitespace() && !matches!(byte, 0 | 0x1a | b'>'));
    text.is_ascii().then_some(text)
}

fn inside_labels(text: &[u8]) -> Option<&[u8]> {
    let inside = |label| {
        text.strip_prefix(format!("-----BEGIN{label}-----").as_bytes())?
            .strip_suffix(format!("-----END{label}-----").as_bytes())
    };
    if text.starts_with(b"-") { ["CMS", "PKCS7", "PKCS#7SIGNEDDATA"].into_iter().find_map(inside) } else { Some(text) }
}

fn base64(text: &[u8]) -> Option<Vec<u8>> {
    const ANY_PADDING: GeneralPurposeConfig =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    GeneralPurpose::new(&base64::alphabet::STANDARD, ANY_PADDING).decode(text).ok()
}

const HEAD_LEN: u64 = 1024;
const MAX_LEN: u64 = 64 << 20;
