//! Requests to the services that the operator named: timestamp authority, calendars and Turnstile.

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use reqwest::{Client, Method, RequestBuilder, StatusCode, redirect};
use url::Url;

use super::config::VERSION;

const MAX_REPLY: usize = 64 * 1024;

/// Made at first use, so a service that contacts nobody needs no TLS roots.
static CLIENT: LazyLock<reqwest::Result<Client>> = LazyLock::new(|| {
    Client::builder().redirect(redirect::Policy::none()).user_agent(format!("tpmfido-signd/{VERSION}")).build()
});

pub fn request(method: Method, url: Url, patience: Duration) -> anyhow::Result<RequestBuilder> {
    let client = CLIENT.as_ref().map_err(|error| anyhow!("no HTTP client: {error}"))?;
    Ok(client.request(method, url).timeout(patience))
}

/// The body of a 200, or `None` for a 404. An error leaves out the URL, which may hold a password.
pub async fn fetch(request: RequestBuilder) -> anyhow::Result<Option<Vec<u8>>> {
    let mut response = request.send().await.map_err(reqwest::Error::without_url)?;
    if response.status() == StatusCode::NOT_FOUND {
        return Ok(None);
    }
    ensure!(response.status() == StatusCode::OK, "it answered {}", response.status());
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
        ensure!(body.len() + chunk.len() <= MAX_REPLY, "its answer is larger than 64 KiB");
        body.extend_from_slice(&chunk);
    }
    Ok(Some(body))
}

pub async fn fetch_found(request: RequestBuilder) -> anyhow::Result<Vec<u8>> {
    fetch(request).await?.context("it answered 404 Not Found")
}
