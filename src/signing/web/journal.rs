//! The journal: one line of JSON for each signature, on the disk before the signature leaves the computer.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::fault::{Fault, Result};
use crate::context::Paths;
use crate::files;

pub struct Journal {
    path: PathBuf,
    file: File,
    /// The file's lock keeps other processes out, but not this one's threads.
    writing: Mutex<()>,
}

/// docs/web-signing.md describes the fields. A later version may add some.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Entry {
    pub version: u32,
    pub time: Timestamp,
    pub origin: Option<String>,
    pub app_id: String,
    pub request_id: String,
    pub correlation_id: Option<String>,
    pub certificate_name: String,
    pub certificate_sha256: String,
    pub object_id: String,
    pub data_type: String,
    pub signed_content_type: String,
    pub sha256: String,
    pub signed_sha256: String,
    pub download_host: Option<String>,
    pub upload_host: String,
}

pub const VERSION: u32 = 1;

impl Journal {
    pub fn path(paths: &Paths) -> PathBuf {
        paths.data.join("signing-journal.jsonl")
    }

    /// Each line in order: its entry, or `None` if it is damaged or of a later version.
    pub fn read(paths: &Paths) -> io::Result<impl Iterator<Item = io::Result<Option<Entry>>>> {
        let file = match File::open(Self::path(paths)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            other => Some(other?),
        };
        let parse = |line: Vec<u8>| serde_json::from_slice(&line).ok().filter(|entry: &Entry| entry.version == VERSION);
        Ok(file.into_iter().flat_map(|file| BufReader::new(file).split(b'\n')).map(move |line| line.map(parse)))
    }

    pub(super) fn open(paths: &Paths) -> Result<Self> {
        let path = Self::path(paths);
        let file = files::append(&path).and_then(|file| files::sync_dir(&paths.data).map(|()| file));
        Ok(Self { file: file.map_err(|error| failed(&path, &error))?, path, writing: Mutex::default() })
    }

    pub(super) fn record(&self, entry: &Entry) -> Result<()> {
        // Outside the locks, one wait for the disk serves every thread that has written.
        self.append(entry).and_then(|()| self.file.sync_data()).map_err(|error| failed(&self.path, &error))
    }

    fn append(&self, entry: &Entry) -> io::Result<()> {
        let line = serde_json::to_string(entry)? + "\n";
        let _writing = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        self.file.lock()?;
        let written = self.end_torn_line().and_then(|()| (&self.file).write_all(line.as_bytes()));
        self.file.unlock().and(written)
    }

    /// A power cut or a full disk can leave half a line, which must not swallow the next.
    fn end_torn_line(&self) -> io::Result<()> {
        let mut last = [b'\n'];
        if let Some(offset) = self.file.metadata()?.len().checked_sub(1) {
            self.file.read_exact_at(&mut last, offset)?;
        }
        if last == [b'\n'] { Ok(()) } else { (&self.file).write_all(b"\n") }
    }
}

fn failed(path: &std::path::Path, error: &io::Error) -> Fault {
    let detail = format!("cannot write {}: {error}\n  help: check its permissions and the free space", path.display());
    Fault::internal("The signer's journal cannot be written", detail)
}
