//! XML Signature. Documents with a DOCTYPE are refused, so no entity is ever expanded or loaded.

mod algorithms;
mod c14n;
mod coverage;
mod encoding;
mod extent;
mod key_info;
mod reference;
mod selection;
mod sign;
mod timestamps;
mod tree;
mod verify;
mod xades;
mod xpath;

pub use encoding::declared as declared_encoding;
pub use sign::{Options, sign};
pub use verify::verify;
pub use xpath::XPath;

use crate::{Error, Result, Source};

pub const MAX_LEN: u64 = 100 << 20;

/// Whether `source` is XML that can be signed.
pub(crate) fn parses(source: &Source) -> bool {
    read(source).is_ok_and(|bytes| encoding::decode(&bytes).is_ok_and(|(text, _)| tree::Tree::parse(&text).is_ok()))
}

fn read<'a>(source: &'a Source) -> Result<std::borrow::Cow<'a, [u8]>> {
    if source.len() > MAX_LEN {
        return Err(too_large(&format!("is larger than {} MiB", MAX_LEN >> 20)));
    }
    Ok(source.read(0..source.len())?)
}

fn too_large(what: &str) -> Error {
    Error::refused(format!("the XML {what}"), "split the document, or compress it and sign the archive")
}
