//! A request's body, read field by field so that each refusal has that field's code.

use evidence::PublicKey;
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};

#[derive(Deserialize)]
pub struct Fields(Map<String, Value>);

impl Fields {
    /// `None` for null, too.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).filter(|value| !value.is_null())
    }

    pub fn text(&self, name: &str, code: &'static str) -> Result<&str> {
        self.get(name).and_then(Value::as_str).ok_or_else(|| refuse(name, code, "must be a string"))
    }

    pub fn object(&self, name: &str, code: &'static str) -> Result<&Value> {
        self.get(name).filter(|value| value.is_object()).ok_or_else(|| refuse(name, code, "must be an object"))
    }

    pub fn sha256(&self, name: &str, code: &'static str) -> Result<&str> {
        let hash = self.get(name).and_then(Value::as_str).filter(|hash| evidence::is_hex(hash, 64));
        hash.ok_or_else(|| refuse(name, code, "must be 64 hex digits in lower case"))
    }

    pub fn key(&self, name: &str, code: &'static str) -> Result<PublicKey> {
        PublicKey::from_jwk(self.object(name, code)?).map_err(|why| refuse(name, code, &format!("is refused: {why}")))
    }

    pub fn email(&self, name: &str) -> Result<Email> {
        Email::parse(self.text(name, "invalid_email")?)
    }

    pub fn signer_id(&self) -> Result<&str> {
        self.text("signer_id", "invalid_signer_id")
    }
}

impl From<Map<String, Value>> for Fields {
    fn from(map: Map<String, Value>) -> Self {
        Self(map)
    }
}

fn refuse(name: &str, code: &'static str, why: &str) -> ApiError {
    ApiError::bad_request(code, format!("`{name}` {why}."))
}
