//! Checks a signature against a certificate's key. The document names the scheme; the key must be of its kind.

use p256::ecdsa::signature::hazmat::PrehashVerifier;
use rsa::pkcs1::DecodeRsaPublicKey;
use rsa::traits::PublicKeyParts;
use x509_cert::der::oid::db::{rfc5912, rfc8410};

use crate::asn1::{self, Value};
use crate::{Certificate, Hash};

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
}

impl Scheme {
    /// Reads an `AlgorithmIdentifier`. CMS names the hash apart, as `digest`, and then the two must agree.
    pub fn from_identifier(identifier: Value, digest: Option<Hash>) -> Result<Self, String> {
        let oid = identifier.algorithm().ok_or("the signature algorithm is malformed")?;
        let scheme = match (oid, digest) {
            (rfc5912::RSA_ENCRYPTION, Some(hash)) => Self::Pkcs1(hash),
            (rfc5912::ID_EC_PUBLIC_KEY, Some(hash)) => Self::Ecdsa(hash),
            (rfc5912::SHA_1_WITH_RSA_ENCRYPTION, _) => Self::Pkcs1(Hash::Sha1),
            (rfc5912::SHA_256_WITH_RSA_ENCRYPTION, _) => Self::Pkcs1(Hash::Sha256),
            (rfc5912::SHA_384_WITH_RSA_ENCRYPTION, _) => Self::Pkcs1(Hash::Sha384),
            (rfc5912::SHA_512_WITH_RSA_ENCRYPTION, _) => Self::Pkcs1(Hash::Sha512),
            (rfc5912::ECDSA_WITH_SHA_256, _) => Self::Ecdsa(Hash::Sha256),
            (rfc5912::ECDSA_WITH_SHA_384, _) => Self::Ecdsa(Hash::Sha384),
            (rfc5912::ECDSA_WITH_SHA_512, _) => Self::Ecdsa(Hash::Sha512),
            (rfc5912::ID_RSASSA_PSS, _) => pss(identifier).ok_or("the RSA-PSS parameters are not supported")?,
            (rfc8410::ID_ED_25519, _) => Self::Ed25519,
            _ => return Err(format!("the signature algorithm {oid} is not supported")),
        };
        if digest.is_some_and(|digest| digest != scheme.hash()) {
            return Err("the signature algorithm and the digest algorithm name different hashes".into());
        }
        Ok(scheme)
    }

    pub fn hash(self) -> Hash {
        match self {
            Self::Pkcs1(hash) | Self::Pss { hash, .. } | Self::Ecdsa(hash) | Self::EcdsaFixed(hash) => hash,
            Self::Ed25519 => Hash::Sha512,
        }
    }

    pub fn verify(self, certificate: &Certificate, message: &[u8], signature: &[u8]) -> Result<(), String> {
        let key_type = certificate.key_type();
        let is_p256 = key_type == rfc5912::ID_EC_PUBLIC_KEY && certificate.curve() == Some(rfc5912::SECP_256_R_1);
        let algorithm: &dyn aws_lc_rs::signature::VerificationAlgorithm = match self {
            Self::Ed25519 if key_type == rfc8410::ID_ED_25519 => &aws_lc_rs::signature::ED25519,
            // A batch checks every signature that it makes, and AWS-LC does this one several times faster.
            Self::Ecdsa(Hash::Sha256) if is_p256 => &aws_lc_rs::signature::ECDSA_P256_SHA256_ASN1,
            _ => return self.verify_digest(certificate, &self.hash().digest(message), signature),
        };
        let key = aws_lc_rs::signature::UnparsedPublicKey::new(algorithm, certificate.public_key());
        key.verify(message, signature).map_err(|_| MISMATCH.into())
    }

    pub fn verify_digest(self, certificate: &Certificate, digest: &[u8], signature: &[u8]) -> Result<(), String> {
        strong(self.hash())?;
        let matches = match (self, certificate.key_type()) {
            (Self::Pkcs1(hash), rfc5912::RSA_ENCRYPTION) => {
                let padding = rsa::Pkcs1v15Sign::new_unprefixed();
                rsa_key(certificate)?.verify(padding, &hash.digest_info(digest), signature).is_ok()
            }
            (Self::Pss { hash, salt_len }, rfc5912::RSA_ENCRYPTION | rfc5912::ID_RSASSA_PSS) => {
                let key = rsa_key(certificate)?;
                match hash {
                    Hash::Sha512 => key.verify(rsa::Pss::<sha2::Sha512>::new_with_salt(salt_len), digest, signature),
                    Hash::Sha384 => key.verify(rsa::Pss::<sha2::Sha384>::new_with_salt(salt_len), digest, signature),
                    _ => key.verify(rsa::Pss::<sha2::Sha256>::new_with_salt(salt_len), digest, signature),
                }
                .is_ok()
            }
            (Self::Ecdsa(_) | Self::EcdsaFixed(_), rfc5912::ID_EC_PUBLIC_KEY) => {
                self.ecdsa(certificate, digest, signature)?
            }
            _ => return Err("the signature algorithm does not fit the certificate's key".into()),
        };
        if matches { Ok(()) } else { Err(MISMATCH.into()) }
    }

    fn ecdsa(self, certificate: &Certificate, digest: &[u8], signature: &[u8]) -> Result<bool, String> {
        macro_rules! on {
            ($curve:ident, $digest:expr) => {{
                use $curve::ecdsa::{Signature, VerifyingKey};
                let parse = if matches!(self, Self::Ecdsa(_)) { Signature::from_der } else { Signature::from_slice };
                let key = VerifyingKey::from_sec1_bytes(certificate.public_key());
                key.and_then(|key| key.verify_prehash($digest, &parse(signature)?)).is_ok()
            }};
        }
        Ok(match certificate.curve() {
            Some(rfc5912::SECP_256_R_1) => on!(p256, digest),
            Some(rfc5912::SECP_384_R_1) => on!(p384, digest),
            Some(rfc5912::SECP_521_R_1) => on!(p521, digest),
            _ => return Err("the key's curve is not supported; P-256, P-384 and P-521 are".into()),
        })
    }
}

/// Refuses a hash for which two documents with one digest can be made.
pub fn strong(hash: Hash) -> Result<Hash, String> {
    if hash == Hash::Sha1 { Err("it uses SHA-1, which can be forged".into()) } else { Ok(hash) }
}

pub fn digest_algorithm(identifier: Value) -> Result<Hash, String> {
    let oid = identifier.algorithm().ok_or("the digest algorithm is malformed")?;
    strong(Hash::from_oid(oid).ok_or_else(|| format!("the digest algorithm {oid} is not supported"))?)
}

fn rsa_key(certificate: &Certificate) -> Result<rsa::PublicKey, String> {
    let key = rsa::PublicKey::from_pkcs1_der(certificate.public_key()).ok();
    key.filter(|key| key.n().bit_width() as usize >= MIN_RSA_BITS)
        .ok_or_else(|| format!("the RSA key is malformed or does not have {MIN_RSA_BITS} to {MAX_RSA_BITS} bits"))
}

/// RFC 4055 §3.1. The defaults are SHA-1, so both hashes must be spelled out.
fn pss(identifier: Value) -> Option<Scheme> {
    let mut parameters = identifier.reader().nth(1)?.reader();
    let hash = Hash::from_oid(parameters.enter(asn1::CONTEXT_0)?.next()?.algorithm()?)?;
    let mut mask = parameters.enter(asn1::CONTEXT_1)?.enter(asn1::SEQUENCE)?;
    let salt_len = match parameters.enter(asn1::CONTEXT_2) {
        None => 20,
        Some(mut salt) => match *salt.tagged(asn1::INTEGER)?.body {
            [low] => low.into(),
            [high, low] => u16::from_be_bytes([high, low]).into(),
            _ => return None,
        },
    };
    (mask.oid()? == rfc5912::ID_MGF_1 && mask.next()?.algorithm()? == hash.oid())
        .then_some(Scheme::Pss { hash, salt_len })
}

const MISMATCH: &str = "the signature does not match the certificate's key";
