use sha2::digest::consts::{U32, U64};
use sha2::digest::{DynDigest, XofFixedWrapper};
use x509_cert::der::oid::ObjectIdentifier as Oid;

/// A hash function. SHA-1 is here to name old signatures and thumbprints: nothing made with it verifies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hash {
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
    Sha3_224,
    Sha3_256,
    Sha3_384,
    Sha3_512,
    /// With 256 bits of output, as in RFC 8702.
    Shake128,
    /// With 512 bits of output.
    Shake256,
}

impl Hash {
    pub fn digest(self, data: &[u8]) -> Vec<u8> {
        let mut hasher = self.hasher();
        hasher.update(data);
        hasher.finalize().into()
    }

    /// The DER `DigestInfo` that RSA PKCS#1 v1.5 pads and signs.
    pub fn digest_info(self, digest: &[u8]) -> Vec<u8> {
        let oid = self.oid();
        let (oid, oid_len, len) = (oid.as_bytes(), oid.as_bytes().len() as u8, digest.len() as u8);
        [&[0x30, oid_len + len + 8, 0x30, oid_len + 4, 6, oid_len], oid, &[5, 0, 4, len], digest].concat()
    }

    pub fn name(self) -> &'static str {
        KNOWN[self as usize].1
    }

    pub(crate) fn from_oid(oid: Oid) -> Option<Self> {
        KNOWN.iter().find(|(_, _, known)| *known == oid).map(|(hash, ..)| *hash)
    }

    pub(crate) fn hasher(self) -> Box<dyn DynDigest + Send> {
        match self {
            Self::Sha1 => Box::new(sha1::Sha1::default()),
            Self::Sha224 => Box::new(sha2::Sha224::default()),
            Self::Sha256 => Box::new(sha2::Sha256::default()),
            Self::Sha384 => Box::new(sha2::Sha384::default()),
            Self::Sha512 => Box::new(sha2::Sha512::default()),
            Self::Sha3_224 => Box::new(sha3::Sha3_224::default()),
            Self::Sha3_256 => Box::new(sha3::Sha3_256::default()),
            Self::Sha3_384 => Box::new(sha3::Sha3_384::default()),
            Self::Sha3_512 => Box::new(sha3::Sha3_512::default()),
            Self::Shake128 => Box::new(XofFixedWrapper::<shake::Shake128, U32>::default()),
            Self::Shake256 => Box::new(XofFixedWrapper::<shake::Shake256, U64>::default()),
        }
    }

    pub(crate) fn oid(self) -> Oid {
        KNOWN[self as usize].2
    }
}

/// In the order of the variants.
static KNOWN: [(Hash, &str, Oid); 11] = [
    (Hash::Sha1, "SHA-1", Oid::new_unwrap("1.3.14.3.2.26")),
    (Hash::Sha224, "SHA-224", Oid::new_unwrap("2.16.840.1.101.3.4.2.4")),
    (Hash::Sha256, "SHA-256", Oid::new_unwrap("2.16.840.1.101.3.4.2.1")),
    (Hash::Sha384, "SHA-384", Oid::new_unwrap("2.16.840.1.101.3.4.2.2")),
    (Hash::Sha512, "SHA-512", Oid::new_unwrap("2.16.840.1.101.3.4.2.3")),
    (Hash::Sha3_224, "SHA3-224", Oid::new_unwrap("2.16.840.1.101.3.4.2.7")),
    (Hash::Sha3_256, "SHA3-256", Oid::new_unwrap("2.16.840.1.101.3.4.2.8")),
    (Hash::Sha3_384, "SHA3-384", Oid::new_unwrap("2.16.840.1.101.3.4.2.9")),
    (Hash::Sha3_512, "SHA3-512", Oid::new_unwrap("2.16.840.1.101.3.4.2.10")),
    (Hash::Shake128, "SHAKE128", Oid::new_unwrap("2.16.840.1.101.3.4.2.11")),
    (Hash::Shake256, "SHAKE256", Oid::new_unwrap("2.16.840.1.101.3.4.2.12")),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_hash_has_its_own_row() {
        assert!(KNOWN.iter().enumerate().all(|(index, (hash, ..))| *hash as usize == index));
    }
}
