//! The FreeSign API: one person signs a PDF that the service never sees.

pub mod anchors;
mod call;
mod consent;
mod create;
mod envelope;
mod fields;
mod finalize;
mod mcp;
mod otp;
mod passkey;
mod receipts;
mod recent;
mod seal;
mod sign;
mod step;
mod trust;
mod turns;

use axum::http::header;
use axum::routing::{get, post};

use self::call::Operation;
pub use self::envelope::{ADD_STEP, sweep};
pub use self::passkey::forget as forget_passkeys;
pub use self::recent::Recent;
pub use self::turns::Turns;
use crate::http::Router;

const OPENAPI: &str = concat!(
    r#"{"openapi": "3.1.0", "info": "#,
    include_str!("../../openapi/info.json"),
    r#", "paths": "#,
    include_str!("../../openapi/paths.json"),
    r#", "components": "#,
    include_str!("../../openapi/components.json"),
    "}",
);

pub fn routes() -> Router {
    let open = Router::new()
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
        .route("/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI)));
    Operation::ALL.into_iter().fold(open, |router, operation| {
        let handler = move |app, id, client, body| call::serve(operation, app, id, client, body);
        router.route(&format!("/api/envelopes/{{envelope_id}}/{}", operation.route()), post(handler))
    })
}
