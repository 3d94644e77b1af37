use std::borrow::Cow;
use std::cell::Cell;
use std::ops::Range;

use memchr::memmem;

use super::parser::Parsed;
use super::{Object, Parser, Ref};
use crate::pdf::{HEADER_WINDOW, damaged, too_large};
use crate::{Result, Source, format};

/// The first `end` bytes of a source: the whole PDF, or an earlier revision of it.
pub struct File<'a> {
    pub source: &'a Source<'a>,
    /// Where the header is. The file's own offsets count from there; those in this code count from the first byte.
    pub base: u64,
    pub end: u64,
    /// A small file can refer to one large object any number of times.
    work_left: Cell<u64>,
    ambiguity: Cell<Option<&'static str>>,
}

impl<'a> File<'a> {
    pub fn new(source: &'a Source, end: u64) -> Result<Self> {
        let head = source.read(0..HEADER_WINDOW.min(end))?;
        let base = memmem::find(&head, b"%PDF-").ok_or_else(|| format::mistaken("a PDF", &head))? as u64;
        Ok(Self { source, base, end, work_left: Cell::new((40 << 20) + 32 * end), ambiguity: Cell::new(None) })
    }

    pub fn read(&self, range: Range<u64>) -> Result<Cow<'a, [u8]>> {
        Ok(self.source.read(range.start..range.end.min(self.end))?)
    }

    /// Runs `parse` on ever larger windows until one is enough. Returns its result and where it stopped.
    pub fn parse<T>(&self, start: u64, mut parse: impl FnMut(&mut Parser) -> Parsed<T>) -> Result<(T, u64)> {
        let mut len = 2 << 10;
        loop {
            let window = self.read(start..start.saturating_add(len))?;
            let mut parser = Parser::new(&window);
            let result = parse(&mut parser);
            let is_final = !parser.ran_out || start.saturating_add(len) >= self.end;
            // What the window cut off only looks malformed.
            parser.ambiguity.take_if(|_| !is_final);
            self.account(&parser)?;
            if is_final {
                let value = result.map_err(|why| damaged(format_args!("{why} (near byte {start})")))?;
                return Ok((value, start + parser.position as u64));
            }
            if len == MAX_WINDOW {
                return Err(too_large(format_args!("an object or table is larger than {} MiB", MAX_WINDOW >> 20)));
            }
            len = MAX_WINDOW.min(len * 8);
        }
    }

    /// The object at `start`, and where it ends or its stream's data starts.
    pub fn indirect(&self, start: u64) -> Result<(Ref, Object, u64)> {
        Ok(match self.parse(start, |parser| parser.indirect())? {
            ((id, Object::Stream(dict, _)), end) => (id, Object::Stream(dict, end), end),
            ((id, object), end) => (id, object, end),
        })
    }

    /// Where the data of a stream of this length is, and where its object ends. As in viewers, a wrong length gives
    /// way to the first `endstream`. One that points past the end does not, since an update could make it right.
    pub fn extent(&self, start: u64, length: &Object) -> Result<(Range<u64>, u64)> {
        let close = |at| self.parse(at, |parser| parser.end_stream()).map(|((), end)| end);
        let stated = length.as_unsigned().map(|length| start.saturating_add(length));
        match stated.map(|end| (end, close(end))) {
            Some((end, Ok(after))) => return Ok((start..end, after)),
            Some((end, Err(error))) if end >= self.end => return Err(error),
            _ => {}
        }
        let keyword = self.find("endstream", start)?.ok_or_else(|| damaged("a stream does not end"))?;
        self.ambiguity.set(self.ambiguity.get().or(Some("a stream with a wrong length")));
        let line_break = match self.read(keyword.saturating_sub(2).max(start)..keyword)?[..] {
            [b'\r', b'\n'] => 2,
            [.., b'\r' | b'\n'] => 1,
            _ => 0,
        };
        Ok((start..keyword - line_break, close(keyword)?))
    }

    /// Where `word` next starts.
    pub fn find(&self, word: &str, mut start: u64) -> Result<Option<u64>> {
        let mut len = 2 << 10;
        while start < self.end {
            let window = self.read(start..start.saturating_add(len + word.len() as u64))?;
            let found = memmem::find(&window, word.as_bytes());
            self.spend(found.unwrap_or(window.len()) as u64 + 64)?;
            if let Some(offset) = found {
                return Ok(Some(start + offset as u64));
            }
            (start, len) = (start.saturating_add(len), (len * 4).min(1 << 20));
        }
        Ok(None)
    }

    pub fn account(&self, parser: &Parser) -> Result<()> {
        self.ambiguity.set(self.ambiguity.get().or(parser.ambiguity));
        self.spend(parser.position as u64 + 64)
    }

    /// The first thing parsed since the last call that viewers do not all read alike.
    pub fn take_ambiguity(&self) -> Option<&'static str> {
        self.ambiguity.take()
    }

    pub fn spend(&self, work: u64) -> Result<()> {
        let left = self.work_left.get().checked_sub(work);
        self.work_left.set(left.unwrap_or(0));
        left.map(drop).ok_or_else(|| too_large("it takes far more work to read than its size explains"))
    }
}

const MAX_WINDOW: u64 = 64 << 20;
