use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use super::statement::is_time;
use super::{ServerKey, Statement};
use crate::{canonical_json, sha256_hex};

/// Times are UTC to the millisecond, and by the service's clock unless said otherwise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Record {
    #[serde(rename = "v")]
    pub version: String,
    #[serde(rename = "ci")]
    pub certificate_id: Option<String>,
    #[serde(rename = "pi")]
    pub package_id: String,
    #[serde(rename = "st")]
    pub status: String,
    #[serde(rename = "ca")]
    pub created_at: String,
    #[serde(rename = "ea")]
    pub expires_at: String,
    #[serde(rename = "ta")]
    pub completed_at: String,
    #[serde(rename = "d")]
    pub document: Document,
    #[serde(rename = "se")]
    pub sender: Sender,
    #[serde(rename = "si")]
    pub signers: Vec<Signer>,
    #[serde(rename = "sv")]
    pub server: Server,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Document {
    #[serde(rename = "fn")]
    pub file_name: String,
    #[serde(rename = "h")]
    pub sha256: String,
    #[serde(rename = "sz")]
    pub size: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sender {
    #[serde(rename = "n")]
    pub name: String,
    #[serde(rename = "e")]
    pub email: String,
    #[serde(rename = "is")]
    pub is_signer: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Signer {
    #[serde(rename = "n")]
    pub name: String,
    #[serde(rename = "e")]
    pub email: String,
    #[serde(rename = "st")]
    pub status: String,
    #[serde(rename = "sa")]
    pub signed_at: String,
    #[serde(rename = "dr")]
    pub document_reviewed: bool,
    #[serde(rename = "ra")]
    pub reviewed_at: String,
    #[serde(rename = "ov")]
    pub code_verified: bool,
    #[serde(rename = "pk")]
    pub public_key: String,
    #[serde(rename = "sg")]
    pub signature: String,
    #[serde(rename = "ss")]
    pub statement: String,
    /// The time in the statement, by the signer's clock.
    #[serde(rename = "ts")]
    pub claimed_at: String,
    /// Of the JPEG in the PDF. `None` says that no photo was taken.
    #[serde(rename = "ph")]
    pub photo_sha256: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Server {
    #[serde(rename = "al")]
    pub algorithm: String,
    #[serde(rename = "ki")]
    pub key_id: String,
    #[serde(rename = "pk")]
    pub public_key: String,
    /// Of the certificate that signs the PDF.
    #[serde(rename = "ch")]
    pub certificate_sha256: String,
    #[serde(rename = "vl")]
    pub signature: Option<String>,
}

impl Record {
    pub const VERSION: &str = "3";
    pub const COMPLETED: &str = "completed";
    pub const SIGNED: &str = "signed";

    /// The double computation: the ID is the hash of the record without it, and the signature covers both.
    #[cfg(not(target_family = "wasm"))]
    pub fn countersign(&mut self, key: &aws_lc_rs::signature::Ed25519KeyPair, certificate: &[u8]) {
        use aws_lc_rs::signature::KeyPair;

        let public = ServerKey(std::array::from_fn(|at| key.public_key().as_ref()[at]));
        self.server = Server {
            algorithm: ALGORITHM.into(),
            key_id: public.fingerprint(),
            public_key: public.to_base64(),
            certificate_sha256: sha256_hex(certificate),
            signature: None,
        };
        self.certificate_id = None;
        self.certificate_id = Some(sha256_hex(self.canonical()));
        self.server.signature = Some(URL_SAFE_NO_PAD.encode(key.sign(&self.canonical())));
    }

    /// The RFC 8785 form.
    pub fn canonical(&self) -> Vec<u8> {
        canonical_json(self).into_bytes()
    }

    /// Reads a record and checks all that it says of itself. Whose key countersigned it is left to the caller.
    pub fn check(bytes: &[u8]) -> Result<(Self, ServerKey), String> {
        let record: Self = serde_json::from_slice(bytes).map_err(|_| "the stamp holds no version 3 record")?;
        // Any other spelling, such as a repeated key, could be read in two ways.
        if record.version != Self::VERSION || record.canonical() != bytes {
            return Err("the stamp holds no version 3 record in canonical form".into());
        }
        let key = record.check_countersignature()?;
        record.check_package()?;
        for (signer, number) in record.signers.iter().zip(1..) {
            record.check_signer(signer).map_err(|why| format!("signer {number}: {why}"))?;
        }
        Ok((record, key))
    }

    fn check_countersignature(&self) -> Result<ServerKey, &'static str> {
        let key = ServerKey::parse(&self.server.public_key)
            .filter(|key| self.server.algorithm == ALGORITHM && self.server.key_id == key.fingerprint())
            .ok_or("the record does not name an Ed25519 key by its fingerprint")?;
        let mut earlier = self.clone();
        let signature = URL_SAFE_NO_PAD.decode(earlier.server.signature.take().unwrap_or_default());
        if !key.has_signed(&earlier.canonical(), &signature.unwrap_or_default()) {
            return Err("the record was changed after the service countersigned it");
        }
        let id = earlier.certificate_id.take();
        if id != Some(sha256_hex(earlier.canonical())) {
            return Err("the record's certificate ID is not its hash");
        }
        Ok(key)
    }

    fn check_package(&self) -> Result<(), &'static str> {
        let addresses: HashSet<_> = self.signers.iter().map(|signer| &signer.email).collect();
        if self.status != Self::COMPLETED || self.signers.is_empty() {
            return Err("the record is not that of a completed package");
        }
        if addresses.len() != self.signers.len() || self.sender.is_signer != addresses.contains(&self.sender.email) {
            return Err("the record's list of signers contradicts itself");
        }
        let signers = self.signers.iter().flat_map(|signer| [&signer.reviewed_at, &signer.signed_at]);
        let mut times = [&self.created_at, &self.expires_at, &self.completed_at].into_iter().chain(signers);
        if times.all(|time| is_time(time)) { Ok(()) } else { Err("a time in the record is malformed") }
    }

    fn check_signer(&self, signer: &Signer) -> Result<(), &'static str> {
        if signer.status != Self::SIGNED || !signer.document_reviewed || !signer.code_verified {
            return Err("the record does not say that they confirmed their address, reviewed and signed");
        }
        let statement = Statement {
            name: &signer.name,
            document_hash: &self.document.sha256,
            package_id: &self.package_id,
            email: &signer.email,
            time: &signer.claimed_at,
        };
        if statement.signed_by(&signer.public_key, &signer.signature)? != signer.statement {
            return Err("the statement is not the one that the record's fields make");
        }
        Ok(())
    }
}

const ALGORITHM: &str = "Ed25519";
