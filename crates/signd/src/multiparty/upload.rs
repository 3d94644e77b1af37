//! Takes the document, and refuses now what could not be finished later.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State as AppState;
use axum::http::{HeaderMap, StatusCode, header};
use docsign::pdf::annex::{self, Fitness};
use evidence::sha256_hex;
use evidence::verdict::check_original;
use futures_util::StreamExt;
use serde_json::{Value, json};

use super::package::{self, DETAILS, Details, Document, Package, State};
use super::signature_page;
use super::state::Multiparty;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::rate_limit::RateLimit;

const UPLOADS: RateLimit = RateLimit {
    name: "uploads per client",
    count: 60,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many documents were uploaded from this network",
};
const PATIENCE: Duration = Duration::from_secs(600);
/// Room after the document for the trial update and the cipher's tag, so that it is never copied.
const SPARE: usize = 1 << 20;

pub fn max_len(app: &Multiparty) -> usize {
    usize::from(app.options.max_package_mib) << 20
}

pub async fn upload(
    app: AppState<Arc<Multiparty>>,
    client: Client,
    headers: HeaderMap,
    body: Body,
) -> Result<axum::Json<Value>> {
    let mut package = Package::owned(&app, &headers).await?;
    if package.state != State::Draft {
        return Err(fixed());
    }
    app.shared.limits.take(&UPLOADS, &client.network()).await?;
    let too_slow = |_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "body_timeout", "The document came too slowly.");
    let mut bytes =
        tokio::time::timeout(PATIENCE, receive(&headers, body, max_len(&app))).await.map_err(too_slow)??;

    let details = package.details.clone();
    let examine = move || {
        let fitness = annex::inspect(&mut bytes).map_err(unfit)?;
        if fitness.earlier_signatures > 0 {
            let refuse = |why| unfit(docsign::Error::refused(why, "send a copy without that signature"));
            check_original(&docsign::Source::from_bytes(&bytes[..])).map_err(refuse)?;
        }
        Ok((sha256_hex(&bytes), fitness.pages, notices(&details, &fitness)?, bytes))
    };
    let (sha256, pages, notices, bytes) = app.cores.compute(examine).await?;
    let reply = json!({"sha256": sha256, "pages": pages, "notices": notices});

    let size = bytes.len() as u64;
    let blob = package.store(&app, bytes).await?;
    package.details.document = Some(Document { blob: blob.clone(), sha256, size });
    let update = sqlx::query("UPDATE packages SET state = 'uploaded', details = $2 WHERE id = $1 AND state = 'draft'");
    let update = update.bind(&package.row_id).bind(package.key.seal_json(DETAILS, &package.details)?);
    if update.execute(app.shared.db.writer()).await?.rows_affected() == 0 {
        package.discard(&app, &blob).await?;
        return Err(Package::load(&app, &package.row_id).await?.map_or_else(package::gone, |_| fixed()));
    }
    Ok(axum::Json(reply))
}

async fn receive(headers: &HeaderMap, body: Body, limit: usize) -> Result<Vec<u8>> {
    let too_large = || {
        let message =
            format!("The document is larger than {} MiB, the most that can be mailed. Shrink it.", limit >> 20);
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "document_too_large", message)
    };
    let declared = headers.get(header::CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    let expected: usize = Some(declared.unwrap_or(limit)).filter(|len| *len <= limit).ok_or_else(too_large)?;
    let mut bytes = Vec::with_capacity(expected + SPARE);
    let mut pieces = body.into_data_stream();
    while let Some(piece) = pieces.next().await {
        let piece = piece.map_err(|_| ApiError::bad_request("invalid_body", "The upload broke off. Send it again."))?;
        if bytes.len() + piece.len() > limit {
            return Err(too_large());
        }
        bytes.extend_from_slice(&piece);
    }
    Ok(bytes)
}

fn notices(details: &Details, fitness: &Fitness) -> Result<Vec<Value>> {
    let mut notices = Vec::new();
    if fitness.earlier_signatures > 0 {
        let message = "This PDF is signed already. Its bytes are kept, so those signatures still hold for the document \
            as it is now. But in the finished PDF, viewers will report a page added after them, and may call them \
            invalid. Keep this file as their proof.";
        notices.push(json!({"code": "earlier_signatures", "message": message}));
    }
    let missing = signature_page::undrawable(details).map_err(unfit)?;
    if !missing.is_empty() {
        let message = format!(
            "This service has no font for {missing}. The signature page will show such characters as numbers, like \
             [U+1F600]. The record keeps them as they are."
        );
        notices.push(json!({"code": "missing_font", "message": message}));
    }
    Ok(notices)
}

fn unfit(error: docsign::Error) -> ApiError {
    let help = error.help().map(|help| format!(" To go on, {help}.")).unwrap_or_default();
    let message = format!("This document cannot be used: {error}.{help}");
    ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, "document_refused", message)
}

fn fixed() -> ApiError {
    ApiError::conflict("document_fixed", "This package has its document. For another, make a new package.")
}
