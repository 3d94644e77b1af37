//! What all routes share: the server, limits, headers, the log, and the pages.

pub mod client;
pub mod extract;
pub mod metrics;
mod pages;
pub mod server;

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{DefaultBodyLimit, MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::routing::get;
use serde_json::{Value, json};

use crate::app::App;
use crate::error::{ApiError, ErrorCode, Result};

pub type Router = axum::Router<Arc<App>>;

/// For every route that does not set a `DefaultBodyLimit` of its own.
pub const BODY_LIMIT: usize = 32 * 1024;

pub fn finish(routes: Router, app: &Arc<App>) -> axum::Router {
    routes
        .route("/healthz", get(health))
        .route("/metrics", get(metrics::show))
        .merge(pages::routes())
        .fallback(async || ApiError::not_found("not_found", "Nothing is at this address. See /openapi.json."))
        .method_not_allowed_fallback(async || {
            let message = "This address does not take that method. See the Allow header.";
            ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", message)
        })
        .layer(DefaultBodyLimit::max(BODY_LIMIT))
        .layer(middleware::from_fn_with_state(app.clone(), observe))
        .with_state(app.clone())
}

async fn health(State(app): State<Arc<App>>) -> Result<axum::Json<Value>> {
    sqlx::query("SELECT version FROM migrations").execute(app.db.reader()).await?;
    Ok(axum::Json(json!({"status": "ok", "version": crate::VERSION})))
}

/// Logs the route's pattern, never its path: an ID in a path is the key to a person's record.
async fn observe(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let started = Instant::now();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    let method = request.method().clone();

    // On a task of its own, a handler is not dropped halfway when its client hangs up, and a panic gets an answer.
    let handled = tokio::spawn(next.run(request)).await;
    let mut response = handled
        .unwrap_or_else(|_| axum::response::IntoResponse::into_response(ApiError::internal("a handler panicked")));

    for (name, value) in DEFAULT_HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    if app.origin.starts_with("https:") {
        response.headers_mut().insert(header::STRICT_TRANSPORT_SECURITY, HeaderValue::from_static("max-age=31536000"));
    }
    let (status, elapsed) = (response.status().as_u16(), started.elapsed());
    let error = response.extensions().get::<ErrorCode>().map(|code| code.0);
    app.metrics.count(route, status, elapsed);
    tracing::info!(method = method.as_str(), route, status, error, micros = elapsed.as_micros() as u64, "request");
    response
}

const DEFAULT_HEADERS: [(HeaderName, &str); 4] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];
