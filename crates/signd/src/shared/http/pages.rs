//! The routes of the pages, which the `signd-pages` crate builds and embeds.

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use axum::routing::get;
use std::sync::Arc;

use crate::shared::error::{ApiError, Result};
use crate::shared::state::Shared;

pub fn routes() -> Router<Arc<Shared>> {
    signd_pages::paths().fold(Router::new(), |router, path| router.route(path, get(page)))
}

async fn page(State(shared): State<Arc<Shared>>, uri: Uri, headers: HeaderMap) -> Result<Response> {
    let response = shared.pages.respond(uri.path(), &headers);
    let response = response.ok_or_else(|| ApiError::not_found("not_found", "This service does not use that page."))?;
    Ok(response.map(Body::from))
}
