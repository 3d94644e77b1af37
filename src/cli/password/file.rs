//! A password in a file, as editors save one. No buffer here grows, since that would leave a copy behind.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use docsign::{Error, Password, Result};
use zeroize::Zeroizing;

use crate::cli::documents::unreadable;

const MAX_BYTES: usize = 4096;

/// What the first line that is not empty may stand for. A pipe will do, so that the password need not be on a disk.
pub fn read(path: &Path) -> Result<Vec<Password>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_BYTES));
    File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
    let refuse = |cause| Error::refused(cause, "give --password-file a text file with the password on its first line");
    if bytes.len() > MAX_BYTES {
        return Err(refuse("it is larger than 4 KiB"));
    }
    let text = decode(&bytes).filter(|text| !text.contains('\0')).ok_or_else(|| refuse("it is not text"))?;
    let line = text.trim_start_matches('\u{feff}').split(['\r', '\n']).find(|line| !line.is_empty());
    let line = line.ok_or_else(|| refuse("it holds no password"))?;
    // Spaces at the ends may belong to the password, or have come with it when it was pasted.
    let mut spellings = vec![line, line.trim()];
    spellings.dedup();
    Ok(spellings.iter().map(|spelling| Password::new(spelling.as_bytes())).collect())
}

/// UTF-16 with a byte order mark, as Windows writes it; else UTF-8; else Latin-1.
fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let mut text = Zeroizing::new(String::with_capacity(2 * bytes.len()));
    let unit: Option<fn([u8; 2]) -> u16> = match bytes {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    match (unit, str::from_utf8(bytes)) {
        (Some(unit), _) => {
            for character in char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit)) {
                text.push(character.ok()?);
            }
        }
        (None, Ok(utf8)) => text.push_str(utf8),
        (None, Err(_)) => text.extend(bytes.iter().copied().map(char::from)),
    }
    Some(text)
}
