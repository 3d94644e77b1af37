//! OpenTimestamps: submitting a seal's hashes to calendars, and fetching the finished proofs later.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use evidence::ots::Proof;
use evidence::record::oids;
use reqwest::Method;
use serde_json::{Value, json};
use sqlx::Row;
use sqlx::any::AnyRow;
use tokio::task::JoinSet;
use url::Url;

use super::envelope::check_envelope_id;
use super::state::Freesign;
use crate::shared::db::Transaction;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::extract::Path;
use crate::shared::{clock, outside, secret};

const PATIENCE: Duration = Duration::from_secs(6);
const GIVE_UP_AFTER: Duration = Duration::from_secs(30 * 24 * 3600);
/// A pending proof is about 150 bytes for each calendar. The client has set room aside for the seal.
const MAX_EMBEDDED_LEN: usize = 2048;
const BATCH: i64 = 32;
const MEDIA_TYPE: &str = "application/vnd.opentimestamps.v1";

#[derive(Clone, Copy)]
pub enum Kind {
    ByteRange,
    SignedAttributes,
}

impl Kind {
    pub fn oid(self) -> &'static str {
        match self {
            Self::ByteRange => oids::BYTE_RANGE_PROOF,
            Self::SignedAttributes => oids::ATTRIBUTES_PROOF,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::ByteRange => "byterange",
            Self::SignedAttributes => "signed_attrs",
        }
    }
}

/// An anchor that is not stored yet.
pub struct Anchor {
    id: String,
    pub kind: Kind,
    hash: [u8; 32],
    /// `None` if no calendar answered.
    proof: Option<Vec<u8>>,
    at: i64,
}

impl Anchor {
    /// Empty where no calendar is configured.
    pub async fn submit(app: &Freesign, [first, second]: [(Kind, [u8; 32]); 2]) -> Vec<Self> {
        if app.options.calendar.is_empty() {
            return Vec::new();
        }
        let submit = async |(kind, hash)| {
            let proof = stamp(app, hash).await.map(|proof| proof.to_bytes());
            Self { id: secret::random_id("ots"), kind, hash, proof, at: clock::now() }
        };
        <[Self; 2]>::from(tokio::join!(submit(first), submit(second))).into()
    }

    pub fn embeddable(&self, app: &Freesign) -> Option<&[u8]> {
        self.proof.as_deref().filter(|proof| !app.options.no_embedded_proofs && proof.len() <= MAX_EMBEDDED_LEN)
    }

    pub fn as_sealed(&self, app: &Freesign, envelope_id: &str) -> Value {
        json!({
            "id": self.id,
            "kind": self.kind.name(),
            "anchored_hash": hex::encode(self.hash),
            "status": if self.proof.is_some() { "pending" } else { "deferred" },
            "embedded_in_cms": self.embeddable(app).is_some(),
            "calendar_urls": calendars(self.proof.as_deref().and_then(|proof| Proof::parse(proof).ok()).as_ref()),
            "pending_submitted_at": self.submitted_at().map(clock::text),
            "proof_download": download_path(envelope_id, &self.id),
        })
    }

    pub async fn insert(
        &self,
        app: &Freesign,
        transaction: &mut Transaction,
        envelope_id: &str,
        signer_id: &str,
        cms_sha256: &str,
    ) -> Result<()> {
        let insert = sqlx::query(
            "INSERT INTO anchors
             (id, envelope_id, signer_id, kind, cms_sha256, anchored_hash, proof, created_at, submitted_at, due_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
        );
        let insert = insert.bind(&self.id).bind(envelope_id).bind(signer_id).bind(self.kind.name()).bind(cms_sha256);
        let insert =
            insert.bind(hex::encode(self.hash)).bind(self.proof.clone()).bind(self.at).bind(self.submitted_at());
        insert.bind(self.at + clock::millis(app.options.calendar_retry)).execute(&mut **transaction).await?;
        Ok(())
    }

    fn submitted_at(&self) -> Option<i64> {
        self.proof.is_some().then_some(self.at)
    }
}

/// An envelope's anchors, as its receipt lists them.
pub async fn list(app: &Freesign, envelope_id: &str) -> Result<Vec<Value>> {
    let describe = |row: &AnyRow| -> sqlx::Result<Value> {
        let text = |name| row.try_get::<String, _>(name);
        let time = |name| row.try_get::<Option<i64>, _>(name).map(|at| at.map(clock::text));
        let proof = row.try_get::<Option<Vec<u8>>, _>("proof")?.and_then(|proof| Proof::parse(&proof).ok());
        let height = proof.as_ref().and_then(Proof::bitcoin_height);
        Ok(json!({
            "id": text("id")?,
            "kind": text("kind")?,
            "signer_id": text("signer_id")?,
            "seal_cms_sha256": text("cms_sha256")?,
            "anchored_hash": text("anchored_hash")?,
            "status": if height.is_some() { "confirmed" } else if proof.is_some() { "pending" } else { "deferred" },
            "calendar_urls": calendars(proof.as_ref()),
            "pending_submitted_at": time("submitted_at")?,
            "btc_block_height": height,
            "btc_block_hash": null,
            "btc_anchored_at": time("confirmed_at")?,
            "proof_download": proof.is_some().then_some(download_path(envelope_id, &text("id")?)),
        }))
    };
    let select =
        sqlx::query("SELECT * FROM anchors WHERE envelope_id = $1 ORDER BY kind, created_at").bind(envelope_id);
    Ok(select.fetch_all(app.shared.db.reader()).await?.iter().map(describe).collect::<sqlx::Result<_>>()?)
}

pub async fn proof(app: &Freesign, envelope_id: &str, id: &str) -> Result<Vec<u8>> {
    check_envelope_id(envelope_id)?;
    if !evidence::is_id(id, "ots") {
        return Err(ApiError::bad_request("invalid_anchor_id", "An anchor's ID is ots_ and 32 hex digits."));
    }
    let select = sqlx::query_scalar("SELECT proof FROM anchors WHERE id = $1 AND envelope_id = $2").bind(id);
    match select.bind(envelope_id).fetch_optional(app.shared.db.reader()).await? {
        Some(Some(proof)) => Ok(proof),
        Some(None) => Err(ApiError::not_found("proof_not_ready", "No calendar has answered yet. Try again later.")),
        None => {
            Err(ApiError::not_found("anchor_not_found", "The envelope has no such anchor. Its receipt lists them."))
        }
    }
}

pub async fn download(
    State(app): State<Arc<Freesign>>,
    Path((envelope_id, id)): Path<(String, String)>,
) -> Result<impl IntoResponse> {
    Ok(([(header::CONTENT_TYPE, "application/vnd.opentimestamps.ots")], proof(&app, &envelope_id, &id).await?))
}

/// Submits deferred anchors and upgrades pending ones, as they fall due.
pub async fn sweep(app: Arc<Freesign>) -> anyhow::Result<()> {
    let started = clock::now();
    while !app.options.calendar.is_empty() {
        let due = sqlx::query("SELECT * FROM anchors WHERE due_at < $1 ORDER BY due_at LIMIT $2").bind(started);
        let due = due.bind(BATCH).fetch_all(app.shared.db.reader()).await?;
        if due.is_empty() {
            break;
        }
        let attempts: JoinSet<_> = due.into_iter().map(|row| advance(app.clone(), row)).collect();
        attempts.join_all().await.into_iter().collect::<anyhow::Result<()>>()?;
    }
    Ok(())
}

async fn advance(app: Arc<Freesign>, row: AnyRow) -> anyhow::Result<()> {
    let (id, now): (String, _) = (row.try_get("id")?, clock::now());
    let is_last_try = now - row.try_get::<i64, _>("created_at")? > clock::millis(GIVE_UP_AFTER);
    let next = (!is_last_try).then_some(now + clock::millis(app.options.calendar_retry));
    // Moving the date claims the anchor, so that only one copy of the service asks.
    let claim = sqlx::query("UPDATE anchors SET due_at = $2 WHERE id = $1 AND due_at = $3").bind(&id).bind(next);
    if claim.bind(row.try_get::<i64, _>("due_at")?).execute(app.shared.db.writer()).await?.rows_affected() == 0 {
        return Ok(());
    }
    let (proof, update) = match row.try_get::<Option<Vec<u8>>, _>("proof")? {
        None => {
            let mut hash = [0; 32];
            hex::decode_to_slice(row.try_get::<String, _>("anchored_hash")?, &mut hash)?;
            let update = "UPDATE anchors SET proof = $2, submitted_at = $3 WHERE id = $1 AND proof IS NULL";
            (stamp(&app, hash).await, update)
        }
        Some(proof) => {
            let update = "UPDATE anchors SET proof = $2, confirmed_at = $3, due_at = NULL WHERE id = $1";
            (upgrade(&app, Proof::parse(&proof)?).await, update)
        }
    };
    if let Some(proof) = proof {
        sqlx::query(update).bind(&id).bind(proof.to_bytes()).bind(clock::now()).execute(app.shared.db.writer()).await?;
    }
    Ok(())
}

async fn stamp(app: &Freesign, hash: [u8; 32]) -> Option<Proof> {
    let salt = secret::random();
    let submission = Proof::submission(&hash, &salt);
    let asks: JoinSet<_> =
        app.options.calendar.iter().map(|url| ask(url.clone(), "digest".into(), Some(submission))).collect();
    Proof::from_replies(hash, &salt, &asks.join_all().await.into_iter().flatten().collect::<Vec<_>>())
}

/// Asks only configured calendars, whatever address the proof names.
async fn upgrade(app: &Freesign, proof: Proof) -> Option<Proof> {
    let all = &app.options.calendar;
    for pending in proof.pending().into_iter().take(all.len()) {
        let named = all.iter().find(|url| url.as_str().trim_end_matches('/') == pending.calendar.trim_end_matches('/'));
        for calendar in named.map_or(&all[..], std::slice::from_ref) {
            let reply = ask(calendar.clone(), format!("timestamp/{}", hex::encode(&pending.commitment)), None).await;
            let upgraded = reply.and_then(|reply| proof.upgraded(&pending.commitment, &reply).ok());
            if let Some(upgraded) = upgraded.filter(|proof| proof.bitcoin_height().is_some()) {
                return Some(upgraded);
            }
        }
    }
    None
}

async fn ask(mut url: Url, path: String, submission: Option<[u8; 32]>) -> Option<Vec<u8>> {
    let host = url.host_str().unwrap_or_default().to_owned();
    url.set_path(&format!("{}/{path}", url.path().trim_end_matches('/')));
    let reply = async {
        let request = match submission {
            Some(digest) => outside::request(Method::POST, url, PATIENCE)?.body(digest.to_vec()),
            None => outside::request(Method::GET, url, PATIENCE)?,
        };
        outside::fetch(request.header(header::ACCEPT, MEDIA_TYPE)).await
    };
    reply.await.inspect_err(|error| tracing::warn!(host, cause = format!("{error:#}"), "a calendar failed")).ok()?
}

fn calendars(proof: Option<&Proof>) -> Vec<String> {
    proof.map(Proof::pending).unwrap_or_default().into_iter().map(|pending| pending.calendar).collect()
}

pub fn download_path(envelope_id: &str, id: &str) -> String {
    format!("/api/envelopes/{envelope_id}/anchors/{id}/proof.ots")
}
