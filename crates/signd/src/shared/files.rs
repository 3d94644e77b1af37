//! Files that only the service's user can read, and that survive a power cut once written.

use std::fs::{DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

pub fn create_private_directory(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Writes in `scratch`, then moves the whole file to `path`. Fails with `AlreadyExists` if `path` is taken.
pub fn write_new(path: &Path, scratch: &Path, content: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(scratch)?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    File::open(path.parent().unwrap_or(scratch))?.sync_all()
}
