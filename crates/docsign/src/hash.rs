use sha2::digest::DynDigest;
use x509_cert::der::oid::{AssociatedOid, ObjectIdentifier};

/// A hash function. SHA-1 is here to name old signatures and thumbprints: nothing made with it verifies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hash {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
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

    pub(crate) fn from_oid(oid: ObjectIdentifier) -> Option<Self> {
        [Self::Sha1, Self::Sha256, Self::Sha384, Self::Sha512].into_iter().find(|hash| hash.oid() == oid)
    }

    pub(crate) fn hasher(self) -> Box<dyn DynDigest + Send> {
        match self {
            Self::Sha1 => Box::new(sha1::Sha1::default()),
            Self::Sha256 => Box::new(sha2::Sha256::default()),
            Self::Sha384 => Box::new(sha2::Sha384::default()),
            Self::Sha512 => Box::new(sha2::Sha512::default()),
        }
    }

    pub(crate) fn oid(self) -> ObjectIdentifier {
        match self {
            Self::Sha1 => sha1::Sha1::OID,
            Self::Sha256 => sha2::Sha256::OID,
            Self::Sha384 => sha2::Sha384::OID,
            Self::Sha512 => sha2::Sha512::OID,
        }
    }
}
