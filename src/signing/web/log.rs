//! The local log: each failure, with the detail that the web app is not given.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use serde_json::json;

use super::fault::Fault;
use super::response::now;
use crate::context::Paths;
use crate::{files, text};

pub struct Log {
    path: PathBuf,
    /// The origin and the request's ID.
    about: String,
}

/// A request that finds the log longer starts a new one, and keeps one old one.
const MAX_BYTES: u64 = 1 << 20;

impl Log {
    pub fn new(paths: &Paths, origin: Option<&str>, request_id: &str) -> Self {
        let path = paths.data.join("signing.log");
        if fs::metadata(&path).is_ok_and(|metadata| metadata.len() > MAX_BYTES) {
            let _ = fs::rename(&path, path.with_extension("log.old"));
        }
        Self { path, about: format!("{} request {request_id:?}", origin.unwrap_or("-")) }
    }

    /// A log that cannot be written stops nothing.
    pub fn write(&self, object_id: Option<&str>, Fault { code, message, detail }: &Fault) {
        let object = object_id.map(|id| format!(" object {id:?}")).unwrap_or_default();
        let detail = if detail.is_empty() { String::new() } else { format!(" ({detail})") };
        let code = json!(code);
        let line = format!("{} {}{object}: {} {message}{detail}", now(), self.about, code.as_str().unwrap_or_default());
        let _ =
            files::append(&self.path).and_then(|mut file| file.write_all((text::plain(&line, 2000) + "\n").as_bytes()));
    }
}
