//! Builds the engine, then runs bundle.js, which leaves the pages and a table of them in `OUT_DIR`.

mod build_engine;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let crates = ["engine", "docsign", "evidence", "chromacode"];
    let sources = crates.iter().flat_map(|name| [format!("../../{name}/src"), format!("../../{name}/Cargo.toml")]);
    for path in sources.chain([".", "../../../package-lock.json", "../../../Cargo.lock"].map(String::from)) {
        println!("cargo::rerun-if-changed={path}");
    }
    let out = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default());
    let Err(cause) = build_engine::build(&out).and_then(|()| bundle(&out)) else { return ExitCode::SUCCESS };
    eprintln!("error: cannot build the service's pages: {cause}");
    eprintln!("  help: `scripts/deps node wasm` installs Node, the pages' packages and Rust's WebAssembly target");
    ExitCode::FAILURE
}

fn bundle(out: &Path) -> Result<(), String> {
    match Command::new("node").arg("bundle.js").arg(out).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("bundle.js failed ({status})")),
        Err(error) => Err(format!("cannot run node: {error}")),
    }
}
