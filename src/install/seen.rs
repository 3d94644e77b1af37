//! The version of the extension that last spoke to the host, for `doctor`.

use std::path::PathBuf;

use super::extension::Target;
use crate::context::Paths;
use crate::{files, text};

pub fn record(paths: &Paths, target: Target, version: &str) {
    let version = text::plain(version, 32);
    if last(paths, target).as_ref() != Some(&version) {
        // Only a hint is lost if this fails.
        let _ = files::replace(&path(paths, target), version.as_bytes(), 0o600);
    }
}

pub fn last(paths: &Paths, target: Target) -> Option<String> {
    String::from_utf8(files::read(&path(paths, target), 256).ok()??).ok()
}

fn path(paths: &Paths, target: Target) -> PathBuf {
    paths.cache.join(format!("extension-version-{}", super::target_name(target)))
}
