//! The version 3 record of a document that several people signed, and the check of the finished PDF.

mod keys;
mod pdf;
mod record;
mod statement;
#[cfg(test)]
mod tests;

pub use keys::{ServerKey, TrustedKeys};
pub use pdf::{STAMP, Verified, check_earlier_signatures, photo_name, stamp, verify};
pub use record::{Document, Record, Sender, Server, Signer};
pub use statement::{Statement, check_text};
