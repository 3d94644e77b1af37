//! One module for each target: `run` judges an input, and `seeds` makes the first ones. See docs/fuzzing.md.
//!
//! Where a target has several modes, the input's first byte chooses.

pub mod chromacode;
pub mod cms;
pub mod ctap;
pub mod evidence;
pub mod frames;
pub mod pdf_sign;
pub mod pdf_verify;
pub mod signing_request;
pub mod store;
pub mod xml;

mod cades;
mod der;
mod pdf_viewer;
mod pdf_writer;
mod pki;
mod trust;

/// Writes a target's first inputs into the folder that `FUZZ_SEEDS` names, if it is set.
pub fn write_seeds(seeds: fn() -> Vec<Vec<u8>>) {
    let Some(folder) = std::env::var_os("FUZZ_SEEDS").map(std::path::PathBuf::from) else { return };
    for (index, seed) in seeds().iter().enumerate() {
        std::fs::write(folder.join(format!("seed-{index}")), seed).expect("the folder can be written");
    }
}

fn seed(mode: &[u8], body: impl AsRef<[u8]>) -> Vec<u8> {
    [mode, body.as_ref()].concat()
}

/// Cuts `input` at each separator. Missing parts are empty, and the last takes the rest.
fn parts<const N: usize>(mut input: &[u8]) -> [&[u8]; N] {
    std::array::from_fn(|index| {
        let cut = memchr::memmem::find(input, SEPARATOR).filter(|_| index + 1 < N);
        let (part, rest) = cut.map_or((input, &[][..]), |at| (&input[..at], &input[at + SEPARATOR.len()..]));
        input = rest;
        part
    })
}

fn joined(parts: &[&[u8]]) -> Vec<u8> {
    parts.join(SEPARATOR)
}

fn find(bytes: &[u8], wanted: impl AsRef<[u8]>) -> Option<usize> {
    memchr::memmem::find(bytes, wanted.as_ref())
}

const SEPARATOR: &[u8] = b"~|~";

#[cfg(test)]
mod tests {
    macro_rules! each_target_passes_its_seeds {
        ($($target:ident),*) => {$(
            #[test]
            fn $target() {
                let seeds = crate::$target::seeds();
                assert!(!seeds.is_empty());
                seeds.iter().for_each(|seed| crate::$target::run(seed));
            }
        )*};
    }

    each_target_passes_its_seeds!(
        chromacode,
        cms,
        ctap,
        evidence,
        frames,
        pdf_sign,
        pdf_verify,
        signing_request,
        store,
        xml
    );
}
