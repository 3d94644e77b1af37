//! ECDSA P-256 as WebCrypto has it: keys as JWK, signatures as r‖s in base64url.

use docsign::{Hash, Scheme};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Invalid, base64url, canonical_json, from_base64url, require, sha256_hex};

/// In JSON, a JWK of `crv`, `kty`, `x` and `y`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub struct PublicKey {
    /// Uncompressed.
    pub(crate) point: Vec<u8>,
}

impl PublicKey {
    /// Members such as `ext` and `key_ops` are dropped. A private key is refused.
    pub fn from_jwk(jwk: &Value) -> Result<Self, Invalid> {
        require(jwk["kty"] == "EC" && jwk["crv"] == "P-256", "it is not a JWK with kty EC and crv P-256")?;
        require(jwk.get("d").is_none(), "it holds the private key, which must never be sent")?;
        let [x, y] = ["x", "y"].map(|name| jwk[name].as_str().and_then(from_base64url).unwrap_or_default());
        Self::from_coordinates(&x, &y)
    }

    pub(crate) fn from_coordinates(x: &[u8], y: &[u8]) -> Result<Self, Invalid> {
        require(x.len() == 32 && y.len() == 32, "its x and y are not 32 bytes each")?;
        let point = [&[4], x, y].concat();
        require(docsign::PublicKey::p256(&point).is_some(), "its point is not on the curve")?;
        Ok(Self { point })
    }

    pub fn jwk(&self) -> Value {
        json!({"crv": "P-256", "kty": "EC", "x": base64url(&self.point[1..33]), "y": base64url(&self.point[33..])})
    }

    /// The RFC 7638 thumbprint, in hex.
    pub fn thumbprint(&self) -> String {
        sha256_hex(canonical_json(&self.jwk()))
    }

    /// WebCrypto does not normalise s, so both forms of a signature pass: never use one as an identifier.
    #[must_use]
    pub fn verify(&self, message: impl AsRef<[u8]>, signature_base64url: &str) -> bool {
        from_base64url(signature_base64url).is_some_and(|signature| self.verify_fixed(message.as_ref(), &signature))
    }

    #[must_use]
    pub(crate) fn verify_der(&self, message: &[u8], signature: &[u8]) -> bool {
        self.holds(Scheme::Ecdsa(Hash::Sha256), message, signature)
    }

    #[must_use]
    pub(crate) fn verify_fixed(&self, message: &[u8], signature: &[u8]) -> bool {
        self.holds(Scheme::EcdsaFixed(Hash::Sha256), message, signature)
    }

    fn holds(&self, scheme: Scheme, message: &[u8], signature: &[u8]) -> bool {
        docsign::PublicKey::p256(&self.point).is_some_and(|key| scheme.verify_with(&key, message, signature).is_ok())
    }
}

impl TryFrom<Value> for PublicKey {
    type Error = Invalid;

    fn try_from(jwk: Value) -> Result<Self, Invalid> {
        Self::from_jwk(&jwk)
    }
}

impl From<PublicKey> for Value {
    fn from(key: PublicKey) -> Self {
        key.jwk()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PrivateKey;

    #[test]
    fn signature_holds_only_for_its_key_and_message() {
        let key = PrivateKey::generate();
        let public = PublicKey::from_jwk(&key.public().jwk()).unwrap();
        assert!(public.verify("a", &key.sign("a")));
        assert!(!public.verify("b", &key.sign("a")));
        assert!(!public.verify("a", &PrivateKey::generate().sign("a")));
    }

    #[test]
    fn private_foreign_and_off_curve_keys_are_refused() {
        let jwk = PrivateKey::generate().public().jwk();
        for (name, value) in
            [("d", jwk["x"].clone()), ("crv", "P-384".into()), ("y", jwk["x"].clone()), ("x", 1.into())]
        {
            let mut changed = jwk.clone();
            changed[name] = value;
            assert!(PublicKey::from_jwk(&changed).is_err(), "{name}");
        }
    }
}
