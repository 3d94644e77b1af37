//! What signatures and encryption allow to be done to a document (ISO 32000-2 §12.8.2 and table 22).

use std::collections::{HashMap, HashSet};

use super::form::MAX_NAME_LEN;
use super::syntax::{Dict, Document};
use super::too_large;
use crate::Result;

#[derive(Default)]
pub struct Restrictions {
    /// The lowest /P: 1 allows no change, 2 filling in and signing, 3 also annotating.
    pub level: Option<i64>,
    locked: HashSet<String>,
    /// How many locks cover everything but the fields that they spare.
    blanket_locks: usize,
    /// How many of those spare each name. No lock counts for both a group and a field in it.
    spared: HashMap<String, usize>,
}

impl Restrictions {
    /// Adds what a signed field sets.
    pub fn add_field(&mut self, document: &Document, field: &Dict) -> Result<()> {
        self.add_lock(document, &document.dict(field, "Lock")?)?;
        self.add_signature(document, &document.dict(field, "V")?)
    }

    pub fn add_signature(&mut self, document: &Document, signature: &Dict) -> Result<()> {
        let references = document.array(signature, "Reference")?;
        if references.len() > MAX_REFERENCES {
            return Err(too_large(format_args!("a signature has more than {MAX_REFERENCES} entries in /Reference")));
        }
        for reference in &references {
            let reference = document.resolve(reference)?.into_dict().unwrap_or_default();
            let (method, parameters) =
                (document.value(&reference, "TransformMethod")?, document.dict(&reference, "TransformParams")?);
            if method.is_name("DocMDP") {
                self.lower(level(document, &parameters)?.unwrap_or(2));
            } else if method.is_name("FieldMDP") {
                self.add_lock(document, &parameters)?;
            }
        }
        Ok(())
    }

    pub fn forbids_changes(&self) -> bool {
        self.level.is_some_and(|level| level < 2)
    }

    pub fn locks(&self, field: &str) -> bool {
        let names = || groups_of(field).chain([field]);
        names().any(|name| self.locked.contains(name))
            || names().filter_map(|name| self.spared.get(name)).sum::<usize>() < self.blanket_locks
    }

    fn add_lock(&mut self, document: &Document, lock: &Dict) -> Result<()> {
        // Acrobat's "lock document after signing" is a /P here, with no DocMDP.
        if let Some(level) = level(document, lock)? {
            self.lower(level);
        }
        let action = document.value(lock, "Action")?;
        if action.is_null() {
            return Ok(());
        }
        let mut names = HashSet::new();
        if action.is_name("Include") || action.is_name("Exclude") {
            for name in document.array(lock, "Fields")? {
                names.extend(document.resolve(&name)?.as_text().filter(|name| name.len() <= MAX_NAME_LEN));
            }
        }
        if action.is_name("Include") {
            self.locked.extend(names);
            return Ok(());
        }
        self.blanket_locks += 1;
        for name in names.iter().filter(|name| !groups_of(name).any(|group| names.contains(group))) {
            *self.spared.entry(name.clone()).or_default() += 1;
        }
        Ok(())
    }

    fn lower(&mut self, level: i64) {
        self.level = Some(self.level.map_or(level, |old| old.min(level)));
    }
}

fn level(document: &Document, dict: &Dict) -> Result<Option<i64>> {
    Ok(document.value(dict, "P")?.as_number().map(|level| level as i64))
}

/// `a` and `a.b`, for `a.b.c`.
fn groups_of(field: &str) -> impl Iterator<Item = &str> {
    field.match_indices('.').map(|(end, _)| &field[..end])
}

/// Whether the owner of an encrypted document allows signing an existing field, and adding a new one.
pub fn owner_allows(document: &Document) -> (bool, bool) {
    let Some(cipher) = &document.cipher else { return (true, true) };
    let bit = |number: u32| cipher.lock.permissions >> (number - 1) & 1 == 1;
    (bit(6) || (cipher.lock.revision >= 3 && bit(9)), bit(6) && bit(4))
}

const MAX_REFERENCES: usize = 16;
