//! `/verify`'s engine. Its report is that of `tpmfido verify --json`.

use docsign::{Certificate, Password, Source, Trust};
use evidence::multiparty::TrustedKeys;
use evidence::verdict::{Service, Verifier, certificate_json};
use serde_json::Value;
use wasm_bindgen::prelude::*;

/// File 0 is the PDF, and the others are trusted. With `has_service`, file 1 is the authority of the page's service.
#[wasm_bindgen]
pub fn verify(
    now: f64,
    at: Option<f64>,
    has_service: bool,
    password: Option<String>,
    normalized: Option<String>,
) -> Result<String, JsError> {
    let mut source = engine::file(0).ok_or_else(no_file)?;
    if let Some((typed, normalized)) = password.zip(normalized) {
        source.set_password(Password::with_nfkc(&typed, &normalized));
    }
    let (mut anchors, mut keys) = (Vec::new(), TrustedKeys::default());
    for file in (1..).map_while(engine::file) {
        anchors.extend(read_trusted(&file, &mut keys)?);
    }
    let authority = anchors.first().filter(|_| has_service).cloned();
    let service = authority.map(|authority| Service { authority, get: &engine::get });
    let mut trust = Trust::new(anchors, engine::time(now)?);
    if let Some(at) = at {
        trust = trust.at(engine::time(at)?);
    }
    Ok(Verifier { trust: &trust, keys: &keys, service: service.as_ref() }.verify_pdf(&source).json().to_string())
}

/// A signer's check of file 0, which the service has just sealed for them.
#[wasm_bindgen(js_name = checkSeal)]
pub fn check_seal(now: f64, payload_hash: &str) -> Result<(), JsError> {
    let (trust, keys) = (Trust::new(Vec::new(), engine::time(now)?), TrustedKeys::default());
    let verifier = Verifier { trust: &trust, keys: &keys, service: None };
    verifier.verify_seal(&engine::file(0).ok_or_else(no_file)?, payload_hash).map_err(|why| JsError::new(&why))
}

/// What trusting file 0 would mean: its certificates, and the fingerprints of its services' keys.
#[wasm_bindgen]
pub fn describe() -> Result<String, JsError> {
    let mut keys = TrustedKeys::default();
    let certificates = read_trusted(&engine::file(0).ok_or_else(no_file)?, &mut keys)?;
    let certificates: Value = certificates.iter().map(certificate_json).collect();
    let keys: Value = keys.0.iter().map(|key| key.fingerprint()).collect();
    Ok(Value::from_iter([("certificates", certificates), ("keys", keys)]).to_string())
}

fn read_trusted(file: &Source, keys: &mut TrustedKeys) -> Result<Vec<Certificate>, JsError> {
    Ok(keys.add_with_certificates(&file.read(file.all())?)?)
}

fn no_file() -> JsError {
    JsError::new("no file was given")
}

fn main() {}
