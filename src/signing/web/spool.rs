//! A document on its way through: in memory while it is small, then in a file that has no name.

use std::fs::{File, Permissions};
use std::io::{self, Cursor, Read, Seek, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;

use docsign::Source;
use sha2::{Digest, Sha256};

use super::fault::Fault;
use crate::files;

pub struct Spool<'a> {
    folder: &'a Path,
    memory: Vec<u8>,
    /// The kernel frees it when it is closed, however the process ends.
    file: Option<File>,
    len: u64,
    hasher: Sha256,
}

const MEMORY_BYTES: usize = 256 << 10;
const HEAD_BYTES: usize = 2048;

impl<'a> Spool<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, memory: Vec::new(), file: None, len: 0, hasher: Sha256::new() }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn sha256(&self) -> String {
        hex::encode(self.hasher.clone().finalize())
    }

    pub fn is_on_disk(&self) -> bool {
        self.file.is_some()
    }

    /// Enough of the start to tell what kind of document it is.
    pub fn head(&self) -> io::Result<Vec<u8>> {
        let Some(file) = &self.file else { return Ok(self.memory[..self.memory.len().min(HEAD_BYTES)].into()) };
        let mut head = vec![0; HEAD_BYTES];
        file.read_exact_at(&mut head, 0).map(|()| head)
    }

    pub fn into_source(self) -> io::Result<Source<'static>> {
        self.file.map_or(Ok(Source::from_bytes(self.memory)), Source::from_file)
    }

    pub fn into_reader(self) -> io::Result<Box<dyn Read>> {
        let Some(mut file) = self.file else { return Ok(Box::new(Cursor::new(self.memory))) };
        file.rewind()?;
        Ok(Box::new(file))
    }
}

impl Write for Spool<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.file.is_none() && self.memory.len() + bytes.len() > MEMORY_BYTES {
            files::create_private_dir(self.folder)?;
            let mut file = tempfile::tempfile_in(self.folder)?;
            file.set_permissions(Permissions::from_mode(0o600))?;
            file.write_all(&std::mem::take(&mut self.memory))?;
            self.file = Some(file);
        }
        match &mut self.file {
            Some(file) => file.write_all(bytes)?,
            None => self.memory.extend_from_slice(bytes),
        }
        self.hasher.update(bytes);
        self.len += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn failed(error: io::Error) -> Fault {
    Fault::internal("A temporary file failed", format!("{error}; check the free space in the cache folder"))
}
