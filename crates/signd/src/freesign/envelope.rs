//! An envelope: its steps, what they add up to, and adding one.

use std::sync::Arc;
use std::time::Duration;

use evidence::PublicKey;
use evidence::audit::Event;
use evidence::record::Record;
use serde_json::{Value, json};

use super::options::LONGEST_ENVELOPE;
use super::state::Freesign;
use super::step::{self, Fact, Final, Signer, Step};
use crate::shared::db::Transaction;
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::{clock, secret};

/// A ceremony takes about ten.
const MAX_STEPS: usize = 200;
const MAX_SIGNERS: usize = 10;
/// How long an envelope that nobody signed is kept: a day past the longest that it can be open.
const DRAFT_RETENTION: Duration = LONGEST_ENVELOPE.saturating_add(Duration::from_secs(24 * 3600));
/// The code of a refusal that means: another request came first, so decide again.
pub const RACED: &str = "envelope_busy";

pub struct Envelope {
    pub id: String,
    pub document_sha256: String,
    pub created_at: i64,
    pub expires_at: i64,
    steps: Vec<Step>,
}

impl Envelope {
    /// Not stored until its first step is.
    pub fn new(app: &Freesign, document_sha256: &str) -> Self {
        let created_at = clock::now();
        let expires_at = created_at + clock::millis(app.options.envelope_lifetime);
        let (id, document_sha256) = (secret::random_id("env"), document_sha256.to_owned());
        Self { id, document_sha256, created_at, expires_at, steps: Vec::new() }
    }

    pub async fn find(app: &Freesign, id: &str) -> Result<Option<Self>> {
        if !evidence::is_id(id, "env") {
            return Ok(None);
        }
        let select = sqlx::query_scalar("SELECT body FROM steps WHERE envelope_id = $1 ORDER BY number").bind(id);
        let bodies: Vec<String> = select.fetch_all(app.shared.db.reader()).await?;
        let steps: Option<Vec<Step>> = bodies.iter().map(|body| serde_json::from_str(body).ok()).collect();
        let steps = steps.filter(|steps| steps.iter().all(|step| step.version == step::VERSION));
        let steps = steps.ok_or_else(|| ApiError::internal("a stored step is damaged, or from a newer version"))?;
        let Some(Step { at, fact: Some(Fact::Created { document_sha256, expires_at, .. }), .. }) = steps.first() else {
            return Ok(None);
        };
        let (document_sha256, created_at, expires_at) = (document_sha256.clone(), *at, *expires_at);
        Ok(Some(Self { id: id.to_owned(), document_sha256, created_at, expires_at, steps }))
    }

    pub async fn load(app: &Freesign, id: &str) -> Result<Self> {
        let missing = || ApiError::not_found("envelope_not_found", "There is no such envelope. Start again.");
        Self::find(app, id).await?.ok_or_else(missing)
    }

    /// A step that records `fact`, and `data` in the audit chain.
    pub fn step(&self, app: &Freesign, client: &Client, fact: Fact, signer_id: Option<&str>, data: Value) -> Step {
        let at = if self.steps.is_empty() { self.created_at } else { clock::now() };
        let event = Event {
            id: secret::random_id("evt"),
            envelope_id: self.id.clone(),
            signer_id: signer_id.map(str::to_owned),
            event_type: fact.event_type().into(),
            ip_hash: Some(app.shared.secret.tag("address", &[&self.id, &client.address.to_string()])),
            user_agent_hash: client.header("user-agent").map(evidence::sha256_hex),
            created_at: clock::text(at),
            ..Event::default()
        };
        let event = event.linked(data, self.events().next_back());
        Step { version: step::VERSION, at, nonce: None, fact: Some(fact), event: Some(event) }
    }

    /// Fails with [`RACED`] if the stored envelope does not end with this one's last step.
    pub async fn append(&mut self, app: &Freesign, step: Step) -> Result<()> {
        let written = app.add_step.write(self.row(&step)?).await?;
        written.then(|| self.steps.push(step)).ok_or_else(raced)
    }

    /// As [`Envelope::append`], in one commit with what `transaction` has written.
    pub async fn append_in(&mut self, app: &Freesign, mut transaction: Transaction, step: Step) -> Result<()> {
        if !app.add_step.write_in(&mut transaction, self.row(&step)?).await? {
            return Err(raced());
        }
        transaction.commit().await?;
        self.steps.push(step);
        Ok(())
    }

    fn row(&self, step: &Step) -> Result<Value> {
        let (once, digest) = (step.fact.as_ref().and_then(Fact::once), step.fact.as_ref().and_then(Fact::digest));
        let body = serde_json::to_string(step).map_err(ApiError::internal)?;
        let before = self.steps.last().map(|last| last.at);
        Ok(json!([self.id, self.steps.len() + 1, step.nonce, once, digest, step.at, body, before]))
    }

    pub fn step_count(&self) -> usize {
        self.steps.len()
    }

    pub fn check_open(&self) -> Result<()> {
        if clock::now() > self.expires_at {
            let message = "The time to sign has run out. Start again.";
            return Err(ApiError::new(axum::http::StatusCode::GONE, "envelope_expired", message));
        }
        if self.steps.len() >= MAX_STEPS {
            return Err(ApiError::too_many("envelope_exhausted", "The envelope has had 200 requests. Start again."));
        }
        Ok(())
    }

    pub fn check_not_finalized(&self) -> Result<()> {
        let refusal = || ApiError::conflict("already_finalized", "The envelope is finished. Start a new one.");
        self.finalized().map_or(Ok(()), |_| Err(refusal()))
    }

    /// Each fact with its time, oldest first.
    pub fn facts(&self) -> impl DoubleEndedIterator<Item = (&Fact, i64)> {
        self.steps.iter().filter_map(|step| Some((step.fact.as_ref()?, step.at)))
    }

    pub fn events(&self) -> impl DoubleEndedIterator<Item = &Event> {
        self.steps.iter().filter_map(|step| step.event.as_ref())
    }

    pub fn has_used(&self, nonce: &str) -> bool {
        self.steps.iter().any(|step| step.nonce.as_deref() == Some(nonce))
    }

    pub fn session(&self) -> Option<&PublicKey> {
        self.facts().find_map(|(fact, _)| match fact {
            Fact::Created { session, .. } => session.as_ref(),
            Fact::SessionBound { session } => Some(session),
            _ => None,
        })
    }

    fn signers(&self) -> impl Iterator<Item = &Signer> {
        self.facts().filter_map(|(fact, _)| match fact {
            Fact::SignerAdded { signer } | Fact::CodeSent { signer, .. } => Some(signer),
            _ => None,
        })
    }

    pub fn signer(&self, id: &str) -> Option<&Signer> {
        self.signers().find(|signer| signer.id == id)
    }

    pub fn signer_with(&self, app: &Freesign, email: &Email) -> Option<&Signer> {
        let hmac = self.email_hmac(app, email);
        self.signers().find(|signer| signer.email_hmac == hmac)
    }

    /// The signer with this address, or a new one who is not stored yet.
    pub fn signer_for(&self, app: &Freesign, email: &Email) -> Result<Signer> {
        if let Some(signer) = self.signer_with(app, email) {
            return Ok(signer.clone());
        }
        if self.signers().map(|signer| &signer.id).collect::<std::collections::HashSet<_>>().len() >= MAX_SIGNERS {
            return Err(ApiError::too_many("too_many_signers", "The envelope has ten signers. Start a new one."));
        }
        Ok(Signer { id: secret::random_id("sig"), email_hmac: self.email_hmac(app, email) })
    }

    pub fn email_hmac(&self, app: &Freesign, email: &Email) -> String {
        app.shared.secret.tag("email", &[&self.id, email.as_str()])
    }

    /// Each signer's ID and evidence.
    pub fn receipts(&self) -> impl DoubleEndedIterator<Item = (&str, &Record)> {
        self.facts().filter_map(|(fact, _)| match fact {
            Fact::Signed { signer_id, record } => Some((signer_id.as_str(), &**record)),
            _ => None,
        })
    }

    pub fn receipt(&self, signer_id: &str) -> Option<&Record> {
        self.receipts().find(|(id, _)| *id == signer_id).map(|(_, record)| record)
    }

    pub fn finalized(&self) -> Option<&Final> {
        self.facts().find_map(|(fact, _)| if let Fact::Finalized(done) = fact { Some(done) } else { None })
    }

    pub fn status(&self) -> &'static str {
        match () {
            () if self.finalized().is_some() => "finalized",
            () if self.receipts().next().is_some() => "signed",
            () if clock::now() > self.expires_at => "expired",
            () if self.facts().any(|(fact, _)| matches!(fact, Fact::CodeSent { .. })) => "otp_sent",
            () => "draft",
        }
    }
}

pub fn raced() -> ApiError {
    ApiError::conflict(RACED, "Other requests keep changing this envelope. Try again.")
}

pub fn not_signed() -> ApiError {
    ApiError::conflict("signer_not_signed", "This signer has not signed the envelope. Sign first.")
}

pub fn already_signed() -> ApiError {
    ApiError::conflict("signer_already_signed", "This signer has signed the envelope. Go on to the seal.")
}

pub fn email_mismatch() -> ApiError {
    ApiError::bad_request("signer_email_mismatch", "This is not the signer's email address.")
}

pub fn check_envelope_id(id: &str) -> Result<()> {
    let refusal = || ApiError::bad_request("invalid_envelope_id", "An envelope's ID is env_ and 32 hex digits.");
    evidence::is_id(id, "env").then_some(()).ok_or_else(refusal)
}

/// Deletes envelopes that nobody signed. A mark in the settings keeps each round from reading the older ones again.
pub async fn sweep(app: Arc<Freesign>) -> anyhow::Result<()> {
    const MARK: &str = "drafts swept until";
    const BATCH: i64 = 1000;
    let horizon = clock::now() - clock::millis(DRAFT_RETENTION);
    let mut from: i64 = app.shared.db.setting_or(MARK, "0").await?.parse()?;
    while from < horizon {
        let next =
            "SELECT created_at FROM steps WHERE number = 1 AND created_at > $1 ORDER BY created_at LIMIT 1 OFFSET $2";
        let next: Option<i64> =
            sqlx::query_scalar(next).bind(from).bind(BATCH).fetch_optional(app.shared.db.reader()).await?;
        let to = next.unwrap_or(horizon).min(horizon);
        let delete = sqlx::query(
            "DELETE FROM steps WHERE envelope_id IN (
                 SELECT envelope_id FROM steps AS opening WHERE number = 1 AND created_at > $1 AND created_at <= $2
                 AND NOT EXISTS (SELECT 1 FROM steps WHERE envelope_id = opening.envelope_id AND digest IS NOT NULL))",
        );
        delete.bind(from).bind(to).execute(app.shared.db.writer()).await?;
        let mark = sqlx::query("UPDATE settings SET value = $2 WHERE name = $1").bind(MARK).bind(to.to_string());
        mark.execute(app.shared.db.writer()).await?;
        from = to;
    }
    Ok(())
}
