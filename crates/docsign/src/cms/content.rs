use std::cell::RefCell;
use std::io;
use std::ops::Range;

use crate::{Hash, Source};

/// What a CMS signature signs. It stays in its source, and is hashed once with each hash.
pub struct Content<'a> {
    source: &'a Source<'a>,
    ranges: Vec<Range<u64>>,
    digests: RefCell<Vec<(Hash, Vec<u8>)>>,
}

impl<'a> Content<'a> {
    pub fn new(source: &'a Source<'a>, ranges: &[Range<u64>]) -> Self {
        Self { source, ranges: ranges.to_vec(), digests: RefCell::default() }
    }

    pub fn len(&self) -> u64 {
        self.ranges.iter().map(|range| range.end - range.start).sum()
    }

    pub fn digest(&self, hash: Hash) -> Result<Vec<u8>, String> {
        let mut known = self.digests.borrow_mut();
        if let Some((_, digest)) = known.iter().find(|(with, _)| *with == hash) {
            return Ok(digest.clone());
        }
        let digest = self.source.digest(hash, &self.ranges).map_err(|error| error.to_string())?;
        known.push((hash, digest.clone()));
        Ok(digest)
    }

    pub fn stream(&self, consume: &mut dyn FnMut(&[u8])) -> io::Result<()> {
        self.ranges.iter().try_for_each(|range| {
            self.source.stream(range.clone(), |piece| {
                consume(piece);
                Ok(())
            })
        })
    }

    /// The first `most` bytes.
    pub fn head(&self, most: u64) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        for range in &self.ranges {
            let wanted = most - head.len() as u64;
            if wanted == 0 {
                break;
            }
            head.extend_from_slice(&self.source.read(range.start..range.end.min(range.start + wanted))?);
        }
        Ok(head)
    }
}
