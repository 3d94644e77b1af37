//! What a signer agrees to. Signed records name the text by version and hash, so a new text is a new version.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use evidence::record::Variant;
use serde_json::{Value, json};

use super::state::Freesign;

pub const VERSION: &str = "tpmfido-consent-1";

pub const TEXT: &str = "I have read this document and I sign it electronically. I intend this signature to bind me as \
    my handwritten signature would. I agree that my name, my email address, my network address, details of my browser \
    and the time are kept by this service and written into the signed document, where anyone who has it can read them.";

pub async fn show(State(app): State<Arc<Freesign>>) -> Json<Value> {
    let variants = [Some(Variant::Signer), (!app.options.no_platform_seal).then_some(Variant::Platform)];
    Json(json!({
        "version": VERSION,
        "text": TEXT,
        "text_sha256": evidence::sha256_hex(TEXT),
        "signature_variants": variants.into_iter().flatten().collect::<Vec<_>>(),
        "turnstile_site_key": app.shared.config.turnstile_site_key,
        "rp_id": app.shared.host,
    }))
}
