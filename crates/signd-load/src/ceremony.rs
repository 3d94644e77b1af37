//! One ceremony by mail code, from create to finalize, each from an address and a mailbox of its own.

use std::net::Ipv6Addr;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use evidence::{PrivateKey, canonical_json, session};
use jiff::Timestamp;
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use crate::inbox::Inbox;

pub struct Signers {
    http: reqwest::Client,
    url: String,
    inbox: Arc<Inbox>,
    consent: Value,
}

impl Signers {
    pub async fn new(url: &str, smtp_port: u16) -> Result<Self> {
        let http = reqwest::Client::builder().no_proxy().build()?;
        let consent = send(http.get(format!("{url}/api/consent"))).await?;
        Ok(Self { http, url: url.into(), inbox: Inbox::listen(smtp_port).await?, consent })
    }

    pub async fn run_one(self: Arc<Self>) -> Result<()> {
        let key = PrivateKey::generate();
        let hash = key.public().thumbprint();
        let email = format!("{hash:.16}@example.test");
        let address = Ipv6Addr::from_bits(u128::from_str_radix(&format!("fd{hash:.30}"), 16)?).to_string();
        let post = |path: &str, body: Value| {
            let request = self.http.post(format!("{}/api/envelopes{path}", self.url)).body(body.to_string());
            request.header("content-type", "application/json").header("x-forwarded-for", &address)
        };
        let created = send(post("", json!({"document_sha256": hash, "session_pubkey_jwk": key.public()}))).await?;
        let id = created["envelope_id"].as_str().context("no envelope")?;
        let call = |route: &str, body| {
            let headers = session::headers(&key, id, route, Timestamp::now()).into_iter();
            send(
                headers
                    .fold(post(&format!("/{id}/{route}"), body), |request, (name, value)| request.header(name, value)),
            )
        };

        let sent = call("otp", json!({"email": email})).await?;
        let (signer, code) = (&sent["signer_id"], self.inbox.take(&email).context("no code came")?);
        let proof = call("otp/verify", json!({"signer_id": signer, "email": email, "otp_code": code})).await?;
        let payload = json!({
            "envelope_id": id, "document_sha256": hash, "signer_name": "Test Signer",
            "consent_version": self.consent["version"], "consent_text_sha256": self.consent["text_sha256"],
            "otp_challenge_id": proof["otp_challenge_id"], "otp_verified_at": proof["otp_verified_at"],
        });
        let body = json!({
            "signer_id": signer, "signer_name": "Test Signer", "consent_accepted": true, "public_key_jwk": key.public(),
            "signature_base64url": key.sign(canonical_json(&payload)), "canonical_payload": payload,
        });
        let receipt = call("sign", body).await?;
        call("seal", json!({"signer_id": signer, "signer_email": email, "byterange_sha256": hash})).await?;

        let audit = send(self.http.get(format!("{}/api/envelopes/{id}/audit", self.url))).await?;
        let head = audit["events"].as_array().and_then(|events| events.last()).context("no audit events")?;
        let payload = json!({
            "envelope_id": id, "document_sha256": hash, "final_pdf_sha256": hash, "payload_hash": receipt["payload_hash"],
            "audit_chain_head_hash": head["event_hash"], "finalized_at": Timestamp::now().to_string(),
        });
        let body = json!({
            "signer_id": signer, "final_pdf_sha256": hash,
            "final_signature_base64url": key.sign(canonical_json(&payload)), "final_payload": payload,
        });
        call("finalize", body).await.map(drop)
    }
}

async fn send(request: RequestBuilder) -> Result<Value> {
    let response = request.send().await?;
    let (status, body) = (response.status(), response.bytes().await?);
    ensure!(status == 200, "{status}: {}", String::from_utf8_lossy(&body));
    Ok(serde_json::from_slice(&body)?)
}
