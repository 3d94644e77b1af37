#![no_main]

use fuzzing::{store, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(store::seeds), |input: &[u8]| store::run(input));
