//! Opening an envelope, and binding a session to it.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use evidence::PublicKey;
use serde_json::{Value, json};

use super::envelope::{Envelope, RACED};
use super::fields::Fields;
use super::state::Freesign;
use super::step::Fact;
use crate::shared::clock;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::http::extract::{Json, Path};
use crate::shared::rate_limit::RateLimit;

const PER_NETWORK: RateLimit = RateLimit {
    name: "envelopes",
    count: 600,
    window: Duration::from_secs(15 * 60),
    code: "rate_limited",
    excess: "Too many envelopes were opened from this network",
};

pub async fn create(
    State(app): State<Arc<Freesign>>,
    client: Client,
    Json(body): Json<Fields>,
) -> Result<axum::Json<Value>> {
    let document = body.sha256("document_sha256", "invalid_document_sha256")?;
    let key = session_key(&body)?;
    let envelope = open(&app, &client, document, Some(key.clone())).await?;
    let mut reply = bound(&envelope, &key, envelope.created_at);
    reply["expires_at"] = clock::text(envelope.expires_at).into();
    Ok(axum::Json(reply))
}

pub async fn open(
    app: &Freesign,
    client: &Client,
    document_sha256: &str,
    session: Option<PublicKey>,
) -> Result<Envelope> {
    app.shared.limits.take(&PER_NETWORK, &client.network()).await?;
    let mut envelope = Envelope::new(app, document_sha256);
    let thumbprint = session.as_ref().map(PublicKey::thumbprint);
    let data = json!({"document_sha256": document_sha256, "session_pubkey_sha256": thumbprint});
    let fact = Fact::Created { document_sha256: document_sha256.into(), expires_at: envelope.expires_at, session };
    let step = envelope.step(app, client, fact, None, data);
    envelope.append(app, step).await?;
    Ok(envelope)
}

pub async fn bind(
    State(app): State<Arc<Freesign>>,
    Path(id): Path<String>,
    client: Client,
    Json(body): Json<Fields>,
) -> Result<axum::Json<Value>> {
    let key = session_key(&body)?;
    let missing = || ApiError::not_found("not_found", "There is no such envelope. Ask for a new link.");
    let mut envelope = Envelope::find(&app, &id).await?.ok_or_else(missing)?;
    let taken = || ApiError::conflict("session_already_bound", "This link was opened elsewhere. Ask for a new one.");
    if envelope.session().is_some() {
        return Err(taken());
    }
    envelope.check_open()?;
    let data = json!({"session_pubkey_sha256": key.thumbprint()});
    let step = envelope.step(&app, &client, Fact::SessionBound { session: key.clone() }, None, data);
    let reply = bound(&envelope, &key, step.at);
    // Only another binding can be the next step of an envelope without a session.
    envelope.append(&app, step).await.map_err(|error| if error.code == RACED { taken() } else { error })?;
    Ok(axum::Json(reply))
}

fn session_key(body: &Fields) -> Result<PublicKey> {
    body.key("session_pubkey_jwk", "invalid_session_pubkey_jwk")
}

fn bound(envelope: &Envelope, key: &PublicKey, at: i64) -> Value {
    json!({"envelope_id": envelope.id, "session_pubkey_sha256": key.thumbprint(), "session_bound_at": clock::text(at)})
}
