use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::rc::Rc;

use super::cipher::Cipher;
use super::file::File;
use super::xref::Xref;
use super::{Dict, Entry, Object, Parser, Ref, filter, is_space};
use crate::pdf::{damaged, too_large};
use crate::{Error, Result, Source};

/// One revision of a PDF. Objects are read when they are asked for.
pub struct Document<'a> {
    pub file: File<'a>,
    pub xref: Xref,
    pub cipher: Option<Cipher>,
    streams: RefCell<HashMap<u32, Rc<ObjectStream>>>,
    cached_len: Cell<usize>,
    opening_stream: Cell<bool>,
    dangling: RefCell<BTreeSet<u32>>,
}

pub struct ObjectStream {
    data: Vec<u8>,
    /// Each object's number, where it starts and its index, sorted.
    members: Vec<(u32, usize, u32)>,
    /// From the end of the list of members to /First.
    gap: Range<usize>,
}

impl ObjectStream {
    /// Each member's number, by index, and whether it is a bare reference. `None` unless a viewer that reads them one after another finds the
    /// same as one that goes by their offsets.
    pub fn in_order(&self, file: &File) -> Result<Option<Vec<(u32, bool)>>> {
        let mut members = self.members.clone();
        members.sort_unstable_by_key(|(.., index)| *index);
        let is_blank = |range: Range<usize>| self.data.get(range).is_some_and(|gap| gap.iter().copied().all(is_space));
        if !is_blank(self.gap.clone()) {
            return Ok(None);
        }
        let mut parser = Parser::new(&self.data);
        parser.position = self.gap.end;
        let mut objects = Vec::new();
        for (number, start, _) in members {
            let (true, Ok(object)) = (is_blank(parser.position..start), parser.object()) else { return Ok(None) };
            objects.push((number, object.as_ref().is_some()));
        }
        file.account(&parser)?;
        Ok(Some(objects))
    }
}

impl<'a> Document<'a> {
    pub fn open(source: &'a Source, end: u64) -> Result<Self> {
        Self::open_with(source, end, None)
    }

    /// The revision of the same file that ends at `end`.
    pub fn earlier(&self, end: u64) -> Result<Self> {
        Self::open_with(self.file.source, end, self.cipher.as_ref())
    }

    fn open_with(source: &'a Source, end: u64, known: Option<&Cipher>) -> Result<Self> {
        let file = File::new(source, end)?;
        let xref = Xref::read(&file)?;
        let (streams, cached_len, opening_stream, dangling) = Default::default();
        let mut document = Self { file, xref, cipher: None, streams, cached_len, opening_stream, dangling };
        if document.xref.trailer.has("Encrypt") {
            document.cipher = Some(Cipher::open(&document, known)?);
            document.streams.get_mut().clear();
        }
        Ok(document)
    }

    /// The whole file, for an update to follow it.
    pub fn open_to_extend(source: &'a Source) -> Result<Self> {
        Self::open(source, source.len()).map_err(|error| match error {
            Error::NeedsPassword => Error::refused(
                error.to_string(),
                "make a copy without one, which voids earlier signatures: \
                 `qpdf --password-file=- --decrypt IN.pdf OUT.pdf` reads it from stdin",
            ),
            other => other,
        })
    }

    /// Checks that every object is where the cross-reference says, as otherwise a viewer would rebuild it.
    pub fn check_offsets(&self) -> Result<()> {
        for &(number, entry) in &self.xref.entries {
            let is_there = match entry {
                Entry::Free => true,
                Entry::InStream(stream, _) => matches!(self.xref.get(stream), Entry::At { .. }),
                Entry::At { position, generation } => {
                    let start = self.file.read(position..position.saturating_add(128))?;
                    Parser::new(&start).header() == Some(Ref { number, generation })
                }
            };
            if !is_there {
                return Err(misplaced(number));
            }
        }
        Ok(())
    }

    /// Reads every object that the catalog leads to. Returns the highest of their numbers.
    pub fn read_all(&self) -> Result<u32> {
        let mut pending = vec![self.xref.trailer.get("Root").clone()];
        let mut seen = HashSet::new();
        while let Some(object) = pending.pop() {
            match object {
                Object::Ref(id) if seen.insert(id) => {
                    let object = self.get(self.as_listed(id))?;
                    if let Object::Stream(dict, start) = &object {
                        // The data must end inside this revision, not run on into the next.
                        self.extent(dict, *start)?;
                    }
                    pending.push(object);
                }
                Object::Array(items) => pending.extend(items),
                Object::Dict(dict) | Object::Stream(dict, _) => pending.extend(dict.into_values()),
                _ => {}
            }
        }
        let numbers = seen.into_iter().map(|id| id.number);
        Ok(numbers.filter(|number| self.xref.get(*number) != Entry::Free).max().unwrap_or(0))
    }

    /// The object that a viewer finds if it ignores a reference's generation.
    pub fn as_listed(&self, id: Ref) -> Ref {
        match self.xref.get(id.number) {
            Entry::Free => id,
            Entry::At { generation, .. } => Ref { generation, ..id },
            Entry::InStream(..) => Ref { generation: 0, ..id },
        }
    }

    /// The numbers that have been asked for so far, and are not defined.
    pub fn dangling(&self) -> BTreeSet<u32> {
        self.dangling.borrow().clone()
    }

    pub fn catalog(&self) -> Result<(Ref, Dict)> {
        let missing = || damaged("it has no catalog");
        let id = self.xref.trailer.get("Root").as_ref().ok_or_else(missing)?;
        Ok((id, self.get(id)?.into_dict().ok_or_else(missing)?))
    }

    pub fn get(&self, id: Ref) -> Result<Object> {
        match self.xref.get(id.number) {
            Entry::Free => {
                self.dangling.borrow_mut().insert(id.number);
                Ok(Object::Null)
            }
            Entry::At { position, generation } if generation == id.generation => self.at(position, id),
            Entry::InStream(number, _) if id.generation == 0 => {
                let stream = self.object_stream(number)?;
                let index = stream.members.binary_search_by_key(&id.number, |(number, ..)| *number);
                let mut parser =
                    Parser::new(&stream.data[stream.members[index.map_err(|_| misplaced(id.number))?].1..]);
                let object = parser.object();
                self.file.account(&parser)?;
                object.map_err(|why| damaged(format_args!("{why} (object {})", id.number)))
            }
            // The standard reads this as null, and some viewers as the object.
            _ => Err(damaged(format_args!("a reference to object {} has the wrong generation", id.number))),
        }
    }

    pub fn resolve(&self, object: &Object) -> Result<Object> {
        let mut object = object.clone();
        for _ in 0..MAX_HOPS {
            let Object::Ref(id) = object else { return Ok(object) };
            object = self.get(id)?;
        }
        Err(damaged(format_args!("its references form a loop, or a chain of {MAX_HOPS} or more")))
    }

    pub fn value(&self, dict: &Dict, key: &str) -> Result<Object> {
        self.resolve(dict.get(key))
    }

    /// Empty if the value is anything else.
    pub fn dict(&self, dict: &Dict, key: &str) -> Result<Dict> {
        Ok(self.value(dict, key)?.into_dict().unwrap_or_default())
    }

    /// Empty if the value is anything else. The items are not resolved.
    pub fn array(&self, dict: &Dict, key: &str) -> Result<Vec<Object>> {
        Ok(if let Object::Array(items) = self.value(dict, key)? { items } else { Vec::new() })
    }

    /// Where a stream's data is, and where its object ends.
    pub fn extent(&self, dict: &Dict, start: u64) -> Result<(Range<u64>, u64)> {
        self.file.extent(start, &self.value(dict, "Length")?)
    }

    /// As it is in the file.
    pub fn stored(&self, id: Ref, dict: &Dict, start: u64) -> Result<Vec<u8>> {
        let (range, _) = self.extent(dict, start)?;
        if range.end - range.start > filter::MAX_STREAM_LEN {
            return Err(too_large(format_args!("object {} is longer than 32 MiB", id.number)));
        }
        self.file.spend(range.end - range.start)?;
        Ok(self.file.read(range)?.into_owned())
    }

    /// Decrypted, but not decoded.
    pub fn stream_data(&self, id: Ref, dict: &Dict, start: u64) -> Result<Vec<u8>> {
        let data = self.stored(id, dict, start)?;
        let Some(cipher) = &self.cipher else { return Ok(data) };
        cipher.decrypt_stream(id, &data).ok_or_else(|| damaged(format_args!("object {} does not decrypt", id.number)))
    }

    pub fn decoded(&self, id: Ref, dict: &Dict, start: u64) -> Result<Vec<u8>> {
        let raw = self.stream_data(id, dict, start)?;
        let data = filter::decode(&raw, &self.value(dict, "Filter")?, &self.value(dict, "DecodeParms")?)?;
        self.file.spend(data.len() as u64)?;
        Ok(data)
    }

    /// Whether viewers agree on the data of a stream that is deflated, or has no filter.
    pub fn decodes_alike(&self, id: Ref, dict: &Dict, start: u64) -> Result<bool> {
        // A cross-reference stream is never encrypted.
        let read = if dict.get("Type").is_name("XRef") { Self::stored } else { Self::stream_data };
        let filter = self.value(dict, "Filter")?;
        Ok(filter.is_null()
            || filter == Object::Array(Vec::new())
            || filter::inflates_alike(&read(self, id, dict, start)?)?)
    }

    pub fn object_stream(&self, number: u32) -> Result<Rc<ObjectStream>> {
        if let Some(stream) = self.streams.borrow().get(&number) {
            return Ok(stream.clone());
        }
        if self.opening_stream.replace(true) {
            return Err(damaged("its object streams form a loop"));
        }
        let stream = self.read_object_stream(number);
        self.opening_stream.set(false);
        let stream = Rc::new(stream?);
        if self.cached_len.get() > MAX_CACHED_LEN {
            self.streams.borrow_mut().clear();
            self.cached_len.set(0);
        }
        self.cached_len.set(self.cached_len.get() + stream.data.len() + 16 * stream.members.len());
        self.streams.borrow_mut().insert(number, stream.clone());
        Ok(stream)
    }

    fn read_object_stream(&self, number: u32) -> Result<ObjectStream> {
        let malformed = || damaged(format_args!("object stream {number} is malformed"));
        let id = Ref { number, generation: 0 };
        let Object::Stream(dict, start) = self.get(id)? else { return Err(malformed()) };
        let data = self.decoded(id, &dict, start)?;
        let count = self.value(&dict, "N")?.as_unsigned();
        let (count, first) = count.zip(self.value(&dict, "First")?.as_unsigned()).ok_or_else(malformed)?;
        if count > MAX_MEMBERS {
            return Err(too_large(format_args!("object stream {number} holds more than {MAX_MEMBERS} objects")));
        }
        let mut parser = Parser::new(&data);
        let member = |index: u32| {
            let (number, start) = (parser.unsigned()?, parser.unsigned()?.checked_add(first)?);
            let start = usize::try_from(start).ok().filter(|start| *start <= data.len())?;
            Some((u32::try_from(number).ok()?, start, index))
        };
        let mut members: Vec<_> = (0..count as u32).map(member).collect::<Option<_>>().ok_or_else(malformed)?;
        self.file.account(&parser)?;
        let gap = parser.position..usize::try_from(first).map_err(|_| malformed())?;
        members.sort_unstable();
        if members.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(malformed());
        }
        Ok(ObjectStream { data, members, gap })
    }

    fn at(&self, position: u64, id: Ref) -> Result<Object> {
        let (found, mut object, _) = self.file.indirect(position)?;
        if found != id {
            return Err(misplaced(id.number));
        }
        if let Some(cipher) = self.cipher.as_ref().filter(|_| self.xref.trailer.get("Encrypt").as_ref() != Some(id)) {
            object.map_strings(&mut |bytes| cipher.decrypt_string(id, bytes));
        }
        Ok(object)
    }
}

fn misplaced(number: u32) -> Error {
    damaged(format_args!("object {number} is not where the cross-reference says"))
}

const MAX_HOPS: usize = 16;
const MAX_MEMBERS: u64 = 1_000_000;
const MAX_CACHED_LEN: usize = 32 << 20;
