use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::{Hash, Password};

#[cfg(unix)]
mod file;

/// A document's bytes, in memory or read piece by piece.
pub struct Source<'a> {
    backing: Backing<'a>,
    len: u64,
    password: Option<Password>,
}

/// Bytes that are kept elsewhere: in a file, or in a browser's buffer.
pub trait Storage: Send + Sync {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;

    /// `None` unless the keeper hashes faster than this crate.
    fn digest(&self, _: Hash, _: &[Range<u64>]) -> Option<io::Result<Vec<u8>>> {
        None
    }
}

enum Backing<'a> {
    Memory(Cow<'a, [u8]>),
    Stored(Arc<dyn Storage>),
    /// A document, and bytes that follow it.
    Joined(&'a Source<'a>, &'a [u8]),
}

impl<'a> Source<'a> {
    pub fn from_bytes(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        let bytes = bytes.into();
        Self { len: bytes.len() as u64, backing: Backing::Memory(bytes), password: None }
    }

    pub fn from_storage(storage: Arc<dyn Storage>, len: u64) -> io::Result<Self> {
        let source = Self { backing: Backing::Stored(storage), len, password: None };
        if len > WHOLE_FILE_LIMIT {
            return Ok(source);
        }
        Ok(Self::from_bytes(source.read(0..len)?.into_owned()))
    }

    /// The first `len` bytes, as a document of their own.
    pub fn prefix(&self, len: u64) -> Source<'_> {
        let backing = match &self.backing {
            Backing::Memory(bytes) => Backing::Memory(Cow::Borrowed(bytes)),
            Backing::Stored(storage) => Backing::Stored(storage.clone()),
            Backing::Joined(first, rest) => Backing::Joined(first, rest),
        };
        Source { backing, len: len.min(self.len), password: self.password.clone() }
    }

    /// This document with an update, and no copy of either.
    pub fn followed_by<'b>(&'b self, update: &'b [u8]) -> Source<'b> {
        let len = self.len + update.len() as u64;
        Source { backing: Backing::Joined(self, update), len, password: self.password.clone() }
    }

    /// For a PDF that needs one to open. Any other document ignores it.
    pub fn set_password(&mut self, password: Password) {
        self.password = Some(password);
    }

    pub fn password(&self) -> Option<&Password> {
        self.password.as_ref()
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn all(&self) -> Range<u64> {
        0..self.len
    }

    /// The part of `range` that exists.
    pub fn read(&self, range: Range<u64>) -> io::Result<Cow<'_, [u8]>> {
        let Range { start, end } = self.within(&range);
        match &self.backing {
            Backing::Memory(bytes) => Ok(Cow::Borrowed(&bytes[start as usize..end as usize])),
            Backing::Stored(storage) => {
                let mut buffer = vec![0; (end - start) as usize];
                storage.read_exact_at(&mut buffer, start)?;
                Ok(Cow::Owned(buffer))
            }
            Backing::Joined(first, _) if end <= first.len => first.read(start..end),
            Backing::Joined(first, rest) => {
                let rest = &rest[start.saturating_sub(first.len) as usize..(end - first.len) as usize];
                Ok(if start >= first.len { rest.into() } else { [&first.read(start..end)?, rest].concat().into() })
            }
        }
    }

    /// Hands the part of `range` that exists to `consume` in pieces, in constant memory.
    pub fn stream(&self, range: Range<u64>, mut consume: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let Backing::Stored(storage) = &self.backing else { return consume(&self.read(range)?) };
        let range = self.within(&range);
        let mut buffer = vec![0; (range.end - range.start).min(PIECE) as usize];
        for start in range.clone().step_by(PIECE as usize) {
            let piece = &mut buffer[..(range.end - start).min(PIECE) as usize];
            storage.read_exact_at(piece, start)?;
            consume(piece)?;
        }
        Ok(())
    }

    pub fn sha256(&self) -> io::Result<Vec<u8>> {
        self.digest(Hash::Sha256, &[self.all()])
    }

    /// The hash of the ranges, one after another.
    pub fn digest(&self, hash: Hash, ranges: &[Range<u64>]) -> io::Result<Vec<u8>> {
        if let Backing::Stored(storage) = &self.backing
            && let Some(digest) = storage.digest(hash, &Vec::from_iter(ranges.iter().map(|range| self.within(range))))
        {
            return digest;
        }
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

    fn within(&self, range: &Range<u64>) -> Range<u64> {
        let end = range.end.min(self.len);
        range.start.min(end)..end
    }
}

const WHOLE_FILE_LIMIT: u64 = 2 << 20;
const PIECE: u64 = 256 << 10;
