//! One AES-256-GCM key for each package. Without its wrapped copy in the database, nothing of a package can be read.

use std::sync::Arc;

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::shared::error::{ApiError, Result};
use crate::shared::secret::{self, Secret};

#[derive(Clone)]
pub struct PackageKey(Arc<RandomizedNonceKey>);

impl PackageKey {
    /// A new key, and its wrapped form.
    pub fn generate(secret: &Secret, row_id: &str) -> Result<(Self, String)> {
        let bytes = Zeroizing::new(secret::random::<32>());
        Ok((Self::new(&*bytes)?, secret.wrap(&purpose(row_id), &*bytes).map_err(ApiError::internal)?))
    }

    pub fn unwrap(secret: &Secret, row_id: &str, wrapped: &str) -> Result<Self> {
        Self::new(&secret.unwrap(&purpose(row_id), wrapped).map_err(ApiError::internal)?)
    }

    /// The ciphertext, its tag, the nonce and a version byte. These come last so that a document is sealed in place.
    /// `name` is authenticated, so that one value cannot stand in for another.
    pub fn seal(&self, name: &str, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
        bytes.reserve_exact(AES_256_GCM.tag_len() + NONCE_LEN + 1);
        let nonce = self.0.seal_in_place_append_tag(Aad::from(name), &mut bytes).map_err(ApiError::internal)?;
        bytes.extend(nonce.as_ref());
        bytes.push(VERSION);
        Ok(bytes)
    }

    pub fn open(&self, name: &str, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
        let damaged = || ApiError::internal("a stored part of a package is damaged");
        let version = bytes.pop();
        let (sealed, nonce) = bytes.split_last_chunk_mut().filter(|_| version == Some(VERSION)).ok_or_else(damaged)?;
        let nonce = Nonce::assume_unique_for_key(*nonce);
        let len = self.0.open_in_place(nonce, Aad::from(name), sealed).map_err(|_| damaged())?.len();
        bytes.truncate(len);
        Ok(bytes)
    }

    pub fn seal_json(&self, name: &str, value: &impl Serialize) -> Result<Vec<u8>> {
        self.seal(name, serde_json::to_vec(value).map_err(ApiError::internal)?)
    }

    pub fn open_json<T: DeserializeOwned>(&self, name: &str, sealed: Vec<u8>) -> Result<T> {
        // The parser's own message could quote a name.
        serde_json::from_slice(&self.open(name, sealed)?).map_err(|_| ApiError::internal("a package is malformed"))
    }

    fn new(bytes: &[u8]) -> Result<Self> {
        Ok(Self(Arc::new(RandomizedNonceKey::new(&AES_256_GCM, bytes).map_err(ApiError::internal)?)))
    }
}

/// What stands for a package's ID in the database and the object store.
pub fn row_id(secret: &Secret, package_id: &str) -> String {
    secret.tag("package", &[package_id])
}

fn purpose(row_id: &str) -> String {
    format!("package key {row_id}")
}

const VERSION: u8 = 1;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_whole_and_under_its_key_and_name() {
        let key = PackageKey::new(&[1; 32]).unwrap();
        let sealed = key.seal("photo", b"plain".to_vec()).unwrap();
        assert_eq!(key.open("photo", sealed.clone()).unwrap(), b"plain");
        assert!(key.open("document", sealed.clone()).is_err());
        assert!(PackageKey::new(&[2; 32]).unwrap().open("photo", sealed.clone()).is_err());
        for at in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[at] ^= 1;
            assert!(key.open("photo", changed).is_err() && key.open("photo", sealed[..at].to_vec()).is_err());
        }
    }
}
