//! What a signing service can add to a signature that it issued. It is told envelope IDs, and never a document's hash.

use docsign::{Certificate, SignatureReport, Source};
use serde_json::Value;

use crate::audit::{self, Event};
use crate::record::Record;
use crate::{Invalid, canonical_json, is_id, require};

pub struct Service<'a> {
    pub authority: Certificate,
    /// The body of the answer to a GET of a path, or `None` if the service gives none.
    pub get: &'a (dyn Fn(&str) -> Option<Vec<u8>> + Sync),
}

/// An envelope's audit trail, recomputed from its events. The service's own verdict is not used.
pub enum Trail {
    /// The signature does not depend on it.
    Unavailable,
    /// This signer did not close it, so only the service vouches for it.
    Open(Vec<Event>),
    /// It leads to a statement that the signer signed.
    Closed { events: Vec<Event>, names_this_file: bool },
}

impl Service<'_> {
    pub(super) fn issued(&self, signature: &SignatureReport) -> bool {
        signature.chain.as_ref().and_then(|chain| chain.last()) == Some(&self.authority)
    }

    /// The key is that of the `record` in the document, so the service cannot choose it.
    pub(super) fn trail(&self, record: &Record, source: &Source) -> Result<Trail, Invalid> {
        let audit = self.json(&format!("/api/envelopes/{}/audit", record.envelope_id));
        let receipts = self.receipts(record);
        let envelope = &receipts["envelope"];
        if audit["events"].is_null() || !envelope.is_object() {
            return Ok(Trail::Unavailable);
        }
        let events = crate::json::parse::<Vec<Event>>(audit["events"].to_string().as_bytes());
        let events = events.map_err(|_| "its events are malformed")?;
        check_events(&events, record)?;

        let Some(closing) = envelope["final_payload_json"].as_str() else { return Ok(Trail::Open(events)) };
        let closing: Value =
            crate::json::parse(closing.as_bytes()).map_err(|_| "its closing statement is malformed")?;
        // An envelope has one closing statement, however many signed it. Another signer's key is not in this file.
        if closing["payload_hash"] != record.payload_hash {
            return Ok(Trail::Open(events));
        }
        let signature = envelope["final_signature_base64url"].as_str().unwrap_or_default();
        let is_signers = record.public_key_jwk.verify(canonical_json(&closing), signature);
        require(
            is_signers && closing["envelope_id"] == record.envelope_id,
            "its closing statement is not the signer's",
        )?;
        let has_head = events.iter().any(|event| closing["audit_chain_head_hash"] == event.event_hash);
        require(has_head, "it is not the trail that the signer attested")?;
        let file = source.sha256();
        let names_this_file = file.is_ok_and(|hash| closing["final_pdf_sha256"] == hex::encode(hash));
        Ok(Trail::Closed { events, names_this_file })
    }

    /// The newest OpenTimestamps proof for `digest`.
    pub(super) fn proof(&self, record: &Record, digest: &[u8]) -> Option<Vec<u8>> {
        let (receipts, digest) = (self.receipts(record), hex::encode(digest));
        let mut anchors = receipts["ots_anchors"].as_array()?.iter();
        let anchor = anchors.find(|anchor| anchor["anchored_hash"] == digest && anchor["status"] != "deferred")?;
        let id = anchor["id"].as_str().filter(|id| is_id(id, "ots"))?;
        (self.get)(&format!("/api/envelopes/{}/anchors/{id}/proof.ots", record.envelope_id))
    }

    fn receipts(&self, record: &Record) -> Value {
        self.json(&format!("/api/receipts/{}", record.envelope_id))
    }

    /// A proxy's own page in place of the answer says nothing against the document.
    fn json(&self, path: &str) -> Value {
        (self.get)(path).and_then(|body| crate::json::parse(&body).ok()).unwrap_or_default()
    }
}

fn check_events(events: &[Event], record: &Record) -> Result<(), Invalid> {
    require(!events.is_empty(), "it is empty")?;
    for ((event, verdict), number) in events.iter().zip(audit::check(events, None).events).zip(1..) {
        require(verdict.hash_ok, &format!("event {number} was altered"))?;
        let follows = verdict.link_ok && verdict.seq_ok && event.envelope_id == record.envelope_id;
        require(follows, &format!("event {number} does not follow the one before it"))?;
    }
    let data = |event: &Event| crate::json::parse::<Value>(event.event_data_json.as_bytes()).unwrap_or_default();
    let has_consent = events.iter().any(|event| data(event)["payload_hash"] == record.payload_hash);
    require(has_consent, "it does not record this signer's consent")
}
