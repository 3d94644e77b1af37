use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::ops::Range;

use super::xref::MAX_NUMBER;
use super::{Dict, Document, Object, Ref};
use crate::pdf::too_large;
use crate::{Hash, Result};

/// An incremental update: the bytes to append to a document.
pub struct Update<'a> {
    pub document: &'a Document<'a>,
    bytes: Vec<u8>,
    /// Each object's offset from the header.
    offsets: BTreeMap<Ref, u64>,
    next_number: u32,
    avoided: BTreeSet<u32>,
    seed: [u8; 16],
}

/// A finished update, with a hole where the signature's hexadecimal string goes.
pub struct Unsigned {
    pub bytes: Vec<u8>,
    pub hole: Range<usize>,
}

impl<'a> Update<'a> {
    /// New objects avoid the dangling numbers met so far, or a reference to nothing would come to mean one of them.
    pub fn new(document: &'a Document) -> Result<Self> {
        let avoided = document.dangling();
        let next_number = document.xref.declared_size().max(document.xref.needed_size()).max(1);
        let skipped = avoided.iter().filter(|number| (next_number..=MAX_NUMBER).contains(&u64::from(**number))).count();
        if next_number + skipped as u64 + MAX_NEW_OBJECTS > MAX_NUMBER + 1 {
            return Err(too_large("it has no object numbers left"));
        }
        let mut seed = [0; 16];
        getrandom::fill(&mut seed).map_err(io::Error::other)?;
        Ok(Self {
            document,
            bytes: b"\n".into(),
            offsets: BTreeMap::new(),
            next_number: next_number as u32,
            avoided,
            seed,
        })
    }

    pub fn reserve(&mut self) -> Ref {
        while self.avoided.contains(&self.next_number) {
            self.next_number += 1;
        }
        self.next_number += 1;
        Ref { number: self.next_number - 1, generation: 0 }
    }

    pub fn add(&mut self, object: impl Into<Object>) -> Ref {
        let id = self.reserve();
        self.put(id, object);
        id
    }

    pub fn put(&mut self, id: Ref, object: impl Into<Object>) {
        self.begin(id, object.into());
        self.bytes.extend(b"\nendobj\n");
    }

    pub fn add_stream(&mut self, dict: Dict, data: &[u8]) -> Ref {
        let id = self.reserve();
        let encrypted = self.document.cipher.as_ref().map(|cipher| cipher.encrypt_stream(id, data, self.fresh()));
        self.stream(id, dict, encrypted.as_deref().unwrap_or(data));
        id
    }

    /// Adds the signature dictionary, with room for `room` bytes of CMS, and the cross-reference.
    pub fn finish(mut self, id: Ref, signature: Dict, room: usize) -> Result<Unsigned> {
        self.begin(id, signature.into());
        self.bytes.truncate(self.bytes.len() - ">>".len());
        self.bytes.extend(b"/ByteRange ");
        let byte_range = self.bytes.len();
        self.bytes.extend([b' '; BYTE_RANGE_LEN]);
        self.bytes.extend(b"/Contents <");
        let hole = self.bytes.len() - 1..self.bytes.len() + 2 * room + 1;
        self.bytes.resize(hole.end - 1, b'0');
        self.bytes.extend(b">>>\nendobj\n");

        self.close()?;

        let [from, to] = [hole.start, hole.end].map(|index| self.document.file.end + index as u64);
        let rest = self.bytes.len() - hole.end;
        write!(&mut self.bytes[byte_range..][..BYTE_RANGE_LEN], "[0 {from} {to} {rest}]")?;
        Ok(Unsigned { bytes: self.bytes, hole })
    }

    /// Adds the cross-reference of an update that holds no signature.
    pub fn finish_plain(mut self) -> Result<Vec<u8>> {
        self.close()?;
        Ok(self.bytes)
    }

    fn close(&mut self) -> Result<()> {
        let start = self.offset();
        let trailer = self.trailer()?;
        // Acrobat reports an error when a stream follows a table, or a table a stream.
        if self.document.xref.is_stream {
            self.xref_stream(trailer)
        } else {
            self.xref_table(trailer)?
        }
        write!(self.bytes, "startxref\n{start}\n%%EOF\n")?;
        Ok(())
    }

    fn trailer(&mut self) -> Result<Dict> {
        let (document, old) = (self.document, &self.document.xref.trailer);
        let mut trailer = Dict::of([("Prev", (document.xref.start as i64).into())]);
        for key in ["Root", "Info", "Encrypt"].into_iter().filter(|key| old.has(key)) {
            trailer.set(key, old.get(key).clone());
        }
        let this_version = Object::String(self.fresh().into());
        // The first half names the document for good, and is part of the encryption key.
        let first = document.array(old, "ID")?.into_iter().next();
        let first = first.or_else(|| document.cipher.is_none().then(|| this_version.clone()));
        trailer.set("ID", vec![first.unwrap_or(Object::String(Vec::new())), this_version]);
        Ok(trailer)
    }

    fn xref_table(&mut self, mut trailer: Dict) -> Result<()> {
        if self.offset() >= 10_000_000_000 {
            return Err(too_large("a cross-reference table cannot reach past 10 GB"));
        }
        self.bytes.extend(b"xref\n0 1\n0000000000 65535 f \n");
        for (id, offset) in &self.offsets {
            write!(self.bytes, "{} 1\n{offset:010} {:05} n \n", id.number, id.generation)?;
        }
        trailer.set("Size", i64::from(self.next_number));
        self.bytes.extend(b"trailer\n");
        Object::Dict(trailer).write(&mut self.bytes);
        self.bytes.push(b'\n');
        Ok(())
    }

    fn xref_stream(&mut self, mut trailer: Dict) {
        let own = self.reserve();
        self.offsets.insert(own, self.offset());
        let row =
            |(id, offset): (&Ref, &u64)| [&[1], &offset.to_be_bytes()[3..], &id.generation.to_be_bytes()].concat();
        let rows: Vec<u8> = self.offsets.iter().flat_map(row).collect();
        let index = self.offsets.keys().flat_map(|id| [i64::from(id.number).into(), 1.into()]);
        trailer.set("Type", Object::name("XRef"));
        trailer.set("Size", i64::from(self.next_number));
        trailer.set("Index", index.collect::<Vec<Object>>());
        trailer.set("W", vec![1.into(), 5.into(), 2.into()]);
        self.stream(own, trailer, &rows);
    }

    /// Writes the dictionary and the data as they are.
    fn stream(&mut self, id: Ref, mut dict: Dict, data: &[u8]) {
        dict.set("Length", data.len() as i64);
        self.begin_plain(id, &dict.into());
        for part in [b"\nstream\n", data, b"\nendstream\nendobj\n"] {
            self.bytes.extend_from_slice(part);
        }
    }

    fn begin(&mut self, id: Ref, mut object: Object) {
        if let Some(cipher) = &self.document.cipher {
            object.map_strings(&mut |bytes| Some(cipher.encrypt_string(id, bytes, self.fresh())));
        }
        self.begin_plain(id, &object);
    }

    fn begin_plain(&mut self, id: Ref, object: &Object) {
        self.offsets.insert(id, self.offset());
        self.bytes.extend(format!("{} {} obj\n", id.number, id.generation).bytes());
        object.write(&mut self.bytes);
    }

    fn offset(&self) -> u64 {
        self.document.file.end - self.document.file.base + self.bytes.len() as u64
    }

    /// Bytes that never repeat, for IVs and the file's ID. Neither hides anything here.
    fn fresh(&mut self) -> [u8; 16] {
        let next = Hash::Sha256.digest(&self.seed);
        self.seed.copy_from_slice(&next[..16]);
        self.seed
    }
}

/// Far above what added pages, their pictures and their fonts take.
const MAX_NEW_OBJECTS: u64 = 2_000;
const BYTE_RANGE_LEN: usize = 44;
