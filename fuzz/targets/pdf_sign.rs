#![no_main]

use fuzzing::{pdf_sign, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(pdf_sign::seeds), |input: &[u8]| pdf_sign::run(input));
