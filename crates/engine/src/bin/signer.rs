//! The signing page's engine.

use wasm_bindgen as _;

fn main() {}
