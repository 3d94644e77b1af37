//! Reads the `AlgorithmIdentifier` of a hash or a signature scheme.

use super::{Scheme, forgeable, strong};
use crate::Hash::{Sha1, Sha3_224, Sha3_256, Sha3_384, Sha3_512, Sha224, Sha256, Sha384, Sha512, Shake128, Shake256};
use crate::ProblemKind::{Changed, Uncheckable};
use crate::asn1::{self, Value};
use crate::{Hash, Problem};

pub const RSA: &str = "1.2.840.113549.1.1.1";
pub const RSA_PSS: &str = "1.2.840.113549.1.1.10";
pub const EC: &str = "1.2.840.10045.2.1";

impl Scheme {
    /// The scheme that a dotted OID names by itself, with no parameters.
    pub fn from_oid(oid: &str) -> Option<Self> {
        SCHEMES.iter().find(|(known, _)| *known == oid).map(|(_, scheme)| *scheme)
    }

    /// CMS names the hash apart, as `digest`, and then the two must agree.
    pub(crate) fn from_identifier(identifier: Value, digest: Option<Hash>) -> Result<Self, Problem> {
        let oid = dotted(identifier, "signature")?;
        let scheme = match (&*oid, digest) {
            (RSA, Some(hash)) => Self::Pkcs1(hash),
            (EC, Some(hash)) => Self::Ecdsa(hash),
            (RSA_PSS, _) => pss(identifier.reader().nth(1))?,
            _ => Self::from_oid(&oid).ok_or_else(|| unknown("signature", &oid))?,
        };
        let expected = match scheme {
            // RFC 8419 §3.1.
            Self::Ed25519 => Some(Sha512),
            Self::Ed448 => Some(Shake256),
            _ => scheme.hash(),
        };
        if let Some((digest, expected)) = digest.zip(expected).filter(|(digest, expected)| digest != expected) {
            strong(digest).and(strong(expected))?;
            return Err(Uncheckable.because("the signature algorithm and the digest algorithm name different hashes"));
        }
        Ok(scheme)
    }
}

/// A hash that is strong enough to stand for a document.
pub fn digest_algorithm(identifier: Value) -> Result<Hash, Problem> {
    strong(named_hash(identifier)?)
}

/// Any hash that can be computed here, SHA-1 among them.
pub fn named_hash(identifier: Value) -> Result<Hash, Problem> {
    const SHAKE256_WITH_LENGTH: &str = "2.16.840.1.101.3.4.2.18";
    if let Some(hash) = identifier.algorithm().and_then(Hash::from_oid) {
        return Ok(hash);
    }
    let oid = dotted(identifier, "digest")?;
    if oid == SHAKE256_WITH_LENGTH && identifier.reader().nth(1).and_then(Value::number) == Some(512) {
        return Ok(Shake256);
    }
    // Some signers write the signature algorithm in this place too.
    Scheme::from_oid(&oid).and_then(Scheme::hash).ok_or_else(|| unknown("digest", &oid))
}

/// RFC 4055 §3.1.
pub fn pss(parameters: Option<Value>) -> Result<Scheme, Problem> {
    const MGF1: &str = "1.2.840.113549.1.1.8";
    let unsupported = || Uncheckable.because("the RSA-PSS parameters are not supported");
    let mut fields = parameters.filter(|value| value.tag == asn1::SEQUENCE).ok_or_else(unsupported)?.reader();
    let mut field = |tag| fields.enter(tag).and_then(|mut inner| inner.next());
    let hash = field(asn1::CONTEXT_0).map_or(Ok(Sha1), named_hash)?;
    let mask_hash = match field(asn1::CONTEXT_1) {
        None => Sha1,
        Some(mask) if dotted(mask, "mask")? == MGF1 => named_hash(mask.reader().nth(1).ok_or_else(unsupported)?)?,
        Some(_) => return Err(unsupported()),
    };
    let salt_len = field(asn1::CONTEXT_2).map_or(Some(20), Value::number).ok_or_else(unsupported)?.into();
    if field(asn1::CONTEXT_2 + 1).is_some_and(|trailer| trailer.number() != Some(1)) || !fields.rest().is_empty() {
        return Err(unsupported());
    }
    if mask_hash != hash {
        let (hash, mask) = (hash.name(), mask_hash.name());
        return Err(Uncheckable.because(format!("RSA-PSS with {hash} and a mask made with {mask} is not supported")));
    }
    Ok(Scheme::Pss { hash, salt_len })
}

pub fn dotted(identifier: Value, role: &str) -> Result<String, Problem> {
    let oid = identifier.algorithm().map(|oid| oid.to_string());
    oid.ok_or_else(|| Changed.because(format!("the {role} algorithm is malformed")))
}

pub fn unknown(role: &str, oid: &str) -> Problem {
    if let Some((_, name)) = FORGEABLE.iter().find(|(known, _)| *known == oid) {
        return forgeable(name);
    }
    let family = FAMILIES.iter().find(|(arcs, _)| format!("{oid}.").starts_with(arcs));
    let family = family.map(|(_, name)| format!(" ({name})")).unwrap_or_default();
    Uncheckable.because(format!("the {role} algorithm {oid}{family} is not supported"))
}

const SCHEMES: &[(&str, Scheme)] = &[
    ("1.2.840.113549.1.1.5", Scheme::Pkcs1(Sha1)),
    ("1.3.14.3.2.29", Scheme::Pkcs1(Sha1)),
    ("1.2.840.113549.1.1.14", Scheme::Pkcs1(Sha224)),
    ("1.2.840.113549.1.1.11", Scheme::Pkcs1(Sha256)),
    ("1.2.840.113549.1.1.12", Scheme::Pkcs1(Sha384)),
    ("1.2.840.113549.1.1.13", Scheme::Pkcs1(Sha512)),
    ("2.16.840.1.101.3.4.3.13", Scheme::Pkcs1(Sha3_224)),
    ("2.16.840.1.101.3.4.3.14", Scheme::Pkcs1(Sha3_256)),
    ("2.16.840.1.101.3.4.3.15", Scheme::Pkcs1(Sha3_384)),
    ("2.16.840.1.101.3.4.3.16", Scheme::Pkcs1(Sha3_512)),
    ("1.2.840.10045.4.1", Scheme::Ecdsa(Sha1)),
    ("1.2.840.10045.4.3.1", Scheme::Ecdsa(Sha224)),
    ("1.2.840.10045.4.3.2", Scheme::Ecdsa(Sha256)),
    ("1.2.840.10045.4.3.3", Scheme::Ecdsa(Sha384)),
    ("1.2.840.10045.4.3.4", Scheme::Ecdsa(Sha512)),
    ("2.16.840.1.101.3.4.3.9", Scheme::Ecdsa(Sha3_224)),
    ("2.16.840.1.101.3.4.3.10", Scheme::Ecdsa(Sha3_256)),
    ("2.16.840.1.101.3.4.3.11", Scheme::Ecdsa(Sha3_384)),
    ("2.16.840.1.101.3.4.3.12", Scheme::Ecdsa(Sha3_512)),
    ("1.3.6.1.5.5.7.6.32", Scheme::Ecdsa(Shake128)),
    ("1.3.6.1.5.5.7.6.33", Scheme::Ecdsa(Shake256)),
    // BSI TR-03111's plain signatures.
    ("0.4.0.127.0.7.1.1.4.1.1", Scheme::EcdsaFixed(Sha1)),
    ("0.4.0.127.0.7.1.1.4.1.2", Scheme::EcdsaFixed(Sha224)),
    ("0.4.0.127.0.7.1.1.4.1.3", Scheme::EcdsaFixed(Sha256)),
    ("0.4.0.127.0.7.1.1.4.1.4", Scheme::EcdsaFixed(Sha384)),
    ("0.4.0.127.0.7.1.1.4.1.5", Scheme::EcdsaFixed(Sha512)),
    ("0.4.0.127.0.7.1.1.4.1.8", Scheme::EcdsaFixed(Sha3_224)),
    ("0.4.0.127.0.7.1.1.4.1.9", Scheme::EcdsaFixed(Sha3_256)),
    ("0.4.0.127.0.7.1.1.4.1.10", Scheme::EcdsaFixed(Sha3_384)),
    ("0.4.0.127.0.7.1.1.4.1.11", Scheme::EcdsaFixed(Sha3_512)),
    ("1.3.101.112", Scheme::Ed25519),
    ("1.3.101.113", Scheme::Ed448),
    ("2.16.840.1.101.3.4.3.17", Scheme::MlDsa44),
    ("2.16.840.1.101.3.4.3.18", Scheme::MlDsa65),
    ("2.16.840.1.101.3.4.3.19", Scheme::MlDsa87),
];

/// Hashes of 160 bits or fewer, alone and in signature schemes, that are not even computed.
const FORGEABLE: &[(&str, &str)] = &[
    ("1.2.840.113549.2.2", "MD2"),
    ("1.2.840.113549.1.1.2", "MD2"),
    ("1.2.840.113549.2.5", "MD5"),
    ("1.2.840.113549.1.1.4", "MD5"),
    ("1.2.840.10040.4.3", "SHA-1"),
    ("1.3.36.3.2.1", "RIPEMD-160"),
    ("1.3.36.3.3.1.2", "RIPEMD-160"),
    ("0.4.0.127.0.7.1.1.4.1.6", "RIPEMD-160"),
];

const FAMILIES: &[(&str, &str)] = &[
    ("1.2.840.10040.4.", "DSA"),
    ("2.16.840.1.101.3.4.3.1.", "DSA"),
    ("2.16.840.1.101.3.4.3.2.", "DSA"),
    ("1.2.643.", "GOST"),
    ("1.2.156.10197.", "SM2 or SM3"),
];
