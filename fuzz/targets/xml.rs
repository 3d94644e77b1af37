#![no_main]

use tpmfido_fuzz::{write_seeds, xml};

libfuzzer_sys::fuzz_target!(init: write_seeds(xml::seeds), |input: &[u8]| xml::run(input));
