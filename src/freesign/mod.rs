//! The client of a FreeSign service. Only hashes of the document leave this machine.

mod api;
mod identity;

use anyhow::{Context as _, Result, anyhow, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use evidence::completion::SEAL_ROOM;
use evidence::record::APP;
use evidence::{audit, canonical_json, sha256_hex};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

pub use self::api::{Api, parse_server};
use self::api::{Refusal, Session};
pub use self::identity::AskCode;
use crate::context::Context;
use crate::prompt::Dialog;
use crate::text;

const MAX_CONSENT_CHARS: usize = 2_000;

pub struct Document {
    /// Shown to the person, and never sent.
    pub name: String,
    pub sha256: String,
    pub size: u64,
}

pub struct Person<'a> {
    pub name: &'a str,
    pub email: &'a str,
}

/// An envelope in which the person has signed.
pub struct Signed<'a> {
    session: Session<'a>,
    person: &'a Person<'a>,
    document: &'a Document,
    signer_id: String,
    payload_hash: String,
    pub by_passkey: bool,
}

pub struct Seal {
    pub cms: Vec<u8>,
    /// The certificates and the revocation list to store in the PDF.
    pub validation_data: Option<([Vec<u8>; 2], Vec<u8>)>,
}

/// Asks for consent, proves who the person is, and has the receipt stored.
pub fn sign<'a>(
    context: &Context,
    api: &'a Api,
    document: &'a Document,
    person: &'a Person,
    use_passkey: bool,
    ask_code: &mut AskCode,
) -> Result<Signed<'a>> {
    let mut payload = consent(context, api, document, person)?;
    let session = Session::open(api, &document.sha256)?;
    payload["envelope_id"] = json!(session.id);
    let proof = identity::prove(context, &session, person.email, use_passkey, &mut payload, ask_code)?;

    let text = canonical_json(&payload);
    let mut body = json!({
        "signer_id": proof.signer_id,
        "signer_name": person.name,
        "signer_email": person.email,
        "consent_accepted": true,
        "canonical_payload": payload,
        "public_key_jwk": session.key.public(),
        "signature_base64url": session.key.sign(&text),
    });
    let by_passkey = proof.assertion.map(|assertion| body["webauthn_assertion"] = assertion).is_some();
    let payload_hash = sha256_hex(text);
    let is_stored = |receipt: &Value| receipt["receipts"][0]["payload_hash"] == payload_hash;
    session.post_once("sign", &body, "signer_already_signed", is_stored).map_err(suggest_mail_code)?;
    Ok(Signed { session, person, document, signer_id: proof.signer_id, payload_hash, by_passkey })
}

fn suggest_mail_code(error: anyhow::Error) -> anyhow::Error {
    if error.downcast_ref::<Refusal>().is_some_and(|refusal| refusal.error.starts_with("webauthn_")) {
        return anyhow!("{error}\n  help: --no-passkey signs with a mail code");
    }
    error
}

/// The payload so far. It names the hash of the text that was shown, whatever hash the service states.
fn consent(context: &Context, api: &Api, document: &Document, person: &Person) -> Result<Value> {
    #[derive(Deserialize)]
    struct Consent {
        version: String,
        text: String,
    }
    let consent: Consent = api.get("/api/consent")?;
    if consent.text.chars().count() > MAX_CONSENT_CHARS {
        bail!("the service's terms are too long to show here\n  help: sign in its web page");
    }
    let question = format!(
        "Sign {} as {} <{}> through {}?\n\n{}",
        text::plain(&document.name, 200),
        person.name,
        text::plain(person.email, 254),
        api.origin,
        text::plain(&consent.text, MAX_CONSENT_CHARS),
    );
    Dialog::for_command(&context.settings).confirm(question, "Agree and sign")?;
    Ok(json!({
        "app": APP,
        "document_sha256": document.sha256,
        "document_size": document.size,
        "signer_name": person.name,
        "consent_version": consent.version,
        "consent_text_sha256": sha256_hex(&consent.text),
        "signed_at": format!("{:.3}", Timestamp::now()),
    }))
}

impl Signed<'_> {
    pub fn receipt_url(&self) -> String {
        format!("{}{}", self.session.api.origin, self.session.receipt_path())
    }

    pub fn payload_hash(&self) -> &str {
        &self.payload_hash
    }

    pub fn seal(&self, byte_range_sha256: &[u8]) -> Result<Seal> {
        #[derive(Deserialize)]
        struct Reply {
            cms_base64: String,
            signer_cert_base64: Option<String>,
            dss: Option<Dss>,
        }
        #[derive(Deserialize)]
        struct Dss {
            ca_cert_base64: String,
            crl_base64: String,
        }
        let hash = hex::encode(byte_range_sha256);
        let body = json!({"signer_id": self.signer_id, "signer_email": self.person.email, "byterange_sha256": hash});
        let reply: Reply = self.session.post_patiently("seal", &body)?;
        let decode = |text: &str| BASE64.decode(text).context("the service's seal is not base64");
        let validation_data = match reply.dss.zip(reply.signer_cert_base64) {
            Some((dss, leaf)) => Some(([decode(&leaf)?, decode(&dss.ca_cert_base64)?], decode(&dss.crl_base64)?)),
            None => None,
        };
        let cms = decode(&reply.cms_base64)?;
        if cms.len() > SEAL_ROOM {
            bail!("the service's seal is larger than the {SEAL_ROOM} bytes left for it\n  help: tell its operator");
        }
        Ok(Seal { cms, validation_data })
    }

    /// Signs the finished file's hash, and the audit chain's head once the chain has been recomputed.
    pub fn finalize(&self, pdf_sha256: &str) -> Result<()> {
        #[derive(Deserialize)]
        struct Audit {
            events: Vec<audit::Event>,
        }
        let Audit { events } = self.session.api.get_patiently(&format!("/api/envelopes/{}/audit", self.session.id))?;
        let (Some(head), None) = (events.last(), audit::check(&events, None).reason) else {
            bail!("the service's audit chain is broken\n  help: tell its operator");
        };
        let payload = json!({
            "app": APP,
            "envelope_id": self.session.id,
            "document_sha256": self.document.sha256,
            "final_pdf_sha256": pdf_sha256,
            "payload_hash": self.payload_hash,
            "audit_chain_head_hash": head.event_hash,
            "finalized_at": format!("{:.3}", Timestamp::now()),
        });
        let body = json!({
            "signer_id": self.signer_id,
            "final_pdf_sha256": pdf_sha256,
            "final_signature_base64url": self.session.key.sign(canonical_json(&payload)),
            "final_payload": payload,
        });
        let is_stored = |receipt: &Value| receipt["envelope"]["final_pdf_sha256"] == pdf_sha256;
        self.session.post_once("finalize", &body, "already_finalized", is_stored)
    }

    pub fn enrol(&self, context: &Context) -> Result<()> {
        identity::enrol(context, &self.session, self.person.email)
    }
}
