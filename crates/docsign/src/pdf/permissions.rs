//! What signatures and encryption allow to be done to a document (ISO 32000-2 §12.8.2 and table 22).

use super::syntax::{Dict, Document};
use crate::Result;

#[derive(Default)]
pub struct Restrictions {
    /// The lowest /P: 1 allows no change, 2 filling in and signing, 3 also annotating.
    pub level: Option<i64>,
    locks: Vec<Lock>,
}

struct Lock {
    names: Vec<String>,
    /// Everything but `names` is locked.
    inverted: bool,
}

impl Restrictions {
    /// Adds what a signed field sets.
    pub fn add_field(&mut self, document: &Document, field: &Dict) -> Result<()> {
        self.add_lock(document, &document.dict(field, "Lock")?)?;
        self.add_signature(document, &document.dict(field, "V")?)
    }

    pub fn add_signature(&mut self, document: &Document, signature: &Dict) -> Result<()> {
        for reference in document.array(signature, "Reference")?.iter().take(MAX_REFERENCES) {
            let reference = document.resolve(reference)?.into_dict().unwrap_or_default();
            let (method, parameters) =
                (document.value(&reference, "TransformMethod")?, document.dict(&reference, "TransformParams")?);
            if method.is_name("DocMDP") {
                self.lower(document.value(&parameters, "P")?.as_integer().unwrap_or(2));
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
        let names =
            |name: &String| field.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        self.locks.iter().any(|lock| lock.names.iter().any(names) != lock.inverted)
    }

    fn add_lock(&mut self, document: &Document, lock: &Dict) -> Result<()> {
        // Acrobat's "lock document after signing" is a /P here, with no DocMDP.
        if let Some(level) = document.value(lock, "P")?.as_integer() {
            self.lower(level);
        }
        let action = document.value(lock, "Action")?;
        if action.is_null() {
            return Ok(());
        }
        let mut names = Vec::new();
        if action.is_name("Include") || action.is_name("Exclude") {
            for name in document.array(lock, "Fields")? {
                names.extend(document.resolve(&name)?.as_text());
            }
        }
        self.locks.push(Lock { names, inverted: !action.is_name("Include") });
        Ok(())
    }

    fn lower(&mut self, level: i64) {
        self.level = Some(self.level.map_or(level, |old| old.min(level)));
    }
}

/// Whether the owner of an encrypted document allows signing an existing field, and adding a new one.
pub fn owner_allows(document: &Document) -> (bool, bool) {
    let Some(cipher) = &document.cipher else { return (true, true) };
    let bit = |number: u32| cipher.permissions >> (number - 1) & 1 == 1;
    (bit(6) || (cipher.revision >= 3 && bit(9)), bit(6) && bit(4))
}

const MAX_REFERENCES: usize = 16;
