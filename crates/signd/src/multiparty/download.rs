//! Hands out a PDF, to the sender or a signer.

use std::time::Duration;

use axum::http::header;
use axum::response::{IntoResponse, Response};

use crate::app::App;
use crate::error::Result;
use crate::http::client::Client;
use crate::rate_limit::RateLimit;

const DOWNLOADS: RateLimit = RateLimit {
    name: "downloads per client",
    count: 300,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many documents were downloaded from this network",
};

pub async fn download(app: &App, client: &Client, pdf: impl Future<Output = Result<Vec<u8>>>) -> Result<Response> {
    DOWNLOADS.take(app, &client.network()).await?;
    let headers = [(header::CONTENT_TYPE, "application/pdf"), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, pdf.await?).into_response())
}
