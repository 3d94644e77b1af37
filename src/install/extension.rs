//! The browser extension, as `build.rs` made it from `extension-polyfill/`.

use std::path::Path;
use std::{fs, io};

/// The kind of browser that an extension folder is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    Chromium,
    Firefox,
}

/// Follows from the `key` in the Chromium manifest.
pub const CHROMIUM_ID: &str = "alaakjbomgeehgkoijclompgcmnlldfl";
pub const FIREFOX_ID: &str = "tpmfido@tpmfido.invalid";

/// Writes the extension into `dir`, ready to load. Files with other names stay as they are, and a folder that
/// holds another program's `manifest.json` is refused.
pub fn write(target: Target, dir: &Path) -> io::Result<()> {
    refuse_foreign_manifest(&dir.join(MANIFEST))?;
    fs::create_dir_all(dir)?;
    for (name, content) in FILES {
        fs::write(dir.join(name), content)?;
    }
    // Last, so that an interrupted first run leaves nothing that a browser would load.
    fs::write(dir.join(MANIFEST), manifest(target))
}

fn refuse_foreign_manifest(path: &Path) -> io::Result<()> {
    let existing = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        other => other?,
    };
    let ours = serde_json::from_slice::<serde_json::Value>(&existing).is_ok_and(|json| json["name"] == "tpmfido");
    // An empty one is what a full disk leaves of ours.
    if ours || existing.is_empty() {
        return Ok(());
    }
    let message = format!("{} is not tpmfido's: choose an empty folder, or remove that file", path.display());
    Err(io::Error::new(io::ErrorKind::AlreadyExists, message))
}

fn manifest(target: Target) -> &'static str {
    match target {
        Target::Chromium => include_str!(concat!(env!("OUT_DIR"), "/manifest.chromium.json")),
        Target::Firefox => include_str!(concat!(env!("OUT_DIR"), "/manifest.firefox.json")),
    }
}

const MANIFEST: &str = "manifest.json";
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/extension_files.rs"));

#[cfg(test)]
mod tests {
    use base64::prelude::*;
    use serde_json::Value;
    use sha2::{Digest, Sha256};

    use super::*;

    fn parsed(target: Target) -> Value {
        serde_json::from_str(manifest(target)).unwrap()
    }

    fn strings(value: &Value) -> Vec<&str> {
        match value {
            Value::String(text) => vec![text],
            Value::Array(items) => items.iter().flat_map(strings).collect(),
            Value::Object(members) => members.values().flat_map(strings).collect(),
            _ => Vec::new(),
        }
    }

    #[test]
    fn manifests_give_the_ids_that_the_host_allows() {
        let key = BASE64_STANDARD.decode(parsed(Target::Chromium)["key"].as_str().unwrap()).unwrap();
        let nibbles = Sha256::digest(key).into_iter().take(16).flat_map(|byte| [byte >> 4, byte & 15]);
        assert_eq!(nibbles.map(|nibble| char::from(b'a' + nibble)).collect::<String>(), CHROMIUM_ID);
        assert_eq!(parsed(Target::Firefox)["browser_specific_settings"]["gecko"]["id"], FIREFOX_ID);
    }

    #[test]
    fn every_file_that_a_manifest_names_is_written() {
        for target in [Target::Chromium, Target::Firefox] {
            let dir = tempfile::tempdir().unwrap();
            write(target, dir.path()).unwrap();
            let manifest = parsed(target);
            assert!(env!("CARGO_PKG_VERSION").starts_with(manifest["version"].as_str().unwrap()));
            let mut files = strings(&manifest);
            files.retain(|text| [".js", ".html", ".png"].iter().any(|kind| text.ends_with(kind)));
            assert!(files.contains(&"background.js"));
            for file in files {
                assert!(dir.path().join(file).is_file(), "{file} is missing");
            }
        }
    }

    #[test]
    fn writing_again_keeps_other_files() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("notes.txt"), "mine").unwrap();
        write(Target::Chromium, dir.path()).unwrap();
        write(Target::Firefox, dir.path()).unwrap();
        assert_eq!(fs::read_to_string(dir.path().join("notes.txt")).unwrap(), "mine");
        assert_eq!(fs::read_to_string(dir.path().join(MANIFEST)).unwrap(), manifest(Target::Firefox));
    }

    #[test]
    fn another_extensions_folder_is_left_alone() {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join(MANIFEST), r#"{"name": "other"}"#).unwrap();
        assert_eq!(write(Target::Chromium, dir.path()).unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }
}
