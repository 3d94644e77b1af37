//! A value, an algorithm and a signature: the outside of a certificate, a revocation list and an OCSP response.

use sha2::{Digest, Sha256};

use super::only;
use crate::asn1::{self, Reader, Value};
use crate::scheme::Scheme;
use crate::{Certificate, Hash, Problem, PublicKey};

/// SHA-256, as the key of a table.
pub type Id = [u8; 32];

pub fn id_of(parts: &[&[u8]]) -> Id {
    parts.iter().fold(Sha256::new(), Digest::chain_update).finalize().into()
}

pub struct Signed {
    der: Vec<u8>,
    id: Id,
}

/// The pieces of a [`Signed`].
pub struct Parts<'a> {
    pub signed: Value<'a>,
    pub algorithm: Value<'a>,
    signature: Value<'a>,
    /// An OCSP response has certificates here.
    pub rest: &'a [u8],
}

impl Signed {
    pub fn new(der: Vec<u8>) -> Self {
        Self { id: id_of(&[&der]), der }
    }

    pub fn der(&self) -> &[u8] {
        &self.der
    }

    pub fn id(&self) -> &Id {
        &self.id
    }

    /// No signature covers the outer lengths, so they must be DER, or one certificate could have many thumbprints.
    pub fn parts(&self) -> Option<Parts<'_>> {
        let is_der =
            |value: &Value| value.raw.len() == asn1::header(0, value.body.len() as u64).len() + value.body.len();
        let mut fields = Reader::new(only(&self.der).filter(|all| all.tag == asn1::SEQUENCE && is_der(all))?.body);
        Some(Parts {
            signed: fields.tagged(asn1::SEQUENCE).filter(is_der)?,
            algorithm: fields.tagged(asn1::SEQUENCE)?,
            signature: fields.tagged(asn1::BIT_STRING).filter(is_der)?,
            rest: fields.rest(),
        })
    }

    /// Whether [`Self::check`] calls it weak only after it has found that it holds.
    pub fn is_computed_though_weak(&self, signer: &Certificate) -> bool {
        let scheme = self.parts().and_then(|parts| Scheme::from_identifier(parts.algorithm, None).ok());
        PublicKey::of(signer).is_ok() && scheme.is_some_and(|it| !matches!(it, Scheme::Pss { hash: Hash::Sha1, .. }))
    }

    pub fn check(&self, signer: &Certificate) -> Result<(), Problem> {
        let Some(Parts { signed, algorithm, signature: Value { body: [0, signature @ ..], .. }, .. }) = self.parts()
        else {
            return Err("its signature is malformed".into());
        };
        Scheme::from_identifier(algorithm, None)?.verify(signer, signed.raw, signature)
    }
}
