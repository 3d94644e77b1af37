//! Signs and verifies PDF, XML and CMS. The key stays behind [`Signer`], and nothing here opens a connection.
//!
//! Each format has a `sign` that writes to a stream and a `verify` that returns a [`Report`]. After an error the
//! stream may hold part of a document, so callers write to a file that they publish only on success.

pub mod cms;
pub mod pdf;
pub mod xml;

mod asn1;
mod attributes;
mod bundle;
mod certificate;
mod error;
mod format;
mod hash;
mod issuers;
mod key;
mod password;
mod problem;
mod report;
mod scheme;
mod signer;
mod source;
mod timestamp;
mod trust;
mod x509;

pub use attributes::{Attribute, Attributes};
pub use certificate::{Certificate, CertificateError};
pub use error::{Error, Result};
pub use format::Format;
pub use hash::Hash;
pub use key::SigningKey;
pub use password::Password;
pub use problem::{Problem, ProblemKind};
pub use report::{Coverage, Report, SignatureKind, SignatureReport, TimestampReport};
pub use scheme::{PublicKey, Scheme};
pub use signer::{KeyAlgorithm, Signer, SignerError};
pub use source::{Source, Storage};
pub use timestamp::{TimestampRequest, Timestamper};
pub use trust::{Crl, CrlError, Reason, Request, Revocation, Revoked, Status, Trust, Wanted};

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
