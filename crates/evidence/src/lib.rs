//! Builds and checks the signing service's records. Nothing here reads a file, a clock or the network.

pub mod audit;
pub mod completion;
pub mod json;
pub mod multiparty;
pub mod ots;
pub mod passkey;
pub mod record;
#[cfg(not(target_family = "wasm"))]
pub mod session;
pub mod typed;
pub mod verdict;

mod encoding;
mod key;
mod name;
#[cfg(not(target_family = "wasm"))]
mod private_key;

pub use encoding::{base64url, canonical_json, from_base64url, is_hex, is_id, sha256, sha256_hex};
pub use key::PublicKey;
pub use name::{check_name_against_address, signer_name};
#[cfg(not(target_family = "wasm"))]
pub use private_key::PrivateKey;

/// Why something was not accepted, as a clause that starts in lower case.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

impl From<&str> for Invalid {
    fn from(why: &str) -> Self {
        Self(why.to_owned())
    }
}

pub(crate) fn require(holds: bool, otherwise: &str) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
