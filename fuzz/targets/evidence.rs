#![no_main]

use fuzzing::{evidence, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(evidence::seeds), |input: &[u8]| evidence::run(input));
