//! When a value that was written another way is still the same to every viewer.

use super::Fault;
use super::compare::{Comparison, Outcome, Use};
use crate::pdf::page::INHERITED;
use crate::pdf::syntax::{Dict, Document, Object, Ref, is_same_text};

/// A stream's dictionary, and where its data starts.
type Stream<'a> = (&'a Dict, u64);

impl Comparison<'_> {
    /// Holds two streams to the same data. Compressed another way it is not the same, however equal once we inflate it:
    /// viewers have inflaters of their own, and a valid stream can be made at which one of them stops half way.
    pub fn same_data(&mut self, id: Ref, old: Stream, new: Stream, usage: Use) -> Outcome {
        // The data must lie inside the signed bytes, not run on into what was appended.
        let extents = (self.old.extent(old.0, old.1)?.0, self.new.extent(new.0, new.1)?.0);
        let length = self.old.value(old.0, "Length")?;
        let is_same = if old.1 == new.1 {
            extents.0 == extents.1 && length == self.new.value(new.0, "Length")?
        } else if length.as_unsigned() == Some(extents.0.end - extents.0.start) {
            let (was, is) = (self.old.stored(id, old.0, old.1)?, self.new.stored(id, new.0, new.1)?);
            was == is
                || decrypted(self.old, id, old.0, was)?
                    .zip(decrypted(self.new, id, new.0, is)?)
                    .is_some_and(|(was, is)| was == is)
        } else {
            // Where the old length was wrong, viewers found the end of the data each in their own way.
            false
        };
        if is_same { Ok(()) } else { self.changed(usage) }
    }

    /// The entries that a page has gained, and that only say what it inherited or what holds by default.
    pub fn spelled_out(&mut self, id: Ref, old: &Dict, new: &Dict) -> Result<Vec<&'static str>, Fault> {
        let mut keys = Vec::new();
        for key in INHERITED.into_iter().filter(|key| !old.lists(key.as_bytes()) && new.has(key)) {
            let value = match (self.inherited(id, old, key)?, key) {
                (Some(Object::Null), "Rotate") => Some(Object::Integer(0)),
                (Some(Object::Null), "CropBox") => self.inherited(id, old, "MediaBox")?,
                (value, _) => value,
            };
            if let Some(value) = value {
                self.entry(key.as_bytes(), &value, new.get(key), Use::Structure, 0)?;
                keys.push(key);
            }
        }
        Ok(keys)
    }

    /// `None` unless a viewer that climbs by /Parent finds the same as one that came down by /Kids.
    fn inherited(&self, mut id: Ref, page: &Dict, key: &str) -> Result<Option<Object>, Fault> {
        let root = self.old.catalog()?.1.get("Pages").as_ref().filter(|_| !self.repeats_pages);
        let (mut node, mut value) = (page.clone(), None);
        for _ in 0..MAX_ANCESTORS {
            if value.is_none() && node.lists(key.as_bytes()) {
                if !node.has(key) {
                    break;
                }
                value = Some(node.get(key).clone());
            }
            if Some(id) == root {
                return Ok((!node.has("Parent")).then(|| value.unwrap_or_default()));
            }
            let Some(parent) = node.get("Parent").as_ref().filter(|parent| !self.pages.contains_key(parent)) else {
                break;
            };
            node = self.old.get(parent)?.into_dict().unwrap_or_default();
            if !self.old.array(&node, "Kids")?.contains(&id.into()) {
                break;
            }
            id = parent;
        }
        Ok(None)
    }
}

/// `None` if it does not decrypt, or is of a kind that some viewers do not decrypt.
fn decrypted(document: &Document, id: Ref, dict: &Dict, data: Vec<u8>) -> Result<Option<Vec<u8>>, Fault> {
    let Some(cipher) = &document.cipher else { return Ok(Some(data)) };
    let (kind, filter) = (document.value(dict, "Type")?, document.value(dict, "Filter")?);
    let is_known = |filter: &Object| matches!(filter, Object::Name(name) if name != b"Crypt");
    let is_plain = match &filter {
        Object::Array(filters) => filters.iter().all(is_known),
        filter => filter.is_null() || is_known(filter),
    };
    let is_exempt = ["Metadata", "XRef", "EmbeddedFile"].iter().any(|name| kind.is_name(name)) || dict.has("F");
    Ok(cipher.decrypt_stream(id, &data).filter(|_| is_plain && !is_exempt))
}

/// Whether these are the same texts, or lists of them, and at least one has another encoding.
pub fn is_respelled(old: &Object, new: &Object) -> bool {
    fn is_same(old: &Object, new: &Object) -> bool {
        match (old, new) {
            (Object::String(old), Object::String(new)) => old == new || is_same_text(old, new),
            (Object::Array(old), Object::Array(new)) => {
                old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_same(old, new))
            }
            _ => false,
        }
    }
    is_same(old, new) && old != new
}

/// Other strings are bytes: a destination's name, say, is looked up without being decoded.
pub fn holds_text(key: &[u8]) -> bool {
    is_among(key, TEXTS)
}

/// Whether the dictionary under this key may be copied, or moved into or out of its holder. Most may not: a layer, a
/// page or a field is known by its object number, and viewers keep fonts by theirs.
pub fn may_move(key: &[u8]) -> bool {
    is_resource_kind(key) || is_among(key, CONTAINERS)
}

pub fn is_resource_kind(key: &[u8]) -> bool {
    is_among(key, "Font XObject ExtGState ColorSpace Pattern Shading Properties")
}

/// `names` are separated by spaces.
pub fn is_among(key: &[u8], names: &str) -> bool {
    names.split(' ').any(|name| name.as_bytes() == key)
}

const TEXTS: &str = "T TU TM DV Contents NM M Subj CreationDate Title Lang Alt ActualText E Name Reason Location \
    ContactInfo Fields Desc UF JS";
const CONTAINERS: &str =
    "Resources Group AP MK BS DR A AA Lock SV Names MarkInfo ViewerPreferences Perms RoleMap ClassMap PieceInfo";
const MAX_ANCESTORS: usize = 64;
