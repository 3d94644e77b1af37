//! Hands out a PDF, to the sender or a signer.

use std::time::Duration;

use axum::http::header;
use axum::response::{IntoResponse, Response};

use super::state::Multiparty;
use crate::shared::error::Result;
use crate::shared::http::client::Client;
use crate::shared::rate_limit::RateLimit;

const DOWNLOADS: RateLimit = RateLimit {
    name: "downloads per client",
    count: 300,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many documents were downloaded from this network",
};

pub async fn download(
    app: &Multiparty,
    client: &Client,
    pdf: impl Future<Output = Result<Vec<u8>>>,
) -> Result<Response> {
    app.shared.limits.take(&DOWNLOADS, &client.network()).await?;
    let headers = [(header::CONTENT_TYPE, "application/pdf"), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, pdf.await?).into_response())
}
