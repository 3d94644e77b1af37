//! Accounts for every appended byte. A viewer that finds a fault scans the file for objects and takes the last of
//! each number, so that reading and the cross-reference's must agree.

use std::collections::{HashMap, HashSet};

use memchr::memmem;

use super::{Fault, differs};
use crate::pdf::syntax::{Dict, Document, Entry, Object, Ref, Xref, is_space, read_table};

pub fn check(old: &Document, new: &Document) -> Result<(), Fault> {
    if new.file.end - old.file.end > MAX_LEN {
        return differs(format!("more than {} MiB were appended", MAX_LEN >> 20));
    }
    let appended = new.file.read(old.file.end..new.file.end)?;
    let Some(last) = appended.iter().rposition(|byte| !is_space(*byte)) else { return Ok(()) };
    let added_sections = new.xref.sections.strip_suffix(&old.xref.sections[..]).unwrap_or_default();
    if !appended[..=last].ends_with(b"%%EOF") || added_sections.is_empty() {
        return differs("bytes were appended that are not an update of the signed revision");
    }
    // A viewer ignores the objects from /Size on.
    let sizes_hold = [old, new].iter().all(|revision| revision.xref.needed_size() <= revision.xref.declared_size());
    if !sizes_hold || old.cipher != new.cipher {
        return differs("the trailer's size or encryption was changed");
    }

    new.file.take_repeated_key();
    let found = Scan::run(new, old.file.end)?;
    if new.file.take_repeated_key() {
        return differs("a dictionary with a repeated key was appended");
    }
    let in_order = found.sections.last() == added_sections.first();
    let same_sections = found.sections.len() == added_sections.len()
        && added_sections.iter().all(|section| found.sections.binary_search(section).is_ok());
    if !in_order || !same_sections {
        return differs("a cross-reference was appended that is hidden, unused or out of order");
    }
    if object_headers(&appended) != found.headers || memmem::find_iter(&appended, b"trailer").count() != found.tables {
        return differs("an object or trailer was appended inside another, or inside a comment");
    }
    let unlisted = found.objects.iter().find(|(number, entry)| new.xref.get(**number) != **entry);
    if let Some((number, _)) = unlisted {
        return differs(format!("object {number} was appended without a matching cross-reference entry"));
    }
    let is_moved = |&&(number, entry): &&(u32, Entry)| entry != Entry::Free && entry != old.xref.get(number);
    match new.xref.entries.iter().filter(is_moved).find(|(number, _)| !found.objects.contains_key(number)) {
        Some((number, _)) => differs(format!("object {number} was redirected to other bytes")),
        None => Ok(()),
    }
}

/// What is in the appended bytes, read from first to last.
#[derive(Default)]
struct Scan {
    /// The last definition of each number.
    objects: HashMap<u32, Entry>,
    sections: Vec<u64>,
    headers: usize,
    tables: usize,
}

impl Scan {
    fn run(document: &Document, mut position: u64) -> Result<Self, Fault> {
        let (file, mut scan) = (&document.file, Self::default());
        loop {
            let skip = file.parse(position, |parser| {
                while parser.keyword("startxref") {
                    parser.unsigned();
                }
                Ok(())
            });
            let start = skip?.1;
            if start == file.end {
                return Ok(scan);
            }
            position = if file.read(start..start + 4)?.starts_with(b"xref") {
                let ((entries, trailer), end) = file.parse(start, |parser| read_table(parser, file.base))?;
                scan.forget_duplicate(document, entries, &trailer)?;
                scan.sections.push(start);
                scan.tables += 1;
                end
            } else {
                scan.object(document, start)?
            };
        }
    }

    /// PDFBox puts an unused cross-reference stream before the table of a hybrid file. It does no harm if it says
    /// nothing that the table does not.
    fn forget_duplicate(&mut self, document: &Document, table: Vec<(u32, Entry)>, trailer: &Dict) -> Result<(), Fault> {
        let Some(&unused) = self.sections.last().filter(|last| !document.xref.sections.contains(last)) else {
            return Ok(());
        };
        if document.file.read(unused..unused + 4)?.starts_with(b"xref") {
            return Ok(());
        }
        let (entries, dict) = Xref::read_stream(&document.file, unused)?;
        let table: HashSet<_> = table.into_iter().chain([(0, Entry::Free)]).collect();
        let same_trailer = ["Root", "Prev", "Encrypt"].iter().all(|key| dict.get(key) == trailer.get(key));
        if same_trailer && entries.iter().all(|entry| table.contains(entry)) {
            self.sections.pop();
        }
        Ok(())
    }

    /// Returns where the object ends.
    fn object(&mut self, document: &Document, start: u64) -> Result<u64, Fault> {
        let (id, object, end) = document.file.indirect(start)?;
        self.headers += 1;
        // Some writers point at the line break before an object.
        let entry = match document.xref.get(id.number) {
            listed @ Entry::At { position, generation }
                if generation == id.generation
                    && (position..=position.saturating_add(4)).contains(&start)
                    && document.file.read(position..start)?.iter().all(|byte| is_space(*byte)) =>
            {
                listed
            }
            _ => Entry::At { position: start, generation: id.generation },
        };
        let Object::Stream(dict, data) = object else {
            self.objects.insert(id.number, entry);
            return Ok(end);
        };
        let kind = document.value(&dict, "Type")?;
        if kind.is_name("XRef") {
            self.sections.push(start);
        }
        // A cross-reference stream need not list itself.
        if !kind.is_name("XRef") || document.xref.get(id.number) != Entry::Free {
            self.objects.insert(id.number, entry);
        }
        if kind.is_name("ObjStm") {
            if document.xref.get(id.number) != entry {
                return differs("an object stream was appended that is not in use");
            }
            for &(number, _) in &document.object_stream(id.number)?.members {
                self.objects.insert(number, Entry::InStream(id.number));
                if document.xref.get(number) == Entry::InStream(id.number) {
                    // Parsed for the sake of its repeated keys.
                    document.get(Ref { number, generation: 0 })?;
                }
            }
        }
        Ok(document.extent(&dict, data)?.1)
    }
}

/// How many places a scanning viewer could take for `12 0 obj`.
fn object_headers(bytes: &[u8]) -> usize {
    let is_header = |&at: &usize| {
        let mut before = bytes[..at].iter().rev().skip_while(|byte| is_space(**byte)).peekable();
        before.peek().is_some_and(|byte| byte.is_ascii_digit()) && {
            let mut before = before.skip_while(|byte| byte.is_ascii_digit());
            before.next().is_some_and(|byte| is_space(*byte))
                && before.find(|byte| !is_space(**byte)).is_some_and(u8::is_ascii_digit)
        }
    };
    memmem::find_iter(bytes, b"obj").filter(is_header).count()
}

const MAX_LEN: u64 = 64 << 20;
