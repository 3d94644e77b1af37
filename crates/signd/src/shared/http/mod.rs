//! What all routes share: the server, limits, headers, the log, and the pages.

pub mod client;
pub mod extract;
mod pages;
pub mod server;

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::extract::{DefaultBodyLimit, MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde_json::{Value, json};

use crate::shared::config::VERSION;
use crate::shared::error::{ApiError, ErrorCode, Result};
use crate::shared::state::Shared;

/// For every route that does not set a `DefaultBodyLimit` of its own.
pub const BODY_LIMIT: usize = 32 * 1024;

/// Adds the shared routes to `routes`, and gives them all the same refusals, limit, headers and log.
pub fn finish(routes: Router, shared: &Arc<Shared>) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .merge(pages::routes())
        .with_state(shared.clone())
        .merge(routes)
        .fallback(async || ApiError::not_found("not_found", "Nothing is at this address. See /openapi.json."))
        .method_not_allowed_fallback(async || {
            let message = "This address does not take that method. See the Allow header.";
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", message)
        })
        .layer(DefaultBodyLimit::max(BODY_LIMIT))
        .layer(middleware::from_fn_with_state(shared.clone(), observe))
}

async fn health(State(shared): State<Arc<Shared>>) -> Result<axum::Json<Value>> {
    sqlx::query("SELECT version FROM migrations").execute(shared.db.reader()).await?;
    Ok(axum::Json(json!({"status": "ok", "version": VERSION})))
}

async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], shared.metrics.text())
}

/// Logs the route's pattern, never its path: an ID in a path is the key to a person's record.
async fn observe(State(shared): State<Arc<Shared>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let method = request.method().clone();

    // On a task of its own, a handler is not dropped halfway when its client hangs up, and a panic gets an answer.
    let handled = tokio::spawn(next.run(request)).await;
    let mut response = handled.unwrap_or_else(|_| ApiError::internal("a handler panicked").into_response());

    for (name, value) in DEFAULT_HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    if shared.origin.starts_with("https:") {
        response.headers_mut().insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static("max-age=31536000"));
    }
    let (status, elapsed) = (response.status().as_u16(), started.elapsed());
    let error = response.extensions().get::<ErrorCode>().map(|code| code.0);
    shared.metrics.count(route, status, elapsed);
    tracing::info!(method = method.as_str(), route, status, error, micros = elapsed.as_micros() as u64, "request");
    response
}

const DEFAULT_HEADERS: [(HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];
