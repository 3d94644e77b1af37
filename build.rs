//! Turns `extension-polyfill/` into the files that each browser loads, for `src/install/extension.rs` to embed.
//!
//! The sources are ES modules, which a content script cannot be. Each entry point and its imports are therefore
//! joined into one closure, where they share a scope and leave no global behind.

use std::collections::HashMap;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use serde_json::{Map, Value};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SOURCE: &str = "extension-polyfill";
const WORLDS: [&str; 3] = ["page", "bridge", "background"];
const BROWSERS: [&str; 2] = ["chromium", "firefox"];

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed={SOURCE}");
    let source = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join(SOURCE);
    let out = PathBuf::from(env::var("OUT_DIR")?);

    let mut table = String::from("&[\n");
    for (name, content) in common_files(&source)? {
        let path = out.join(&name);
        fs::write(&path, content)?;
        writeln!(table, "    ({name:?}, include_bytes!({path:?})),")?;
    }
    fs::write(out.join("extension_files.rs"), table + "]\n")?;

    for browser in BROWSERS {
        fs::write(out.join(format!("manifest.{browser}.json")), manifest(&source, browser)?)?;
    }
    Ok(())
}

fn common_files(source: &Path) -> Result<Vec<(String, Vec<u8>)>> {
    let mut files = Vec::new();
    for world in WORLDS {
        files.push((format!("{world}.js"), Bundle::join(&source.join(world).join("main.js"))?));
    }
    for entry in fs::read_dir(source.join("ui"))?.chain(fs::read_dir(source.join("icons"))?) {
        let path = entry?.path();
        let name = path.file_name().and_then(|name| name.to_str()).ok_or("a file name is not UTF-8")?;
        if let Some(page) = name.strip_suffix(".html") {
            files.push((format!("{page}.js"), Bundle::join(&path.with_extension("js"))?));
        }
        if [".html", ".css", ".png", ".json"].iter().any(|kind| name.ends_with(kind)) {
            files.push((name.to_owned(), fs::read(&path)?));
        }
    }
    files.sort();
    Ok(files)
}

/// The common manifest, with the browser's own top-level keys laid over it.
fn manifest(source: &Path, browser: &str) -> Result<String> {
    let mut manifest = Map::new();
    for name in ["manifest.json".to_owned(), format!("manifest.{browser}.json")] {
        let part: Map<String, Value> =
            serde_json::from_str(&read(&source.join(&name))?).map_err(|error| format!("{name}: {error}"))?;
        manifest.extend(part);
    }
    // Browsers take numbers only, so a pre-release suffix is left out.
    let [major, minor, patch] = ["MAJOR", "MINOR", "PATCH"].map(|part| env::var(format!("CARGO_PKG_VERSION_{part}")));
    manifest.insert("version".to_owned(), format!("{}.{}.{}", major?, minor?, patch?).into());
    Ok(serde_json::to_string_pretty(&manifest)? + "\n")
}

#[derive(Default)]
struct Bundle {
    text: String,
    modules: Vec<PathBuf>,
    /// Each top-level name, and the module that declares it.
    names: HashMap<String, PathBuf>,
}

impl Bundle {
    fn join(entry: &Path) -> Result<Vec<u8>> {
        let mut bundle = Self::default();
        bundle.add(entry)?;
        Ok(format!("(() => {{\n'use strict';\n{}}})();\n", bundle.text).into_bytes())
    }

    /// Appends a module after those that it imports.
    fn add(&mut self, path: &Path) -> Result<()> {
        let path = path.canonicalize().map_err(|error| format!("{}: {error}", path.display()))?;
        if self.modules.contains(&path) {
            return Ok(());
        }
        self.modules.push(path.clone());

        let mut body = String::new();
        let mut in_comment = false;
        for line in read(&path)?.lines() {
            let code = line.trim_start();
            // Every frame of every page parses the content scripts, and type comments are a third of their text.
            if in_comment || (code.starts_with("/**") && (code.ends_with("*/") || !code.contains("*/"))) {
                in_comment = !code.ends_with("*/");
            } else if line.starts_with("import ") {
                self.add(&path.with_file_name(imported(line).ok_or_else(|| unsupported(&path, line))?))?;
            } else {
                let statement = line.strip_prefix("export ");
                match declared(statement.unwrap_or(line)) {
                    Some(name) => self.declare(name, &path)?,
                    None if statement.is_some() => return Err(unsupported(&path, line).into()),
                    None => {}
                }
                writeln!(body, "{}", statement.unwrap_or(line))?;
            }
        }
        self.text += &body;
        Ok(())
    }

    /// In the shared scope, a second function of the same name would silently replace the first.
    fn declare(&mut self, name: &str, path: &Path) -> Result<()> {
        match self.names.insert(name.to_owned(), path.to_owned()) {
            None => Ok(()),
            Some(other) => {
                Err(format!("{} and {} both declare `{name}`: rename one", other.display(), path.display()).into())
            }
        }
    }
}

fn imported(line: &str) -> Option<&str> {
    let (names, path) = line.strip_prefix("import { ")?.strip_suffix("';")?.split_once(" } from '")?;
    (!names.contains(" as ")).then_some(path)
}

fn declared(line: &str) -> Option<&str> {
    let rest = ["function ", "async function ", "class ", "const ", "let "]
        .iter()
        .find_map(|keyword| line.strip_prefix(keyword))?;
    rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().filter(|name| !name.is_empty())
}

fn unsupported(path: &Path, line: &str) -> String {
    format!("{}: cannot join `{line}`: import plain names on one line, and export declarations", path.display())
}

fn read(path: &Path) -> Result<String> {
    Ok(fs::read_to_string(path).map_err(|error| format!("{}: {error}", path.display()))?)
}
