//! A PDF that a service is to seal: whether it can be, where the signature goes, and its certificate of completion.

mod certificate;
mod plan;

use docsign::pdf::annex::{self, Sheets};
use docsign::pdf::{self, Claims, Draft, Look, Place, Unsigned};
use docsign::{Error, Result, Source};
use jiff::Timestamp;
use serde::Deserialize;

pub use plan::{Plan, check_sealable};

/// For a certificate chain, the evidence, a timestamp and two proofs.
pub const SEAL_ROOM: usize = 32 * 1024;

/// What the certificate of completion states.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Completion {
    pub file_name: String,
    pub size: u64,
    pub page_count: usize,
    pub sha256: String,
    pub viewed_at: Timestamp,
    pub name: String,
    pub email: String,
    pub by_passkey: bool,
    pub network_address: Option<String>,
    pub browser: Option<String>,
    pub consent_version: String,
    pub consent_text: String,
    pub origin: String,
    pub envelope: String,
    pub receipt: String,
    pub payload_hash: String,
    pub signed_at: Timestamp,
}

impl Completion {
    /// The update that the service is to seal, as [`Plan`] announced it. `blank` is drawn on.
    pub fn prepare(&self, original: &Source, mut blank: Sheets) -> Result<Unsigned> {
        let draft = Draft::open(original, None)?.compared()?;
        let look = match draft.place() {
            _ if plan::adds_page(&draft) => {
                certificate::set(self, None, &mut blank)?;
                Look::LastPages(&blank, certificate::LABEL)
            }
            Place::Field { size: Some((width, height)), .. } => {
                certificate::label(self, annex::Area { left: 0.0, top: 0.0, width, height }, &mut blank)?;
                Look::InField(&blank)
            }
            _ => Look::Invisible,
        };
        let location = self.origin.split_once("://").map(|(_, host)| host);
        let claims = Claims { name: &self.name, time: self.signed_at, contact: Some(&self.email), location };
        draft.update(&claims, SEAL_ROOM, look)
    }

    /// The certificate as a PDF of its own, for a signed file that could take no page.
    pub fn separate(&self, signed_sha256: &str, mut blank: Sheets) -> Result<Vec<u8>> {
        certificate::set(self, Some(signed_sha256), &mut blank)?;
        annex::standalone(&blank)
    }
}

/// All that follows `original` in the signed file. Certificates and revocation lists, if there are any, go into a
/// second update, so that the signature can be checked years later (PAdES B-LT).
pub fn seal(
    original: &Source,
    mut update: Unsigned,
    cms: &[u8],
    certificates: &[Vec<u8>],
    crls: &[Vec<u8>],
) -> Result<Vec<u8>> {
    update.fill(cms).map_err(|_| {
        let cause = format!("the service's seal has {} bytes, and there is room for {SEAL_ROOM}", cms.len());
        Error::refused(cause, "tell its operator")
    })?;
    if certificates.is_empty() && crls.is_empty() {
        return Ok(update.bytes);
    }
    let store = pdf::validation_data(&original.followed_by(&update.bytes), certificates, crls)?;
    Ok([update.bytes, store].concat())
}
