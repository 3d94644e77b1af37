//! Several people sign one PDF. docs/multi-party.md describes the protocol and its routes.
//!
//! A package goes `draft`, `uploaded`, `active`, `signed`, `built`, and from any of these to `ended`. Each step is one
//! conditional UPDATE, so of two requests or two copies of the service that race, one takes it.

mod blobs;
mod build;
mod cipher;
mod codes;
mod cores;
mod deliver;
mod destroy;
mod download;
mod keys;
mod letters;
mod options;
mod package;
mod photo;
mod sender;
mod sign;
mod signature_page;
mod signer;
mod state;
mod upload;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post, put};

pub use self::deliver::sweep as retry_deliveries;
pub use self::destroy::sweep as destroy_ended;
pub use self::options::Options;
pub use self::state::Multiparty;

pub fn routes(app: Arc<Multiparty>) -> Router {
    Router::new()
        .route("/.well-known/signing-keys", get(keys::list))
        .route("/api/packages", get(sender::settings).post(sender::create).layer(DefaultBodyLimit::max(64 << 10)))
        .route("/api/packages/mine", get(sender::show).delete(sender::revoke))
        .route("/api/packages/mine/document", put(upload::upload))
        .route("/api/packages/mine/code", post(sender::send_code))
        .route("/api/packages/mine/confirm", post(sender::confirm))
        .route("/api/packages/mine/result", get(sender::result))
        .route("/api/packages/{id}", get(signer::greet).delete(signer::cancel))
        .route("/api/packages/{id}/code", post(signer::send_code))
        .route("/api/packages/{id}/session", get(signer::show).post(signer::confirm))
        .route("/api/packages/{id}/document", get(signer::document))
        .route("/api/packages/{id}/review", post(signer::review))
        .route("/api/packages/{id}/signature", post(sign::sign).layer(DefaultBodyLimit::max(photo::MAX_LEN * 2)))
        .route("/api/packages/{id}/result", get(signer::result))
        .with_state(app)
}
