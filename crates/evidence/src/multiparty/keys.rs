//! The Ed25519 keys with which services countersign.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docsign::{Certificate, Error, PublicKey, Scheme};
use serde::Deserialize;

use crate::sha256_hex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServerKey(pub [u8; 32]);

impl ServerKey {
    /// From the base64 of its SubjectPublicKeyInfo.
    pub fn parse(text: &str) -> Option<Self> {
        STANDARD.decode(text).ok()?.strip_prefix(ED25519_SPKI)?.try_into().ok().map(Self)
    }

    pub fn to_base64(self) -> String {
        STANDARD.encode(self.spki())
    }

    /// The SHA-256 of its SubjectPublicKeyInfo, which is also its ID.
    pub fn fingerprint(self) -> String {
        sha256_hex(self.spki())
    }

    pub(super) fn has_signed(self, message: &[u8], signature: &[u8]) -> bool {
        Scheme::Ed25519.verify_with(&PublicKey::bare(Scheme::Ed25519, &self.0), message, signature).is_ok()
    }

    fn spki(self) -> Vec<u8> {
        [ED25519_SPKI, &self.0].concat()
    }
}

#[derive(Default)]
pub struct TrustedKeys(pub Vec<ServerKey>);

impl TrustedKeys {
    /// Reads a file that a person trusts: adds its services' keys, and returns its certificates.
    pub fn add_with_certificates(&mut self, file: &[u8]) -> Result<Vec<Certificate>, Error> {
        let unusable = |why| Error::refused(why, "save the service's /.well-known/signing-keys again");
        if self.add_file(file).map_err(unusable)? {
            return Ok(Certificate::from_file_bytes(file).unwrap_or_default());
        }
        let help = "give a CA's or the signer's certificate, in PEM, DER or PKCS#7, or a service's signing keys";
        Certificate::from_file_bytes(file).map_err(|error| Error::refused(error.to_string(), help))
    }

    /// Adds the keys of a saved `/.well-known/signing-keys`, or the `PUBLIC KEY` blocks of a PEM file. Returns
    /// whether `file` is of either kind.
    pub fn add_file(&mut self, file: &[u8]) -> Result<bool, &'static str> {
        #[derive(Deserialize)]
        struct List {
            keys: Vec<Entry>,
        }
        #[derive(Deserialize)]
        struct Entry {
            public_key: String,
        }

        let text = decode(file);
        let encoded: Vec<String> = if text.trim_start().starts_with('{') {
            let list: List = serde_json::from_str(&text).map_err(|_| "it is not a service's list of signing keys")?;
            list.keys.into_iter().map(|entry| entry.public_key).collect()
        } else {
            let blocks = text.split("-----BEGIN PUBLIC KEY-----").skip(1);
            blocks.map(|block| block.split('-').next().unwrap_or_default().split_whitespace().collect()).collect()
        };
        for key in &encoded {
            self.0.push(ServerKey::parse(key).ok_or("one of its public keys is not an Ed25519 key")?);
        }
        Ok(!encoded.is_empty())
    }
}

/// Windows PowerShell saves a download in UTF-16.
fn decode(file: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into(),
    }
}

const ED25519_SPKI: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";
