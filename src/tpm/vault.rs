//! What the store keeps of the chip's objects. None of it is usable without the chip.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tss_esapi::structures::{CreateKeyResult, Private, Public};
use tss_esapi::traits::{Marshall, UnMarshall};

use super::{Error, Result, Step};
use crate::encoding::Bytes;

/// The objects that all keys share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Vault {
    pub parent: Parent,
    pub(super) pin_salt: Bytes,
    pub gate: Wrapped,
    pub(super) admin: Wrapped,
    /// Absent on a chip without `TPM2_HMAC`.
    pub prf: Option<Wrapped>,
    #[serde(flatten)]
    pub(super) unknown: Map<String, Value>,
}

/// The storage key that wraps every object.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parent {
    /// Its persistent handle, or `None` when it is recreated from its template.
    pub handle: Option<u32>,
    pub(super) name: Bytes,
    #[serde(flatten)]
    pub(super) unknown: Map<String, Value>,
}

/// An object as `TPM2_Create` returns it: a `TPM2B_PUBLIC` and a `TPM2B_PRIVATE`, each with its size.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wrapped {
    pub(super) public: Bytes,
    pub(super) private: Bytes,
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

impl Vault {
    /// Everything that the keys depend on.
    pub fn bytes(&self) -> impl Iterator<Item = [&Bytes; 2]> {
        let objects = [&self.gate, &self.admin].into_iter().chain(&self.prf);
        objects.map(Wrapped::bytes).chain([[&self.parent.name, &self.pin_salt]])
    }

    /// Whether keys made under one open with the other. A PIN change keeps this true; a reset does not.
    pub fn guards_same_keys(&self, other: &Self) -> bool {
        self.gate.public == other.gate.public
    }
}

impl Wrapped {
    pub fn bytes(&self) -> [&Bytes; 2] {
        [&self.public, &self.private]
    }

    pub(super) fn new(created: &CreateKeyResult) -> Result<Self> {
        let public = created.out_public.marshall().step("describe a key")?;
        Ok(Self { public: sized(&public), private: sized(created.out_private.value()), unknown: Map::new() })
    }

    pub(super) fn with_private(&self, private: &Private) -> Self {
        Self { private: sized(private.value()), ..self.clone() }
    }

    pub(super) fn parts(&self) -> Result<(Private, Public)> {
        let private = self.private.get(2..).and_then(|bytes| Private::try_from(bytes).ok());
        let public = self.public.get(2..).and_then(|bytes| Public::unmarshall(bytes).ok());
        private.zip(public).ok_or(Error::ForeignKey)
    }

    pub fn public_key(&self) -> Result<p256::PublicKey> {
        public_key(&self.parts()?.1).ok_or(Error::ForeignKey)
    }
}

pub(super) fn public_key(public: &Public) -> Option<p256::PublicKey> {
    let Public::Ecc { unique, .. } = public else { return None };
    let point = [&[4][..], &field(unique.x().value())?, &field(unique.y().value())?].concat();
    p256::PublicKey::from_sec1_bytes(&point).ok()
}

/// A P-256 number in 32 bytes. Some chips drop leading zeros.
pub(super) fn field(number: &[u8]) -> Option<[u8; 32]> {
    let mut bytes = [0; 32];
    bytes[32usize.checked_sub(number.len())?..].copy_from_slice(number);
    Some(bytes)
}

/// A TPM2B: a 16-bit size, then the bytes.
pub(super) fn sized(bytes: &[u8]) -> Bytes {
    Bytes([&(bytes.len() as u16).to_be_bytes(), bytes].concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_numbers_are_padded_on_the_left() {
        assert_eq!(field(&[7; 31]).unwrap()[..2], [0, 7]);
        assert_eq!(field(&[7; 33]), None);
    }
}
