#![no_main]

use fuzzing::{pdf_verify, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(pdf_verify::seeds), |input: &[u8]| pdf_verify::run(input));
