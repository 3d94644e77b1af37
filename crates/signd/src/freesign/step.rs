//! The stored form of an envelope: one step for each request. Released names and meanings never change.

use evidence::PublicKey;
use evidence::audit::Event;
use evidence::record::{Record, Variant};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub const VERSION: u32 = 1;
/// The last item is the time of the step before, which a restored database or a standby that took over may lack.
pub const ADD_STEP: &str = "
    INSERT INTO steps (envelope_id, number, nonce, once, digest, created_at, body)
    SELECT value->>0, CAST(value->>1 AS BIGINT), value->>2, value->>3, value->>4, CAST(value->>5 AS BIGINT), value->>6
    FROM given WHERE value->>7 IS NULL OR CAST(value->>7 AS BIGINT) =
        (SELECT created_at FROM steps WHERE envelope_id = value->>0 AND number = CAST(value->>1 AS BIGINT) - 1)
    ON CONFLICT DO NOTHING RETURNING envelope_id";

#[derive(Serialize, Deserialize)]
pub struct Step {
    pub version: u32,
    pub at: i64,
    pub nonce: Option<String>,
    /// `None` for a request that only used up its nonce.
    pub fact: Option<Fact>,
    pub event: Option<Event>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fact {
    Created { document_sha256: String, expires_at: i64, session: Option<PublicKey> },
    SessionBound { session: PublicKey },
    SignerAdded { signer: Signer },
    CodeSent { signer: Signer, challenge_id: String, code_tag: String, expires_at: i64 },
    CodeUndelivered { challenge_id: String },
    CodeMissed { challenge_id: String },
    CodeVerified { challenge_id: String },
    Signed { signer_id: String, record: Box<Record> },
    Sealed { signer_id: String, variant: Variant, byterange_sha256: String, reply: Value },
    Finalized(Final),
    EnrolmentBegun { signer_id: String, challenge_id: String, challenge: String },
    Enrolled { challenge_id: String, credential_id: String },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Signer {
    pub id: String,
    /// Differs from envelope to envelope, so receipts cannot be linked by it.
    pub email_hmac: String,
}

#[derive(Serialize, Deserialize)]
pub struct Final {
    pub signer_id: String,
    pub pdf_sha256: String,
    pub audit_head: String,
    pub payload_json: String,
    pub signature: String,
}

impl Fact {
    /// The database refuses a second step with this name.
    pub fn once(&self) -> Option<String> {
        match self {
            Self::Created { session: Some(_), .. } | Self::SessionBound { .. } => Some("session".into()),
            Self::Signed { signer_id, .. } => Some(format!("sign {signer_id}")),
            Self::Sealed { signer_id, variant: Variant::Signer, .. } => Some(format!("seal {signer_id}")),
            Self::Sealed { signer_id, variant: Variant::Platform, .. } => Some(format!("platform-seal {signer_id}")),
            Self::Finalized(_) => Some(FINALIZED.into()),
            _ => None,
        }
    }

    /// A draft is not found by its hash: its ID would let the finder bind it.
    pub fn digest(&self) -> Option<&str> {
        match self {
            Self::Signed { record, .. } => Some(&record.document_sha256),
            Self::Finalized(done) => Some(&done.pdf_sha256),
            _ => None,
        }
    }

    pub fn event_type(&self) -> &'static str {
        match self {
            Self::Created { .. } => "envelope.created",
            Self::SessionBound { .. } => "session.bound",
            Self::SignerAdded { .. } => "signer.added",
            Self::CodeSent { .. } => "otp.requested",
            Self::CodeUndelivered { .. } => "otp.undelivered",
            Self::CodeMissed { .. } => "otp.mismatch",
            Self::CodeVerified { .. } => "otp.verified",
            Self::Signed { .. } => "document.signed",
            Self::Sealed { variant: Variant::Signer, .. } => "document.sealed",
            Self::Sealed { variant: Variant::Platform, .. } => "document.platform_sealed",
            Self::Finalized(_) => "envelope.finalized",
            Self::EnrolmentBegun { .. } => "passkey.offered",
            Self::Enrolled { .. } => "passkey.enrolled",
        }
    }
}

pub const FINALIZED: &str = "finalize";
