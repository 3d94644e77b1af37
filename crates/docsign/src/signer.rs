use crate::{Certificate, Hash};

/// A private key that signs digests. Callers run one operation at a time, and check each result against the
/// certificate.
pub trait Signer: Send {
    /// The key's own certificate first, then whichever of its issuers are known. Never empty.
    fn chain(&self) -> &[Certificate];

    /// Signs `digest`, which was made with `hash`: always [`KeyAlgorithm::hash`] of the key, or SHA-256.
    ///
    /// RSA gives PKCS#1 v1.5 (see [`Hash::digest_info`]). ECDSA gives a DER `Ecdsa-Sig-Value`.
    fn sign(&mut self, hash: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError>;
}

/// The kinds of key that can sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyAlgorithm {
    Rsa { bits: usize },
    P256,
    P384,
}

impl KeyAlgorithm {
    /// The hash that documents are signed with under this key.
    pub fn hash(self) -> Hash {
        match self {
            Self::Rsa { .. } | Self::P256 => Hash::Sha256,
            Self::P384 => Hash::Sha384,
        }
    }

    /// The most bytes that [`Signer::sign`] can return.
    pub fn max_signature_len(self) -> usize {
        match self {
            Self::Rsa { bits } => bits.div_ceil(8),
            Self::P256 => 72,
            Self::P384 => 104,
        }
    }
}

impl std::fmt::Display for KeyAlgorithm {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Rsa { bits } => write!(f, "RSA-{bits}"),
            Self::P256 => f.write_str("P-256"),
            Self::P384 => f.write_str("P-384"),
        }
    }
}

/// Why a [`Signer`] gave no signature. Each text is shown to the person as it is.
#[derive(Clone, Debug, thiserror::Error)]
pub enum SignerError {
    /// This signature failed; the next may work.
    #[error("{0}")]
    Failed(String),
    /// The token was removed or the chip is out of reach. A batch stops.
    #[error("{0}")]
    Gone(String),
    /// The PIN was refused or is locked. A batch stops, since every further try would count against the PIN.
    #[error("{0}")]
    Denied(String),
}

impl SignerError {
    pub fn stops_batch(&self) -> bool {
        !matches!(self, Self::Failed(_))
    }
}
