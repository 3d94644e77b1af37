#![no_main]

use fuzzing::{frames, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(frames::seeds), |input: &[u8]| frames::run(input));
