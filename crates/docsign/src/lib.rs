//! Signs and verifies PDF, XML and CMS. The key stays behind [`Signer`], and nothing here opens a connection.

mod certificate;
mod hash;
mod issuers;
mod signer;

pub use certificate::{Certificate, CertificateError};
pub use hash::Hash;
pub use signer::{KeyAlgorithm, Signer, SignerError};
