use std::collections::{BTreeSet, HashMap, HashSet};

use super::{Change, Fault, differs, numbers};
use crate::pdf::form::{self, Field};
use crate::pdf::page::{self, Page};
use crate::pdf::syntax::{Dict, Document, Object, Ref};

pub struct Comparison<'a> {
    pub old: &'a Document<'a>,
    pub new: &'a Document<'a>,
    pub old_fields: HashMap<Ref, Field>,
    pub new_fields: HashMap<Ref, Field>,
    pub changes: BTreeSet<Change>,
    catalog: Ref,
    /// The root of the page tree, if it may gain pages at its end.
    growing: Option<Ref>,
    /// Each with its number.
    pub pages: HashMap<Ref, (usize, Page)>,
    pending: Vec<Visit>,
    seen: HashSet<(Ref, Use)>,
    /// The order in which `seen` grew, so that a probe can be taken back.
    journal: Vec<(Ref, Use)>,
    /// The page being compared, for messages.
    page: Option<usize>,
}

/// How an object was reached. One object can be a page, say, and also a dictionary of things to draw; there, what
/// may change in a page may not.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Use {
    Structure,
    Drawn,
}

struct Visit {
    id: Ref,
    usage: Use,
    page: Option<usize>,
}

pub type Outcome = Result<(), Fault>;

impl<'a> Comparison<'a> {
    pub fn run(old: &'a Document, new: &'a Document, may_add_pages: bool) -> Result<BTreeSet<Change>, Fault> {
        let ((catalog, old_catalog), (_, new_catalog)) = (old.catalog()?, new.catalog()?);
        let by_id = |fields: Vec<Field>| fields.into_iter().map(|field| (field.id, field)).collect();
        let pages = page::pages(old, &old_catalog)?.into_iter().zip(1..);
        let mut comparison = Self {
            old,
            new,
            old_fields: by_id(form::fields(old, &old_catalog)?),
            new_fields: by_id(form::fields(new, &new_catalog)?),
            changes: BTreeSet::new(),
            catalog,
            growing: old_catalog.get("Pages").as_ref().filter(|_| may_add_pages),
            pages: pages.map(|(page, number)| (page.id, (number, page))).collect(),
            pending: Vec::new(),
            seen: HashSet::new(),
            journal: Vec::new(),
            page: None,
        };
        comparison.trailer()?;
        comparison.catalog(&old_catalog, &new_catalog)?;
        comparison.added_fields()?;
        comparison.drain()?;
        comparison.overlays()?;
        Ok(comparison.changes)
    }

    /// Every entry but those named in `except` must be the same.
    pub fn same_entries(&mut self, old: &Dict, new: &Dict, except: &[&str]) -> Outcome {
        self.entries(old, new, except, Use::Structure, 0)
    }

    pub fn same(&mut self, old: &Object, new: &Object, usage: Use) -> Outcome {
        self.values(old, new, usage, 0)
    }

    /// Whether two values, and all that they refer to, are the same. A difference is an answer here, not a fault.
    pub fn probe(&mut self, old: &Object, new: &Object) -> Result<bool, Fault> {
        let (pending, mark, page) = (std::mem::take(&mut self.pending), self.journal.len(), self.page);
        let outcome = self.same(old, new, Use::Drawn).and_then(|()| self.drain());
        (self.pending, self.page) = (pending, page);
        match outcome {
            Err(Fault::Differs(_)) => {
                for visit in self.journal.drain(mark..) {
                    self.seen.remove(&visit);
                }
                Ok(false)
            }
            other => other.map(|()| true),
        }
    }

    pub fn changed(&self, usage: Use) -> Outcome {
        differs(match (self.page, usage) {
            (Some(page), Use::Drawn) => format!("the content of page {page} was changed"),
            (Some(page), Use::Structure) => format!("page {page} or one of its annotations was changed"),
            (None, Use::Drawn) => "the content of the pages or of the form was changed".into(),
            (None, Use::Structure) => "the document's pages or structure were changed".into(),
        })
    }

    fn drain(&mut self) -> Outcome {
        while let Some(Visit { id, usage, page }) = self.pending.pop() {
            self.page = page;
            match (self.old.get(id)?, self.new.get(id)?) {
                (Object::Dict(old), Object::Dict(new)) if usage == Use::Structure => self.by_role(id, &old, &new)?,
                (Object::Stream(old, old_start), Object::Stream(new, new_start)) => {
                    self.entries(&old, &new, &["Length"], usage, 0)?;
                    if self.old.value(&old, "Length")? != self.new.value(&new, "Length")? {
                        return self.changed(usage);
                    }
                    // The data must lie inside the signed bytes, not run on into what was appended.
                    self.old.extent(&old, old_start)?;
                    if old_start != new_start
                        && self.old.stream_data(id, &old, old_start)? != self.new.stream_data(id, &new, new_start)?
                    {
                        return self.changed(usage);
                    }
                }
                (old, new) => self.same(&old, &new, usage)?,
            }
        }
        Ok(())
    }

    fn by_role(&mut self, id: Ref, old: &Dict, new: &Dict) -> Outcome {
        if let Some(&(number, page)) = self.pages.get(&id) {
            self.page = Some(number);
            self.page(number, &page, old, new)
        } else if id == self.catalog {
            self.catalog(old, new)
        } else if Some(id) == self.growing {
            self.page = None;
            let (kids, mut kept) = (self.old.array(old, "Kids")?, self.new.array(new, "Kids")?);
            let gained = kept.split_off(kids.len().min(kept.len()));
            // A viewer stops at /Count, so a lower one would hide pages.
            let count = self.new.value(new, "Count")?.as_unsigned();
            if count != Some((self.pages.len() + gained.len()) as u64) && !(gained.is_empty() && old == new) {
                return self.changed(Use::Structure);
            }
            self.same(&kids.into(), &kept.into(), Use::Structure)?;
            self.same_entries(old, new, if gained.is_empty() { &["Kids"] } else { &["Kids", "Count"] })
        } else if let Some(field) = self.old_fields.get(&id).cloned() {
            self.field(&field, old, new)
        } else {
            self.page = self.page.filter(|_| !old.get("Type").is_name("Pages"));
            self.same_entries(old, new, &[])
        }
    }

    fn entries(&mut self, old: &Dict, new: &Dict, except: &[&str], usage: Use, depth: usize) -> Outcome {
        let added = new.keys().filter(|key| !old.lists(key));
        for key in old.keys().chain(added).filter(|key| !except.iter().any(|name| name.as_bytes() == *key)) {
            let is_drawn = matches!(key, b"Contents" | b"Resources" | b"AP" | b"DR");
            let usage = if is_drawn { Use::Drawn } else { usage };
            // To some viewers a null is an entry, and hides the value that would be inherited.
            let is_inherited = matches!(key, b"Resources" | b"MediaBox" | b"CropBox" | b"Rotate");
            if !old.lists(key) || (is_inherited && !new.lists(key)) {
                return self.changed(usage);
            }
            let rounded = numbers::without_rounding(key, old.get(key), new.get(key));
            self.values(old.get(key), rounded.as_ref().unwrap_or(new.get(key)), usage, depth + 1)?;
        }
        Ok(())
    }

    fn values(&mut self, old: &Object, new: &Object, usage: Use, depth: usize) -> Outcome {
        let is_same = match (old, new) {
            _ if depth > MAX_DEPTH => false,
            // An equal copy is not the same: a layer, for one, is known by its object number.
            (Object::Ref(id), Object::Ref(other)) => {
                if id == other && self.seen.insert((*id, usage)) {
                    self.journal.push((*id, usage));
                    self.pending.push(Visit { id: *id, usage, page: self.page });
                }
                id == other
            }
            // Viewers do not expect a reference in every place where the standard allows one.
            (Object::Ref(_), _) | (Object::Array(_), Object::Ref(_)) => {
                match (self.old.resolve(old)?, self.new.resolve(new)?) {
                    (Object::Dict(_) | Object::Stream(..), _) => false,
                    (old, new) => return self.values(&old, &new, usage, depth + 1),
                }
            }
            (Object::Dict(old), Object::Dict(new)) => return self.entries(old, new, &[], usage, depth),
            (Object::Array(old), Object::Array(new)) if old.len() == new.len() => {
                return old.iter().zip(new).try_for_each(|(old, new)| self.values(old, new, usage, depth + 1));
            }
            (Object::Real(_), Object::Real(_)) if old != new => numbers::is_same_real(old, new),
            _ => old == new,
        };
        if is_same { Ok(()) } else { self.changed(usage) }
    }
}

const MAX_DEPTH: usize = 200;
