//! The tree of form fields (ISO 32000-2 §12.7.4).

use std::collections::HashSet;

use super::syntax::{Dict, Document, Object, Ref};
use super::{damaged, too_large};
use crate::Result;

/// A field, a group of fields or a field's widget, with what it inherits.
#[derive(Clone)]
pub struct Field {
    pub id: Ref,
    /// The field among whose /Kids it was found.
    pub parent: Option<Ref>,
    /// Fully qualified. A widget has its field's.
    pub name: String,
    pub is_signature: bool,
    pub is_text: bool,
    pub is_read_only: bool,
    /// It or a field above it has a value other than blank or off.
    pub is_filled: bool,
    /// It has a /V of its own.
    pub holds_value: bool,
    /// It has a /T of its own, and no kid has.
    pub is_terminal: bool,
    pub has_kids: bool,
}

/// Parents come before their kids.
pub fn fields(document: &Document, catalog: &Dict) -> Result<Vec<Field>> {
    let top = document.array(&document.dict(catalog, "AcroForm")?, "Fields")?;
    let mut stack: Vec<_> = top.iter().rev().filter_map(Object::as_ref).map(|id| (id, None, 0)).collect();
    let mut fields: Vec<Field> = Vec::new();
    let mut seen = HashSet::new();
    let mut path = Vec::new();
    while let Some((id, parent_index, depth)) = stack.pop() {
        path.truncate(depth);
        if path.contains(&id) {
            return Err(damaged("its form fields form a loop"));
        }
        if !seen.insert(id) {
            continue;
        }
        path.push(id);
        let Some(dict) = document.get(id)?.into_dict() else { continue };
        let kids = document.array(&dict, "Kids")?;
        let parent = parent_index.map(|index: usize| &mut fields[index]);
        let field = Field::read(document, id, &dict, !kids.is_empty(), parent.as_deref())?;
        if let Some(parent) = parent {
            parent.is_terminal &= !field.is_terminal;
        }
        stack.extend(kids.iter().rev().filter_map(Object::as_ref).map(|kid| (kid, Some(fields.len()), depth + 1)));
        if depth > MAX_DEPTH || stack.len() + fields.len() >= MAX_FIELDS || field.name.len() > MAX_NAME_LEN {
            return Err(too_large(format_args!(
                "its form has over {MAX_FIELDS} fields, {MAX_DEPTH} levels or {MAX_NAME_LEN} bytes in a name"
            )));
        }
        fields.push(field);
    }
    Ok(fields)
}

impl Field {
    fn read(document: &Document, id: Ref, dict: &Dict, has_kids: bool, parent: Option<&Self>) -> Result<Self> {
        let inherited = |property: fn(&Self) -> bool| parent.is_some_and(property);
        let own_name = document.value(dict, "T")?.as_text();
        let names = parent.map(|parent| parent.name.as_str()).into_iter().chain(own_name.as_deref());
        let (kind, value) = (document.value(dict, "FT")?, document.value(dict, "V")?);
        let flags = document.value(dict, "Ff")?.as_integer();
        let is_blank = value.is_null() || value.is_name("Off") || value.as_text().is_some_and(|text| text.is_empty());
        Ok(Self {
            id,
            parent: parent.map(|parent| parent.id),
            name: names.filter(|name| !name.is_empty()).collect::<Vec<_>>().join("."),
            is_signature: if kind.is_null() { inherited(|parent| parent.is_signature) } else { kind.is_name("Sig") },
            is_text: if kind.is_null() { inherited(|parent| parent.is_text) } else { kind.is_name("Tx") },
            is_read_only: flags.map_or(inherited(|parent| parent.is_read_only), |flags| flags & READ_ONLY != 0),
            is_filled: !is_blank || inherited(|parent| parent.is_filled),
            holds_value: !is_blank,
            is_terminal: own_name.is_some(),
            has_kids,
        })
    }

    pub fn is_signed(&self) -> bool {
        self.is_signature && self.holds_value
    }

    pub fn dict(&self, document: &Document) -> Result<Dict> {
        Ok(document.get(self.id)?.into_dict().unwrap_or_default())
    }
}

const READ_ONLY: i64 = 1;
const MAX_FIELDS: usize = 100_000;
const MAX_DEPTH: usize = 64;
pub const MAX_NAME_LEN: usize = 1_024;
