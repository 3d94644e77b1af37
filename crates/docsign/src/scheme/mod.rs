//! Checks a signature against a public key. The document names the scheme; the key must be of its kind.

#[cfg(not(target_family = "wasm"))]
mod accelerated;
mod bp512;
mod curve;
mod identifier;
mod public_key;
mod rsa;

pub use identifier::{digest_algorithm, named_hash};
use public_key::Key;
pub use public_key::{PublicKey, same_key};

use crate::ProblemKind::{Changed, Weak};
use crate::{Certificate, Hash, Problem};

pub const MIN_RSA_BITS: usize = 2048;
/// The most that the `rsa` crate reads.
pub const MAX_RSA_BITS: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Pkcs1(Hash),
    Pss {
        hash: Hash,
        salt_len: usize,
    },
    /// The signature is a DER `Ecdsa-Sig-Value`.
    Ecdsa(Hash),
    /// The signature is r and s side by side, each as long as the curve's order.
    EcdsaFixed(Hash),
    Ed25519,
    Ed448,
    MlDsa44,
    MlDsa65,
    MlDsa87,
}

impl Scheme {
    /// The hash whose digest is signed. `None` where the message itself is.
    pub fn hash(self) -> Option<Hash> {
        match self {
            Self::Pkcs1(hash) | Self::Pss { hash, .. } | Self::Ecdsa(hash) | Self::EcdsaFixed(hash) => Some(hash),
            Self::Ed25519 | Self::Ed448 | Self::MlDsa44 | Self::MlDsa65 | Self::MlDsa87 => None,
        }
    }

    pub fn verify(self, certificate: &Certificate, message: &[u8], signature: &[u8]) -> Result<(), Problem> {
        self.verify_with(&PublicKey::of(certificate)?, message, signature)
    }

    /// A signature with SHA-1 or a short RSA key is still computed, so that a wrong one is not merely called weak.
    pub fn verify_with(self, key: &PublicKey, message: &[u8], signature: &[u8]) -> Result<(), Problem> {
        if let Some(hash) = self.hash() {
            return self.verify_digest(key, &hash.digest(message), signature);
        }
        let point = match key.0 {
            Key::Pure(scheme, point) if scheme == self => point,
            _ => return Err(Changed.because(MISFIT)),
        };
        let holds = match self {
            Self::Ed25519 => ed25519(point, message, signature),
            Self::Ed448 => ed448(point, message, signature),
            Self::MlDsa44 => ml_dsa::<ml_dsa::MlDsa44>(point, message, signature),
            Self::MlDsa65 => ml_dsa::<ml_dsa::MlDsa65>(point, message, signature),
            _ => ml_dsa::<ml_dsa::MlDsa87>(point, message, signature),
        };
        if holds == Some(true) { Ok(()) } else { Err(Changed.because(MISMATCH)) }
    }

    pub(crate) fn verify_digest(self, key: &PublicKey, digest: &[u8], signature: &[u8]) -> Result<(), Problem> {
        let (holds, hash) = match (self, &key.0) {
            (Self::Pkcs1(hash) | Self::Pss { hash, .. }, Key::Rsa(key)) if key.allows(self) => {
                (key.verify(self, digest, signature)?, hash)
            }
            (Self::Ecdsa(hash), Key::Ec(curve, point)) => {
                (curve.fixed_form(signature).is_some_and(|fixed| curve.verify(point, hash, digest, &fixed)), hash)
            }
            (Self::EcdsaFixed(hash), Key::Ec(curve, point)) => (curve.verify(point, hash, digest, signature), hash),
            _ => return Err(Changed.because(MISFIT)),
        };
        if !holds {
            return Err(Changed.because(MISMATCH));
        }
        strong(hash)?;
        if let Key::Rsa(key) = &key.0 { key.check_strength() } else { Ok(()) }
    }

    /// The scheme with this key for a person, such as `ECDSA P-256 with SHA-256`.
    pub fn describe(self, key: &PublicKey) -> String {
        let name = match self {
            Self::Pkcs1(_) => "RSA",
            Self::Pss { .. } => "RSA-PSS",
            Self::Ecdsa(_) | Self::EcdsaFixed(_) => "ECDSA",
            Self::Ed25519 => "Ed25519",
            Self::Ed448 => "Ed448",
            Self::MlDsa44 => "ML-DSA-44",
            Self::MlDsa65 => "ML-DSA-65",
            Self::MlDsa87 => "ML-DSA-87",
        };
        match (&key.0, self.hash()) {
            (Key::Rsa(key), Some(hash)) => format!("{name} {} with {}", key.bits(), hash.name()),
            (Key::Ec(curve, _), Some(hash)) => format!("{name} {} with {}", curve.name, hash.name()),
            _ => name.into(),
        }
    }
}

/// Refuses a hash for which two documents with one digest can be made.
pub fn strong(hash: Hash) -> Result<Hash, Problem> {
    if hash == Hash::Sha1 { Err(forgeable(hash.name())) } else { Ok(hash) }
}

pub fn forgeable(name: &str) -> Problem {
    Weak.because(format!("it uses {name}, which can be forged"))
}

/// The strict check also refuses keys of small order, under which one signature fits any message.
fn ed25519(key: &[u8], message: &[u8], signature: &[u8]) -> Option<bool> {
    let key = ed25519_dalek::VerifyingKey::try_from(key).ok()?;
    Some(key.verify_strict(message, &signature.try_into().ok()?).is_ok())
}

fn ed448(key: &[u8], message: &[u8], signature: &[u8]) -> Option<bool> {
    let key = ed448_goldilocks::VerifyingKey::from_bytes(key.try_into().ok()?).ok()?;
    Some(key.verify_raw(&signature.try_into().ok()?, message).is_ok())
}

fn ml_dsa<P: ml_dsa::MlDsaParams>(key: &[u8], message: &[u8], signature: &[u8]) -> Option<bool> {
    let key = ml_dsa::VerifyingKey::<P>::decode(key.try_into().ok()?);
    Some(key.verify_with_context(message, &[], &signature.try_into().ok()?))
}

const MISMATCH: &str = "the signature does not match the certificate's key";
const MISFIT: &str = "the signature algorithm does not fit the certificate's key";
