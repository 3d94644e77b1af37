use memchr::memmem;

use super::file::File;
use super::parser::Parsed;
use super::{Dict, Object, Parser, filter};
use crate::pdf::{damaged, too_large};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    Free,
    At {
        position: u64,
        generation: u16,
    },
    /// The object stream's number, and the index in it.
    InStream(u32, u32),
}

/// All cross-reference sections, merged.
#[derive(Default)]
pub struct Xref {
    /// Sorted by object number.
    pub entries: Vec<(u32, Entry)>,
    /// Where each section starts, newest first.
    pub sections: Vec<u64>,
    pub trailer: Dict,
    /// The offset after the last `startxref`.
    pub start: u64,
    pub is_stream: bool,
}

impl Xref {
    pub fn read(file: &File) -> Result<Self> {
        let start = start(file)?;
        let mut xref = Self { start, ..Self::default() };
        (xref.trailer, xref.is_stream) = xref.section(file, start)?;
        let mut previous = xref.trailer.get("Prev").clone();
        // Some producers write /Prev 0 for "none".
        while !matches!(previous, Object::Null | Object::Integer(0)) {
            let offset = previous.as_unsigned().ok_or_else(|| damaged("a trailer's /Prev is not an offset"))?;
            previous = xref.section(file, offset)?.0.get("Prev").clone();
        }
        xref.entries.sort_by_key(|(number, _)| *number);
        xref.entries.dedup_by_key(|(number, _)| *number);
        Ok(xref)
    }

    /// The entries and the trailer of the one cross-reference stream at `position`.
    pub fn read_stream(file: &File, position: u64) -> Result<(Vec<(u32, Entry)>, Dict)> {
        let mut xref = Self::default();
        let trailer = xref.stream(file, position)?;
        Ok((xref.entries, trailer))
    }

    pub fn get(&self, number: u32) -> Entry {
        let index = self.entries.binary_search_by_key(&number, |(number, _)| *number);
        index.map_or(Entry::Free, |index| self.entries[index].1)
    }

    /// One more than the highest number in use.
    pub fn needed_size(&self) -> u64 {
        self.entries.iter().rfind(|(_, entry)| *entry != Entry::Free).map_or(0, |(number, _)| u64::from(*number) + 1)
    }

    pub fn declared_size(&self) -> u64 {
        self.trailer.get("Size").as_unsigned().unwrap_or(0)
    }

    /// Returns the trailer, and whether the section is a stream.
    fn section(&mut self, file: &File, offset: u64) -> Result<(Dict, bool)> {
        let position = self.visit(file, offset)?;
        if !file.parse(position, |parser| Ok(parser.keyword("xref")))?.0 {
            return Ok((self.stream(file, position)?, true));
        }
        let ((entries, trailer), _) = file.parse(position, |parser| read_table(parser, file.base))?;
        // A hybrid file's table lists as free the objects that only its stream knows.
        self.entries.extend(entries.iter().filter(|(_, entry)| *entry != Entry::Free));
        // A careless update copies /XRefStm from the trailer before it, so one stream may be named twice.
        let hidden = trailer.get("XRefStm").as_unsigned();
        if let Some(offset) = hidden.filter(|offset| !self.sections.contains(&file.base.saturating_add(*offset))) {
            let position = self.visit(file, offset)?;
            self.stream(file, position)?;
        }
        self.entries.extend(entries.iter().filter(|(_, entry)| *entry == Entry::Free));
        Ok((trailer, false))
    }

    fn visit(&mut self, file: &File, offset: u64) -> Result<u64> {
        let ((), position) = file.parse(file.base.saturating_add(offset), |parser| {
            parser.skip_space();
            Ok(())
        })?;
        if self.sections.contains(&position) {
            return Err(damaged("its cross-reference sections form a loop"));
        }
        if self.sections.len() == MAX_SECTIONS || self.entries.len() > MAX_ENTRIES {
            return Err(too_many());
        }
        self.sections.push(position);
        Ok(position)
    }

    fn stream(&mut self, file: &File, position: u64) -> Result<Dict> {
        let missing = || damaged(format_args!("there is no cross-reference at byte {position}, where one should be"));
        let Ok((_, Object::Stream(dict, start), _)) = file.indirect(position) else { return Err(missing()) };
        let numbers = |key| dict.get(key).as_array().iter().map(Object::as_unsigned).collect::<Option<Vec<_>>>();
        let (Some(&[a @ 0..=8, b @ 1..=8, c @ 0..=8]), Some(mut index), true) =
            (numbers("W").as_deref(), numbers("Index"), dict.get("Type").is_name("XRef"))
        else {
            return Err(missing());
        };
        if index.is_empty() {
            index = vec![0, dict.get("Size").as_unsigned().ok_or_else(missing)?];
        }
        if dict.get("Length").as_ref().is_some() {
            return Err(damaged("a cross-reference stream's length is a reference"));
        }
        let (range, _) = file.extent(start, dict.get("Length"))?;
        if range.end - range.start > filter::MAX_STREAM_LEN {
            return Err(too_large("a cross-reference stream is longer than 32 MiB"));
        }
        let raw = file.read(range)?;
        file.spend(raw.len() as u64)?;
        let data = filter::decode(&raw, dict.get("Filter"), dict.get("DecodeParms"))?;
        file.spend(data.len() as u64)?;

        let mut rows = data.chunks_exact((a + b + c) as usize);
        for number in index.as_chunks().0.iter().flat_map(|&[first, count]| first..first.saturating_add(count)) {
            if number > MAX_NUMBER {
                return Err(too_large(HIGH_NUMBER));
            }
            if self.entries.len() > MAX_ENTRIES {
                return Err(too_many());
            }
            let row = rows.next().ok_or_else(|| damaged("a cross-reference stream is too short"))?;
            let field = |from, to| row[from as usize..to as usize].iter().fold(0, |sum, &b| sum << 8 | u64::from(b));
            let (second, third) = (field(a, a + b), field(a + b, a + b + c));
            let entry = match if a == 0 { 1 } else { field(0, a) } {
                1 => in_use(file.base, second, third),
                2 => second
                    .try_into()
                    .ok()
                    .zip(third.try_into().ok())
                    .map(|(stream, index)| Entry::InStream(stream, index)),
                _ => Some(Entry::Free),
            };
            self.entries.push((number as u32, entry.ok_or_else(|| damaged(BAD_ENTRY))?));
        }
        Ok(dict)
    }
}

/// A table from its `xref` keyword to the end of its trailer.
pub fn read_table(parser: &mut Parser, base: u64) -> Parsed<(Vec<(u32, Entry)>, Dict)> {
    let mut entries = Vec::new();
    parser.keyword("xref");
    while !parser.keyword("trailer") {
        let (first, count) = parser.unsigned().zip(parser.unsigned()).ok_or(BAD_ENTRY)?;
        parser.skip_space();
        let rows = parser.position as u64;
        for number in first..first.saturating_add(count) {
            parser.skip_space();
            let is_in_place = parser.is_at_row() && parser.position as u64 == rows + 20 * (number - first);
            parser.doubt(!is_in_place, "a cross-reference row that is not 20 bytes long");
            let (offset, generation) = parser.unsigned().zip(parser.unsigned()).ok_or(BAD_ENTRY)?;
            let entry = match parser.keyword("n") {
                true => in_use(base, offset, generation),
                false => parser.keyword("f").then_some(Entry::Free),
            };
            // Viewers take this for a table that should have started at 0, and renumber it.
            let looks_shifted = first == 1 && number == 1 && count > 1 && entry == Some(Entry::Free);
            parser.doubt(looks_shifted, "a cross-reference that starts with a free object 1");
            if number > MAX_NUMBER {
                return Err(HIGH_NUMBER);
            }
            if entries.len() > MAX_ENTRIES {
                return Err("the cross-reference has more than 2000000 objects");
            }
            entries.push((number as u32, entry.ok_or(BAD_ENTRY)?));
        }
    }
    Ok((entries, parser.object()?.into_dict().ok_or("the trailer is not a dictionary")?))
}

/// macOS marks unused numbers as in use at offset 0.
fn in_use(base: u64, offset: u64, generation: u64) -> Option<Entry> {
    if offset == 0 {
        return Some(Entry::Free);
    }
    Some(Entry::At { position: base.checked_add(offset)?, generation: generation.try_into().ok()? })
}

fn start(file: &File) -> Result<u64> {
    let cut_short = || {
        let help = "get the whole file again; failing that, `qpdf IN.pdf REPAIRED.pdf` saves what is left";
        Error::refused("the PDF is truncated: it does not end with a cross-reference", help)
    };
    let tail = file.read(file.end.saturating_sub(TAIL_LEN)..file.end)?;
    let tail = &tail[memmem::rfind(&tail, b"startxref").ok_or_else(cut_short)? + "startxref".len()..];
    // Padding after the end is common. Objects there are an update that was cut off.
    if memmem::find(tail, b"%%EOF").is_none() || memmem::find(tail, b" obj").is_some() {
        return Err(cut_short());
    }
    Parser::new(tail).unsigned().ok_or_else(|| damaged("no offset follows startxref"))
}

fn too_many() -> Error {
    too_large(format_args!("it has more than {MAX_ENTRIES} objects or {MAX_SECTIONS} revisions"))
}

const BAD_ENTRY: &str = "a cross-reference entry is malformed";
const HIGH_NUMBER: &str = "an object's number is above 8388607";
const TAIL_LEN: u64 = 64 << 10;
/// ISO 32000-1 annex C.
pub const MAX_NUMBER: u64 = 8_388_607;
const MAX_ENTRIES: usize = 2_000_000;
const MAX_SECTIONS: usize = 5_000;
