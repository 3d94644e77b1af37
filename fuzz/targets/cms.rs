#![no_main]

use fuzzing::{cms, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(cms::seeds), |input: &[u8]| cms::run(input));
