//! Compiles crates/engine to WebAssembly, and writes each program with its JavaScript bindings to `OUT_DIR/engine`.

use std::env;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use wasm_bindgen_cli_support::Bindgen;

pub fn build(out: &Path) -> Result<(), String> {
    let root = Path::new("../../..").canonicalize().map_err(|error| error.to_string())?;
    let profile = if env::var("PROFILE").is_ok_and(|profile| profile == "release") { "engine" } else { "engine-dev" };
    // The outer build holds the lock on its own folder. One beside it serves builds and lints alike.
    let target_dir = out.ancestors().nth(4).unwrap_or(out).join("pages");

    let mut cargo = cargo(&root)?;
    cargo.args([
        "build",
        "--locked",
        "--package=engine",
        "--features=browser",
        "--target",
        TARGET,
        "--profile",
        profile,
    ]);
    cargo.arg("--target-dir").arg(&target_dir).current_dir(&root);
    // bundle.js takes the crates whose licences it must carry from these messages.
    let messages = File::create(out.join("engine-build.jsonl")).map_err(|error| error.to_string())?;
    cargo.arg("--message-format=json-render-diagnostics").stdout(messages);
    for for_the_host in ["RUSTFLAGS", "RUSTC_WRAPPER", "RUSTC_WORKSPACE_WRAPPER", "CARGO_BUILD_TARGET"] {
        cargo.env_remove(for_the_host);
    }
    // The Brainpool crates would otherwise bring unrolled arithmetic, which is large and slow to compile.
    let backends = ["bp256", "bp384"].map(|curve| format!("--cfg={curve}_backend=\"bigint\""));
    cargo.env("CARGO_ENCODED_RUSTFLAGS", [&backends[..], &without_home()].concat().join("\x1f"));
    match cargo.status() {
        Ok(status) if status.success() => {}
        Ok(status) => return Err(format!("the engine did not compile ({status})")),
        Err(error) => return Err(format!("cannot run cargo: {error}")),
    }
    for program in ["verifier", "signer"] {
        let mut bindgen = Bindgen::new();
        bindgen.input_path(target_dir.join(TARGET).join(profile).join(program).with_extension("wasm"));
        bindgen.remove_name_section(true).remove_producers_section(true).omit_default_module_path(true);
        let written = bindgen.web(true).and_then(|bindgen| bindgen.generate(out.join("engine")));
        written.map_err(|error| format!("the {program}'s bindings cannot be made: {error:#}"))?;
    }
    Ok(())
}

/// This build's own cargo if its Rust has the target, or else the one that scripts/deps installed.
fn cargo(root: &Path) -> Result<Command, String> {
    let rustc = env::var_os("RUSTC").unwrap_or("rustc".into());
    let library = Command::new(rustc).args(["--print=target-libdir", "--target", TARGET]).output();
    if library.is_ok_and(|output| Path::new(String::from_utf8_lossy(&output.stdout).trim_end()).is_dir()) {
        return Ok(Command::new(env::var_os("CARGO").unwrap_or("cargo".into())));
    }
    let tools = root.join(".tools/wasm-rust/bin");
    if !tools.join("cargo").exists() {
        return Err(format!("this Rust has no {TARGET} target"));
    }
    let mut cargo = Command::new(tools.join("cargo"));
    cargo.env("RUSTC", tools.join("rustc")).env_remove("LD_LIBRARY_PATH");
    Ok(cargo)
}

/// Panics name their source files, and every visitor would get the builder's home folder with them.
fn without_home() -> Vec<String> {
    let home = env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cargo")));
    let registries = home.and_then(|home| home.join("registry/src").read_dir().ok()).into_iter().flatten().flatten();
    registries.map(|it| format!("--remap-path-prefix={}=", it.path().display())).collect()
}

const TARGET: &str = "wasm32-unknown-unknown";
