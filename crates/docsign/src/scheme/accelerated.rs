//! The commonest schemes through AWS-LC, which is several times faster than the portable code but does not build for
//! the pages. Only its "yes" counts, and it says yes to nothing that the portable code refuses.

use aws_lc_rs::digest::{self, Digest};
use aws_lc_rs::signature::{self as aws, UnparsedPublicKey, VerificationAlgorithm};

use super::Scheme;
use super::rsa::RsaKey;
use crate::{Hash, asn1};

pub fn accepts_rsa(key: &RsaKey, scheme: Scheme, digest: &[u8], signature: &[u8]) -> bool {
    let algorithm = match scheme {
        Scheme::Pkcs1(Hash::Sha256) => &aws::RSA_PKCS1_2048_8192_SHA256,
        Scheme::Pkcs1(Hash::Sha384) => &aws::RSA_PKCS1_2048_8192_SHA384,
        Scheme::Pkcs1(Hash::Sha512) => &aws::RSA_PKCS1_2048_8192_SHA512,
        Scheme::Pss { hash: Hash::Sha256, salt_len: 32 } => &aws::RSA_PSS_2048_8192_SHA256,
        Scheme::Pss { hash: Hash::Sha384, salt_len: 48 } => &aws::RSA_PSS_2048_8192_SHA384,
        Scheme::Pss { hash: Hash::Sha512, salt_len: 64 } => &aws::RSA_PSS_2048_8192_SHA512,
        _ => return false,
    };
    let key = asn1::sequence(&[&asn1::unsigned(key.modulus), &asn1::unsigned(key.exponent)]);
    scheme.hash().is_some_and(|hash| accepts(algorithm, &key, hash, digest, signature))
}

/// `signature` is r and s side by side.
pub fn accepts_ecdsa(curve: &str, point: &[u8], hash: Hash, digest: &[u8], signature: &[u8]) -> bool {
    let algorithm = match (curve, hash) {
        ("P-256", Hash::Sha256) => &aws::ECDSA_P256_SHA256_ASN1,
        ("P-256", Hash::Sha384) => &aws::ECDSA_P256_SHA384_ASN1,
        ("P-256", Hash::Sha512) => &aws::ECDSA_P256_SHA512_ASN1,
        ("P-384", Hash::Sha256) => &aws::ECDSA_P384_SHA256_ASN1,
        ("P-384", Hash::Sha384) => &aws::ECDSA_P384_SHA384_ASN1,
        ("P-384", Hash::Sha512) => &aws::ECDSA_P384_SHA512_ASN1,
        ("P-521", Hash::Sha512) => &aws::ECDSA_P521_SHA512_ASN1,
        _ => return false,
    };
    let (r, s) = signature.split_at(signature.len() / 2);
    let signature = asn1::sequence(&[&asn1::unsigned(r), &asn1::unsigned(s)]);
    // AWS-LC reads more forms of a key than the portable code does.
    point.starts_with(&[4]) && accepts(algorithm, point, hash, digest, &signature)
}

fn accepts(
    algorithm: &'static dyn VerificationAlgorithm,
    key: &[u8],
    hash: Hash,
    digest: &[u8],
    signature: &[u8],
) -> bool {
    let hash = match hash {
        Hash::Sha384 => &digest::SHA384,
        Hash::Sha512 => &digest::SHA512,
        _ => &digest::SHA256,
    };
    Digest::import_less_safe(digest, hash)
        .is_ok_and(|digest| UnparsedPublicKey::new(algorithm, key).verify_digest(&digest, signature).is_ok())
}
