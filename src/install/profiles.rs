//! The Chromium profiles that `setup --profile` has connected, for `doctor` and `uninstall` to find again.

use std::io;
use std::path::{self, Path, PathBuf};

use super::manifest::read_json;
use crate::context::Paths;
use crate::files;

pub fn record(paths: &Paths, dir: &Path) -> io::Result<()> {
    let (mut dirs, dir) = (recorded(paths), path::absolute(dir)?);
    dirs.retain(|known| *known != dir && known.is_dir());
    dirs.push(dir);
    let list = serde_json::json!({"version": 1, "profiles": serde_json::to_value(dirs)?});
    files::replace(&file(paths), format!("{list}\n").as_bytes(), 0o600)
}

pub fn recorded(paths: &Paths) -> Vec<PathBuf> {
    let list = read_json(&file(paths)).and_then(|mut json| json.get_mut("profiles").map(serde_json::Value::take));
    list.and_then(|list| serde_json::from_value(list).ok()).unwrap_or_default()
}

pub fn file(paths: &Paths) -> PathBuf {
    paths.data.join("profiles.json")
}
