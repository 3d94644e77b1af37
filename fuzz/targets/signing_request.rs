#![no_main]

use fuzzing::{signing_request, write_seeds};

libfuzzer_sys::fuzz_target!(init: write_seeds(signing_request::seeds), |input: &[u8]| signing_request::run(input));
