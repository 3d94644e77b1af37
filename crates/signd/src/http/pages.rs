//! The routes of the pages, which the `signd-pages` crate builds and embeds.

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use axum::routing::get;
use std::sync::Arc;

use super::Router;
use crate::app::App;
use crate::error::{ApiError, Result};

pub fn routes() -> Router {
    signd_pages::paths().fold(Router::new(), |router, path| router.route(path, get(page)))
}

async fn page(State(app): State<Arc<App>>, uri: Uri, headers: HeaderMap) -> Result<Response> {
    let response = app.pages.respond(uri.path(), &headers);
    let response = response.ok_or_else(|| ApiError::not_found("not_found", "This service does not use that page."))?;
    Ok(response.map(Body::from))
}
