//! Runs bundle.js, which leaves the pages and a table of them in `OUT_DIR`.

use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=.");
    println!("cargo::rerun-if-changed=../../../package-lock.json");
    let out = std::env::var_os("OUT_DIR").unwrap_or_default();
    let cause = match Command::new("node").arg("bundle.js").arg(out).status() {
        Ok(status) if status.success() => return ExitCode::SUCCESS,
        Ok(status) => format!("bundle.js failed ({status})"),
        Err(error) => format!("cannot run node: {error}"),
    };
    eprintln!("error: cannot build the service's pages: {cause}");
    eprintln!("  help: `scripts/deps node` installs Node and the packages that the pages use");
    ExitCode::FAILURE
}
