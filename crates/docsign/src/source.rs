use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::Password;

/// A document's bytes, in memory or read from a file piece by piece.
pub struct Source<'a>(Backing<'a>, Option<Password>);

enum Backing<'a> {
    Memory(Cow<'a, [u8]>),
    File { file: File, len: u64 },
}

impl<'a> Source<'a> {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Opening a named pipe would wait for a writer.
        if !path.metadata()?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file"));
        }
        Self::from_file(File::open(path)?)
    }

    /// Reads from the start of `file`, wherever its position is.
    pub fn from_file(file: File) -> io::Result<Self> {
        let len = file.metadata()?.len();
        let source = Self(Backing::File { file, len }, None);
        if len > WHOLE_FILE_LIMIT {
            return Ok(source);
        }
        Ok(Self::from_bytes(source.read(0..len)?.into_owned()))
    }

    pub fn from_bytes(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self(Backing::Memory(bytes.into()), None)
    }

    /// For a PDF that needs one to open. Any other document ignores it.
    pub fn set_password(&mut self, password: Password) {
        self.1 = Some(password);
    }

    pub fn password(&self) -> Option<&Password> {
        self.1.as_ref()
    }

    pub fn len(&self) -> u64 {
        match &self.0 {
            Backing::Memory(bytes) => bytes.len() as u64,
            Backing::File { len, .. } => *len,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn all(&self) -> Range<u64> {
        0..self.len()
    }

    /// The part of `range` that exists.
    pub fn read(&self, range: Range<u64>) -> io::Result<Cow<'_, [u8]>> {
        let end = range.end.min(self.len());
        let start = range.start.min(end);
        match &self.0 {
            Backing::Memory(bytes) => Ok(Cow::Borrowed(&bytes[start as usize..end as usize])),
            Backing::File { file, .. } => {
                let mut buffer = vec![0; (end - start) as usize];
                read_exact(file, &mut buffer, start)?;
                Ok(Cow::Owned(buffer))
            }
        }
    }

    /// Hands `range` to `consume` in pieces, in constant memory.
    pub fn stream(&self, range: Range<u64>, mut consume: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let Backing::File { file, .. } = &self.0 else { return consume(&self.read(range)?) };
        let mut buffer = vec![0; range.end.saturating_sub(range.start).min(PIECE) as usize];
        for start in range.clone().step_by(PIECE as usize) {
            let piece = &mut buffer[..(range.end - start).min(PIECE) as usize];
            read_exact(file, piece, start)?;
            consume(piece)?;
        }
        Ok(())
    }

    pub(crate) fn digest(&self, hash: crate::Hash, ranges: &[Range<u64>]) -> io::Result<Vec<u8>> {
        let mut hasher = hash.hasher();
        for range in ranges {
            self.stream(range.clone(), |piece| {
                hasher.update(piece);
                Ok(())
            })?;
        }
        Ok(hasher.finalize().into())
    }

    /// Copies everything to `out`. The hasher has seen exactly the bytes written, even if the file changes meanwhile.
    pub(crate) fn copy_hashing(
        &self,
        hash: crate::Hash,
        out: &mut dyn io::Write,
    ) -> io::Result<Box<dyn sha2::digest::DynDigest + Send>> {
        let mut hasher = hash.hasher();
        self.stream(0..self.len(), |piece| {
            hasher.update(piece);
            out.write_all(piece)
        })?;
        Ok(hasher)
    }
}

fn read_exact(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => io::Error::other("the file became shorter while it was read"),
        _ => error,
    })
}

const WHOLE_FILE_LIMIT: u64 = 2 << 20;
const PIECE: u64 = 256 << 10;
