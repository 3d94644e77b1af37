//! The proof, sent with each request, that it comes from the client that holds an envelope.

use jiff::Timestamp;
use serde::Serialize;

use crate::{PrivateKey, canonical_json};

pub const ACTION: &str = "x-fsig-session-action";
pub const NONCE: &str = "x-fsig-session-nonce";
pub const SIGNATURE: &str = "x-fsig-session-signature";
pub const TIMESTAMP: &str = "x-fsig-session-timestamp";

/// What the session key signs. The request's body is not part of it.
#[derive(Serialize)]
pub struct Message<'a> {
    pub action: &'a str,
    pub envelope_id: &'a str,
    pub nonce: &'a str,
    pub timestamp: &'a str,
}

/// The action that a route under `/api/envelopes/ID/` is signed as.
pub fn action(route: &str) -> &str {
    match route {
        "otp" => "otp.request",
        "otp/verify" => "otp.verify",
        "webauthn/register/options" | "webauthn/register/verify" => "webauthn.register",
        "webauthn/auth/options" => "webauthn.authenticate",
        other => other,
    }
}

pub fn headers(key: &PrivateKey, envelope_id: &str, route: &str, now: Timestamp) -> [(&'static str, String); 4] {
    let mut nonce = [0; 16];
    aws_lc_rs::rand::fill(&mut nonce).expect("the system has a random source");
    let (action, nonce, timestamp) = (action(route), hex::encode(nonce), format!("{now:.3}"));
    let signature = key.sign(canonical_json(&Message { action, envelope_id, nonce: &nonce, timestamp: &timestamp }));
    [(ACTION, action.into()), (NONCE, nonce), (TIMESTAMP, timestamp), (SIGNATURE, signature)]
}
