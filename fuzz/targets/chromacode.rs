#![no_main]

use fuzzing::{chromacode, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(chromacode::seeds), |input: &[u8]| chromacode::run(input));
