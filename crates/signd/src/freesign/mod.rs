//! The FreeSign API: one person signs a PDF that the service never sees.

mod anchors;
mod call;
mod consent;
mod create;
mod envelope;
mod fields;
mod finalize;
mod mcp;
mod operation;
mod options;
mod otp;
mod passkey;
mod receipts;
mod recent;
mod seal;
mod sign;
mod state;
mod step;
mod trust;
mod turns;

use std::sync::Arc;

use axum::Router;
use axum::http::header;
use axum::routing::{get, post};

pub use self::anchors::sweep as advance_anchors;
pub use self::envelope::sweep as delete_drafts;
pub use self::options::Options;
pub use self::passkey::forget as forget_passkeys;
pub use self::state::Freesign;

const OPENAPI: &str = concat!(
    r#"{"openapi": "3.1.0", "info": "#,
    include_str!("../../openapi/info.json"),
    r#", "paths": "#,
    include_str!("../../openapi/paths.json"),
    r#", "components": "#,
    include_str!("../../openapi/components.json"),
    "}",
);

pub fn routes(app: Arc<Freesign>) -> Router {
    Router::new()
        .route("/api/consent", get(consent::show))
        .route("/api/envelopes", post(create::create))
        .route("/api/envelopes/{envelope_id}/session-bind", post(create::bind))
        .route("/api/envelopes/{envelope_id}/audit", get(receipts::show_audit))
        .route("/api/envelopes/{envelope_id}/anchors/{anchor_id}/proof.ots", get(anchors::download))
        .route("/api/receipts/{envelope_id}", get(receipts::show))
        .route("/api/verify", get(receipts::look_up))
        .route("/freesign-trust.fdf", get(trust::fdf))
        .route("/.well-known/free-sign-signing-ca.pem", get(trust::pem))
        .route("/.well-known/free-sign-signing-ca.sha256.txt", get(trust::sha256))
        .route("/mcp", get(mcp::describe).post(mcp::serve))
        .route("/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI)))
        .merge(operation::routes())
        .with_state(app)
}
