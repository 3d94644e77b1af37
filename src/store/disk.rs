//! The store file and its mirror, which change together or not at all.
//!
//! A write stages both copies, renames the mirror into place, then the store. The mirror's rename is the commit:
//! after a crash, [`Disk::recover`] finishes a write that got that far and discards one that did not.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::files;

pub struct Disk {
    dir: PathBuf,
    pub main: PathBuf,
    pub mirror: PathBuf,
    staged_main: PathBuf,
    staged_mirror: PathBuf,
}

/// Changes whenever the store is replaced.
pub type Stamp = Option<(u64, u64, i64, i64)>;

pub const FILE: &str = "credentials.json";
/// About 700,000 credentials.
pub const MAX_BYTES: u64 = 512 << 20;

impl Disk {
    pub fn new(dir: &Path) -> Self {
        let beside = |suffix| dir.join(format!("{FILE}{suffix}"));
        Self {
            dir: dir.into(),
            main: beside(""),
            mirror: beside(".mirror"),
            staged_main: beside(".new"),
            staged_mirror: beside(".mirror.new"),
        }
    }

    /// Every method that writes needs this lock.
    pub fn lock(&self) -> io::Result<File> {
        let lock = files::lock(&self.dir.join(format!("{FILE}.lock")))?;
        self.recover()?;
        Ok(lock)
    }

    pub fn is_mid_write(&self) -> bool {
        self.staged_main.exists() || self.staged_mirror.exists()
    }

    pub fn stamp(&self) -> Stamp {
        fs::metadata(&self.main).ok().map(|it| (it.ino(), it.len(), it.ctime(), it.ctime_nsec()))
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        self.write_within(bytes, MAX_BYTES)
    }

    fn write_within(&self, bytes: &[u8], limit: u64) -> io::Result<()> {
        if bytes.len() as u64 > limit {
            return Err(io::Error::other(format!("it would pass the limit of {limit} bytes")));
        }
        let committed = files::create_synced(&self.staged_mirror, bytes)
            .and_then(|()| files::create_synced(&self.staged_main, bytes))
            .and_then(|()| files::sync_dir(&self.dir))
            .and_then(|()| fs::rename(&self.staged_mirror, &self.mirror));
        if let Err(error) = committed {
            // If this fails too, the next lock does it.
            let _ = self.discard();
            return Err(error);
        }
        self.finish()
    }

    /// Keeps `bytes` beside the store under a name that starts with `label`, and never replaces an earlier copy.
    pub fn keep(&self, label: &str, bytes: &[u8]) -> io::Result<PathBuf> {
        let mut path = self.dir.join(format!("{FILE}.{label}"));
        for number in 2.. {
            match files::read(&path, MAX_BYTES)? {
                Some(kept) if kept == bytes => break,
                Some(_) => path = self.dir.join(format!("{FILE}.{label}-{number}")),
                None => {
                    // Recovery removes a staged mirror, so a crash leaves no partial copy.
                    let staged = files::create_synced(&self.staged_mirror, bytes);
                    staged
                        .and_then(|()| fs::rename(&self.staged_mirror, &path))
                        .inspect_err(|_| drop(self.discard()))?;
                    files::sync_dir(&self.dir)?;
                    break;
                }
            }
        }
        Ok(path)
    }

    fn recover(&self) -> io::Result<()> {
        if !self.is_mid_write() {
            return Ok(());
        }
        let staged = files::read(&self.staged_main, MAX_BYTES)?;
        if staged.is_some() && !self.staged_mirror.exists() && staged == files::read(&self.mirror, MAX_BYTES)? {
            return self.finish();
        }
        self.discard()
    }

    fn finish(&self) -> io::Result<()> {
        fs::rename(&self.staged_main, &self.main)?;
        files::sync_dir(&self.dir)
    }

    fn discard(&self) -> io::Result<()> {
        files::remove(&self.staged_main)?;
        files::remove(&self.staged_mirror).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_crash(crash: impl Fn(&Disk)) -> [Vec<u8>; 2] {
        let dir = tempfile::tempdir().unwrap();
        let disk = Disk::new(dir.path());
        disk.write(b"old").unwrap();
        crash(&disk);
        disk.lock().unwrap();
        assert!(!disk.is_mid_write());
        [&disk.main, &disk.mirror].map(|path| fs::read(path).unwrap())
    }

    #[test]
    fn a_write_that_stopped_before_its_commit_is_discarded() {
        let copies = after_crash(|disk| {
            fs::write(&disk.staged_mirror, "new").unwrap();
            fs::write(&disk.staged_main, "new").unwrap();
        });
        assert_eq!(copies, [b"old", b"old"]);
    }

    #[test]
    fn a_write_that_stopped_after_its_commit_is_finished() {
        let copies = after_crash(|disk| {
            fs::write(&disk.mirror, "new").unwrap();
            fs::write(&disk.staged_main, "new").unwrap();
        });
        assert_eq!(copies, [b"new", b"new"]);
    }

    #[test]
    fn a_write_past_the_limit_changes_nothing() {
        let copies = after_crash(|disk| {
            disk.write_within(b"new", 3).unwrap();
            assert_eq!(disk.write_within(b"long", 3).unwrap_err().to_string(), "it would pass the limit of 3 bytes");
        });
        assert_eq!(copies, [b"new", b"new"]);
    }

    #[test]
    fn a_kept_copy_is_never_replaced() {
        let dir = tempfile::tempdir().unwrap();
        let disk = Disk::new(dir.path());
        let [a, b, again] = [b"a", b"b", b"a"].map(|bytes| disk.keep("old", bytes).unwrap());
        assert_eq!((fs::read(&a).unwrap(), fs::read(b).unwrap(), again), (b"a".into(), b"b".into(), a));
    }
}
