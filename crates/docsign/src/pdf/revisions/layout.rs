//! Accounts for every appended byte. A viewer that finds a fault scans the file for objects and takes the last of
//! each number, so that reading and the cross-reference's must agree.

use std::collections::{HashMap, HashSet};

use memchr::memmem;

use super::{Fault, differs};
use crate::pdf::syntax::{Dict, Document, Entry, MAX_NUMBER, Object, Ref, Xref, is_space, read_table};
use crate::pdf::too_large;

pub fn check(old: &Document, new: &Document) -> Result<(), Fault> {
    if new.file.end - old.file.end > MAX_LEN {
        return Err(too_large(format_args!("more than {} MiB were appended", MAX_LEN >> 20)).into());
    }
    let appended = new.file.read(old.file.end..new.file.end)?;
    let Some(last) = appended.iter().rposition(|byte| !is_space(*byte)) else { return Ok(()) };
    let added_sections = new.xref.sections.strip_suffix(&old.xref.sections[..]).unwrap_or_default();
    if !appended[..=last].ends_with(b"%%EOF") || added_sections.is_empty() {
        return differs("bytes were appended that are not an update of the signed revision");
    }
    // A viewer ignores the objects from /Size on.
    let holds_all = |revision: &Document| revision.xref.needed_size() <= revision.xref.declared_size();
    let sizes_hold = holds_all(new) && (holds_all(old) || u64::from(old.read_all()?) < old.xref.declared_size());
    if !sizes_hold || new.xref.declared_size() > MAX_NUMBER + 1 || old.cipher != new.cipher {
        return differs("the trailer's size or encryption was changed");
    }

    new.file.take_ambiguity();
    let found = Scan::run(new, old.file.end)?;
    if let Some(what) = new.file.take_ambiguity() {
        return differs(format!("{what} was appended"));
    }
    let in_order = found.sections.last() == added_sections.first();
    let same_sections = found.sections.len() == added_sections.len()
        && added_sections.iter().all(|section| found.sections.binary_search(section).is_ok());
    if !in_order || !same_sections {
        return differs("a cross-reference was appended that is hidden, unused or out of order");
    }
    let count = |word: &str| memmem::find_iter(&appended, word).count();
    if object_headers(&appended) != found.headers
        || count("trailer") != found.tables
        || count("startxref") != found.ends
    {
        return differs("an object or trailer was appended inside another, or inside a comment");
    }
    let unlisted = found.objects.iter().find(|(number, entry)| new.xref.get(**number) != **entry);
    if let Some((number, _)) = unlisted {
        return differs(format!("object {number} was appended without a matching cross-reference entry"));
    }
    found.containers.iter().try_for_each(|number| check_kept_container(old, new, *number))?;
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
    ends: usize,
    /// The numbers that the cross-reference uses as object streams.
    containers: HashSet<u32>,
}

impl Scan {
    fn run(document: &Document, mut position: u64) -> Result<Self, Fault> {
        let (file, mut scan) = (&document.file, Self::default());
        for (_, entry) in &document.xref.entries {
            if let Entry::InStream(number, _) = entry {
                scan.containers.insert(*number);
            }
        }
        loop {
            let (ends, start) = file.parse(position, |parser| {
                let mut ends = 0;
                while parser.keyword("startxref") {
                    parser.unsigned();
                    ends += 1;
                }
                Ok(ends)
            })?;
            scan.ends += ends;
            if start == file.end {
                return Ok(scan);
            }
            position = if file.read(start..start + 4)?.starts_with(b"xref") {
                let ((entries, trailer), end) = file.parse(start, |parser| read_table(parser, file.base))?;
                check_section(document, &entries, &trailer)?;
                check_hybrid(document, &entries, &trailer)?;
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
        if object.as_ref().is_some() {
            return bare_reference(id.number);
        }
        let Object::Stream(dict, data) = object else {
            self.objects.insert(id.number, entry);
            return Ok(end);
        };
        let kind = document.value(&dict, "Type")?;
        let is_container = kind.is_name("ObjStm") || self.containers.contains(&id.number);
        if (is_container || kind.is_name("XRef")) && !is_plain_structure(&dict, is_container) {
            return differs(format!("object {} was appended as a stream that viewers decode differently", id.number));
        }
        if kind.is_name("XRef") {
            check_section(document, &Xref::read_stream(&document.file, start)?.0, &dict)?;
            self.sections.push(start);
        }
        // A cross-reference stream need not list itself.
        if !kind.is_name("XRef") || document.xref.get(id.number) != Entry::Free {
            self.objects.insert(id.number, entry);
        }
        if is_container {
            if document.xref.get(id.number) != entry {
                return differs("an object stream was appended that is not in use");
            }
            let Some(members) = document.object_stream(id.number)?.in_order(&document.file)? else {
                return differs("an object stream was appended whose objects do not follow one another");
            };
            for ((number, is_reference), index) in members.into_iter().zip(0..) {
                if is_reference {
                    return bare_reference(number);
                }
                self.objects.insert(number, Entry::InStream(id.number, index));
            }
        }
        if (is_container || kind.is_name("XRef")) && !document.decodes_alike(id, &dict, data)? {
            return differs(format!("object {} was appended as a stream that viewers inflate differently", id.number));
        }
        Ok(document.extent(&dict, data)?.1)
    }
}

/// Nothing refers to an object stream, so no other check sees that its /Length, say, now leads to another number.
fn check_kept_container(old: &Document, new: &Document, number: u32) -> Result<(), Fault> {
    let id = Ref { number, generation: 0 };
    if old.xref.get(number) != new.xref.get(number) {
        return Ok(());
    }
    let Object::Stream(dict, _) = old.get(old.as_listed(id))? else { return Ok(()) };
    let entries = dict.keys().filter(|key| *key != b"Extends").map(|key| dict.get(key));
    for value in entries.chain(dict.overridden().iter().map(|(_, value)| value)) {
        if old.resolve(value)? != new.resolve(value)? {
            return differs(format!("the length or another entry of object stream {number} was changed"));
        }
    }
    Ok(())
}

/// Some viewers follow a reference to a reference, and some do not.
fn bare_reference<T>(number: u32) -> Result<T, Fault> {
    differs(format!("object {number} was appended as a mere reference to another"))
}

/// Whether an object or cross-reference stream has none of the entries that only some viewers heed.
fn is_plain_structure(dict: &Dict, is_container: bool) -> bool {
    let index = dict.get("Index").as_array();
    dict.get("Type").is_name(if is_container { "ObjStm" } else { "XRef" })
        && !["F", "DP", "FFilter", "FDecodeParms", "XRefStm"].iter().any(|key| dict.has(key))
        && ["N", "First", "Filter", "DecodeParms"].iter().all(|key| dict.get(key).as_ref().is_none())
        && (!dict.has("Index") || (!index.is_empty() && index.len().is_multiple_of(2)))
}

/// Viewers differ on which of two entries counts, and on which trailer does once they rebuild.
fn check_section(document: &Document, entries: &[(u32, Entry)], trailer: &Dict) -> Result<(), Fault> {
    let mut listed = HashSet::new();
    for &(number, entry) in entries {
        if number == 0 && entry != Entry::Free {
            return differs("a cross-reference was appended that uses object 0");
        }
        if number != 0 && !listed.insert(number) {
            return differs(format!("a cross-reference was appended that lists object {number} twice"));
        }
    }
    if trailer.has("Root") && trailer.get("Root") != document.xref.trailer.get("Root") {
        return differs("trailers were appended that name different catalogs");
    }
    Ok(())
}

/// Viewers differ on whether a table or its /XRefStm comes first, and on whether that stream's /Prev counts.
fn check_hybrid(document: &Document, table: &[(u32, Entry)], trailer: &Dict) -> Result<(), Fault> {
    let contradiction = || differs("a cross-reference table was appended that its /XRefStm contradicts");
    let offset = match trailer.get("XRefStm") {
        Object::Null => return Ok(()),
        Object::Integer(offset @ 0..) => *offset as u64,
        _ => return contradiction(),
    };
    let (entries, dict) = Xref::read_stream(&document.file, document.file.base.saturating_add(offset))?;
    let table: HashMap<u32, Entry> = table.iter().copied().collect();
    let agrees = entries.iter().all(|(number, entry)| table.get(number).is_none_or(|listed| listed == entry));
    if agrees && (!dict.has("Prev") || dict.get("Prev") == trailer.get("Prev")) { Ok(()) } else { contradiction() }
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
