#![no_main]

use tpmfido_fuzz::{chromacode, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(chromacode::seeds), |input: &[u8]| chromacode::run(input));
