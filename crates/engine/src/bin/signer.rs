//! The signing page's engine. It keeps nothing between calls, so a new worker can go on where a broken one stopped.

use docsign::pdf::Unsigned;
use docsign::pdf::annex::{Canvas, Sheets, Stroke};
use docsign::{Error, Hash, Source};
use evidence::completion::{self, Completion, Plan};
use serde_json::json;
use wasm_bindgen::prelude::*;

/// Where file 0 would take a signature, as JSON.
#[wasm_bindgen]
pub fn plan() -> Result<String, JsError> {
    Ok(serde_json::to_string(&Plan::new(&file()?, &blank()?).map_err(explained)?)?)
}

/// The update to file 0 that is to be sealed, as JSON: its `bytes`, and the `start` and `end` of the seal's place.
#[wasm_bindgen]
pub fn prepare(facts: &str) -> Result<String, JsError> {
    let completion: Completion = serde_json::from_str(facts)?;
    let Unsigned { bytes, hole } = completion.prepare(&file()?, blank()?).map_err(explained)?;
    Ok(json!({ "bytes": bytes, "start": hole.start, "end": hole.end }).to_string())
}

/// All that follows file 0 in the signed file. The last three are the service's validation data.
#[wasm_bindgen]
pub fn seal(
    bytes: Vec<u8>,
    start: usize,
    end: usize,
    cms: &[u8],
    signer: Option<Vec<u8>>,
    authority: Option<Vec<u8>>,
    crl: Option<Vec<u8>>,
) -> Result<Vec<u8>, JsError> {
    let certificates = Vec::from_iter(signer.into_iter().chain(authority));
    completion::seal(&file()?, Unsigned { bytes, hole: start..end }, cms, &certificates, crl.as_slice())
        .map_err(explained)
}

/// The certificate of completion as a PDF of its own.
#[wasm_bindgen]
pub fn certificate(facts: &str, signed_sha256: &str) -> Result<Vec<u8>, JsError> {
    let completion: Completion = serde_json::from_str(facts)?;
    completion.separate(signed_sha256, blank()?).map_err(explained)
}

/// Of file 0.
#[wasm_bindgen]
pub fn sha256() -> Result<Vec<u8>, JsError> {
    let file = file()?;
    Ok(file.digest(Hash::Sha256, &[file.all()])?)
}

fn file() -> Result<Source<'static>, JsError> {
    engine::file(0).ok_or_else(|| JsError::new("no file was given"))
}

fn blank() -> Result<Sheets, JsError> {
    let draw = |it: &Stroke| canvas::draw(it.text, it.css_font, it.width, it.height, it.left, it.baseline);
    Sheets::with_canvas(Canvas { measure: canvas::measure, draw }).map_err(explained)
}

/// The cause, and the next step as a second sentence.
fn explained(error: Error) -> JsError {
    let help = error.help().and_then(|help| help.split_at_checked(1));
    let help = help.map(|(first, rest)| format!(". {}{rest}", first.to_ascii_uppercase()));
    JsError::new(&format!("{error}{}", help.unwrap_or_default()))
}

mod canvas {
    use super::wasm_bindgen;

    #[wasm_bindgen(raw_module = "tpmfido:canvas")]
    extern "C" {
        pub fn measure(text: &str, font: &str) -> Option<f64>;
        pub fn draw(text: &str, font: &str, width: u32, height: u32, left: u32, baseline: u32) -> Option<Vec<u8>>;
    }
}

fn main() {}
