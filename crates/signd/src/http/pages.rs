//! The embedded pages. `index.html` is at `/`, `NAME.html` at `/NAME`, and any other file at its path.

use std::sync::OnceLock;

use aws_lc_rs::digest::{SHA256, digest};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::Router;
use crate::error::ApiError;

const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/pages.rs"));

const POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'; style-src 'self'; \
    img-src 'self' blob: data:; font-src 'self'; connect-src 'self'; frame-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'";

pub fn routes() -> Router {
    if FILES.is_empty() {
        let message = "This build has no pages. Run scripts/build-pages, then build the service again.";
        return Router::new().route("/", get(async move || ApiError::not_found("pages_not_built", message)));
    }
    FILES.iter().fold(Router::new(), |router, &(name, content)| {
        let path = if name == "index.html" { "" } else { name.strip_suffix(".html").unwrap_or(name) };
        let tag = std::sync::Arc::new(OnceLock::new());
        let handler = async move |headers: HeaderMap| {
            let tag = tag.get_or_init(|| format!("\"{}\"", hex::encode(&digest(&SHA256, content).as_ref()[..16])));
            file(name, content, tag, &headers)
        };
        router.route(&format!("/{path}"), get(handler))
    })
}

fn file(name: &str, content: &'static [u8], tag: &str, request: &HeaderMap) -> Response {
    let headers = [
        (header::CONTENT_TYPE.as_str(), media_type(name)),
        (header::CONTENT_SECURITY_POLICY.as_str(), POLICY),
        (header::CACHE_CONTROL.as_str(), "no-cache"),
        (header::ETAG.as_str(), tag),
        ("cross-origin-opener-policy", "same-origin"),
    ];
    if request.get(header::IF_NONE_MATCH).is_some_and(|known| known == tag) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, content).into_response()
}

fn media_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js" | "mjs") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("txt") => "text/plain; charset=utf-8",
        Some("json") => "application/json",
        Some("wasm") => "application/wasm",
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        Some("ttf") => "font/ttf",
        Some("woff2") => "font/woff2",
        _ => "application/octet-stream",
    }
}
