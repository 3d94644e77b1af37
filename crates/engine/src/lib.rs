//! What the engine's two programs get from the worker that runs them: crates/signd/web/engine/host.js.
//!
//! The programs only convert between JavaScript and the crates. They are two, so that a reader who verifies downloads
//! no fonts.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use docsign::{Hash, Source, Storage};
use jiff::Timestamp;
use wasm_bindgen::prelude::*;

/// The call's file of that number. A large one stays in the worker's buffer.
pub fn file(number: u32) -> Option<Source<'static>> {
    Source::from_storage(Arc::new(Lent(number)), host::length(number)? as u64).ok()
}

/// The answer of the page's own service. The first call for a path gives `None`, and the worker then calls again.
pub fn get(path: &str) -> Option<Vec<u8>> {
    host::get(path)
}

/// From JavaScript's milliseconds.
pub fn time(milliseconds: f64) -> Result<Timestamp, JsError> {
    Timestamp::from_millisecond(milliseconds as i64).map_err(|_| JsError::new("this device's clock is out of range"))
}

struct Lent(u32);

impl Storage for Lent {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        host::read(self.0, buffer, offset as f64);
        Ok(())
    }

    /// WebCrypto is several times faster than WebAssembly. It answers later, so this run fails and the next succeeds.
    fn digest(&self, hash: Hash, ranges: &[Range<u64>]) -> Option<io::Result<Vec<u8>>> {
        let name = match hash {
            Hash::Sha256 => "SHA-256",
            Hash::Sha384 => "SHA-384",
            Hash::Sha512 => "SHA-512",
            _ => return None,
        };
        let bounds: Vec<f64> = ranges.iter().flat_map(|range| [range.start as f64, range.end as f64]).collect();
        Some(host::digest(self.0, name, &bounds).ok_or_else(|| io::Error::other("the browser has not hashed it")))
    }
}

mod host {
    use super::wasm_bindgen;

    #[wasm_bindgen(raw_module = "tpmfido:host")]
    extern "C" {
        pub fn length(file: u32) -> Option<f64>;
        pub fn read(file: u32, buffer: &mut [u8], offset: f64);
        pub fn digest(file: u32, hash: &str, bounds: &[f64]) -> Option<Vec<u8>>;
        pub fn get(path: &str) -> Option<Vec<u8>>;
    }
}
