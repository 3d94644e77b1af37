#![no_main]

use fuzzing::{write_seeds, xml};

libfuzzer_sys::fuzz_target!(init: write_seeds(xml::seeds), |input: &[u8]| xml::run(input));
