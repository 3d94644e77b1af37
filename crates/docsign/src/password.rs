//! The password that opens an encrypted PDF, and the bytes that it may stand for.

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::pdf::encode_pdf_doc;

/// A user's or an owner's password. It is wiped when dropped, and cannot be printed.
#[derive(Clone)]
pub struct Password {
    /// Writers do not all prepare a password as the standard says, so each of these is tried.
    spellings: Vec<Zeroizing<Vec<u8>>>,
}

impl Password {
    /// `typed` is UTF-8, or else the very bytes that the document's writer used.
    pub fn new(typed: &[u8]) -> Self {
        let Ok(text) = str::from_utf8(typed) else { return Self { spellings: vec![gather(typed.iter().copied())] } };
        Self::spelled(text, mapped(text).nfkc())
    }

    /// For a caller that has Unicode's tables, as a browser does, so that ours need not be linked.
    pub fn with_nfkc(typed: &str, nfkc: &str) -> Self {
        Self::spelled(typed, mapped(nfkc))
    }

    fn spelled(typed: &str, prepared: impl Iterator<Item = char>) -> Self {
        let utf8 = |character: char| {
            let mut bytes = [0; 4];
            let len = character.encode_utf8(&mut bytes).len();
            bytes.into_iter().take(len)
        };
        // Revisions 5 and 6 want SASLprep and UTF-8, and the earlier ones PDFDocEncoding.
        let mut spellings = vec![gather(prepared.flat_map(utf8)), gather(typed.bytes())];
        let prepared = spellings[0].clone();
        for text in [typed, prepared.utf8_chunks().next().map_or("", |chunk| chunk.valid())] {
            for encode in [encode_pdf_doc, |character| u8::try_from(character).ok()] {
                if text.chars().all(|character| encode(character).is_some()) {
                    spellings.push(gather(text.chars().filter_map(encode)));
                }
            }
        }
        spellings.dedup();
        Self { spellings }
    }

    pub(crate) fn spellings(&self) -> impl Iterator<Item = &[u8]> {
        self.spellings.iter().map(|spelling| spelling.as_slice())
    }
}

/// SASLprep's mapping (RFC 4013 §2.1). Its prohibitions are left out: they only keep a writer from choosing a password.
fn mapped(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter_map(|character| match u32::from(character) {
        0xa0 | 0x1680 | 0x2000..=0x200b | 0x202f | 0x205f | 0x3000 => Some(' '),
        0xad | 0x34f | 0x1806 | 0x180b..=0x180d | 0x200c | 0x200d | 0x2060 | 0xfe00..=0xfe0f | 0xfeff => None,
        _ => Some(character),
    })
}

/// The buffer never grows, which would leave a copy behind.
fn gather(bytes: impl Iterator<Item = u8>) -> Zeroizing<Vec<u8>> {
    let mut gathered = Zeroizing::new(Vec::with_capacity(MAX_LEN));
    bytes.take(MAX_LEN).for_each(|byte| gathered.push(byte));
    gathered
}

/// No revision of the security handler reads further.
const MAX_LEN: usize = 127;
