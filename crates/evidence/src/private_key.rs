//! The client's half of [`PublicKey`]. A page uses the browser's own keys instead.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};

use crate::{PublicKey, base64url};

/// A client's key for one ceremony. It is never written anywhere.
pub struct PrivateKey(EcdsaKeyPair);

impl PrivateKey {
    pub fn generate() -> Self {
        Self(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).expect("the system has a random source"))
    }

    pub fn public(&self) -> PublicKey {
        PublicKey { point: self.0.public_key().as_ref().to_vec() }
    }

    pub fn sign(&self, message: impl AsRef<[u8]>) -> String {
        base64url(self.0.sign(&SystemRandom::new(), message.as_ref()).expect("the system has a random source"))
    }
}
