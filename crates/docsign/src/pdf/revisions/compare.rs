use std::collections::{BTreeSet, HashMap, HashSet};

use super::tags::Tags;
use super::{Change, Fault, differs, encodings, numbers};
use crate::pdf::form::{self, Field};
use crate::pdf::page::{self, Page};
use crate::pdf::syntax::{Dict, Document, Object, Ref};

pub struct Comparison<'a> {
    pub old: &'a Document<'a>,
    pub new: &'a Document<'a>,
    pub old_fields: HashMap<Ref, Field>,
    pub new_fields: HashMap<Ref, Field>,
    pub changes: BTreeSet<Change>,
    pub tags: Tags,
    pub catalog: Ref,
    /// The root of the page tree, if it may gain pages at its end.
    growing: Option<Ref>,
    /// Each with its number.
    pub pages: HashMap<Ref, (usize, Page)>,
    /// The page tree lists some page twice.
    pub repeats_pages: bool,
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
    /// Drawn, and a dictionary whose keys are the document's own names, so that they say nothing of the values.
    Named,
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
        let listed = page::pages(old, &old_catalog)?;
        let pages: HashMap<_, _> = listed.iter().zip(1..).map(|(page, number)| (page.id, (number, *page))).collect();
        let mut comparison = Self {
            old,
            new,
            old_fields: by_id(form::fields(old, &old_catalog)?),
            new_fields: by_id(form::fields(new, &new_catalog)?),
            changes: BTreeSet::new(),
            tags: Tags::of(old, &old_catalog),
            catalog,
            growing: old_catalog.get("Pages").as_ref().filter(|_| may_add_pages),
            repeats_pages: pages.len() < listed.len(),
            pages,
            pending: Vec::new(),
            seen: HashSet::new(),
            journal: Vec::new(),
            page: None,
        };
        comparison.trailer()?;
        comparison.catalog(&old_catalog, &new_catalog)?;
        comparison.added_fields()?;
        comparison.replaced_catalog()?;
        comparison.drain()?;
        comparison.new_parents()?;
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

    /// An entry's dictionaries, empty where it is missing. Anything else there must stay as it was: some viewers take a
    /// stream's dictionary for the one that they expect.
    pub fn dicts(&mut self, old: &Dict, new: &Dict, key: &str) -> Result<(Dict, Dict), Fault> {
        let values = [self.old.value(old, key)?, self.new.value(new, key)?];
        if !values.iter().all(|value| matches!(value, Object::Null | Object::Dict(_))) {
            self.same(old.get(key), new.get(key), Use::Drawn)?;
        }
        Ok(values.map(|value| value.into_dict().unwrap_or_default()).into())
    }

    pub fn changed(&self, usage: Use) -> Outcome {
        differs(match (self.page, usage) {
            (Some(page), Use::Drawn | Use::Named) => format!("the content of page {page} was changed"),
            (Some(page), Use::Structure) => format!("page {page} or one of its annotations was changed"),
            (None, Use::Drawn | Use::Named) => "the content of the pages or of the form was changed".into(),
            (None, Use::Structure) => "the document's pages or structure were changed".into(),
        })
    }

    fn drain(&mut self) -> Outcome {
        while let Some(Visit { id, usage, page }) = self.pending.pop() {
            self.page = page;
            let (listed, now) = (self.old.as_listed(id), self.new.as_listed(id));
            if listed != now {
                return self.changed(usage);
            }
            match (self.old.get(listed)?, self.new.get(listed)?) {
                (Object::Dict(old), Object::Dict(new)) if usage == Use::Structure => self.by_role(id, &old, &new)?,
                (Object::Stream(old, old_start), Object::Stream(new, new_start)) => {
                    self.same_data(listed, (&old, old_start), (&new, new_start), usage)?;
                    self.entries(&old, &new, &["Length"], usage, 0)?;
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
        } else if Some(id) == self.tags.root {
            self.page = None;
            self.tree_root(Some(id), old, new)
        } else if Some(id) == self.tags.last_element {
            self.page = None;
            self.same_entries(old, new, &["K"])?;
            self.kids(Some(id), old, new)
        } else {
            let is_branch = old.get("Type").is_name("Pages");
            self.page = self.page.filter(|_| !is_branch);
            // iText 5 leaves its version in the page tree.
            self.same_entries(old, new, if is_branch { &["ITXT"] } else { &[] })
        }
    }

    fn entries(&mut self, old: &Dict, new: &Dict, except: &[&str], usage: Use, depth: usize) -> Outcome {
        self.tags.note_keys(self.old, old)?;
        let added = new.keys().filter(|key| !old.lists(key));
        for key in old.keys().chain(added).filter(|key| !except.iter().any(|name| name.as_bytes() == *key)) {
            // To some viewers a null is an entry, and hides the value that would be inherited.
            let is_inherited = page::INHERITED.iter().any(|name| name.as_bytes() == key);
            if !old.lists(key) || (is_inherited && !new.lists(key)) {
                return self.changed(usage.of_entry(key));
            }
            self.entry(key, old.get(key), new.get(key), usage, depth)?;
        }
        self.overridden(old, new, usage, depth)
    }

    pub fn overridden(&mut self, old: &Dict, new: &Dict, usage: Use, depth: usize) -> Outcome {
        // A viewer may take any of a repeated key's values. A writer keeps only one.
        for (index, (key, earlier)) in old.overridden().iter().enumerate() {
            let inner = usage.of_entry(key);
            match new.overridden().get(index) {
                Some((same_key, value)) if same_key == key => self.values(earlier, value, inner, depth + 1)?,
                None if inner == Use::Structure && encodings::is_among(key, OFTEN_REPEATED) => {}
                _ => return self.changed(inner),
            }
        }
        if new.overridden().len() > old.overridden().len() { self.changed(usage) } else { Ok(()) }
    }

    /// `usage` is that of the dictionary.
    pub fn entry(&mut self, key: &[u8], old: &Object, new: &Object, usage: Use, depth: usize) -> Outcome {
        if usage == Use::Structure && encodings::is_respelled(old, new) && encodings::holds_text(key) {
            return Ok(());
        }
        let is_moved = old.as_ref() != new.as_ref() && usage != Use::Named && encodings::may_move(key);
        if is_moved
            && depth < MAX_DEPTH
            && let (Object::Dict(old), Object::Dict(new)) = (self.old.resolve(old)?, self.new.resolve(new)?)
        {
            return self.entries(&old, &new, &[], usage.of_entry(key), depth + 1);
        }
        let rounded = numbers::without_rounding(key, old, new);
        self.values(old, rounded.as_ref().unwrap_or(new), usage.of_entry(key), depth + 1)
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

impl Use {
    fn of_entry(self, key: &[u8]) -> Self {
        match self {
            Self::Structure if !matches!(key, b"Contents" | b"Resources" | b"AP" | b"DR") => Self::Structure,
            Self::Drawn if encodings::is_resource_kind(key) => Self::Named,
            _ => Self::Drawn,
        }
    }
}

/// The keys that pdfTeX and others repeat, of which none says what is on a page.
const OFTEN_REPEATED: &str = "Type Group PageMode PageLayout ViewerPreferences OpenAction Lang Tabs Trans Metadata";
const MAX_DEPTH: usize = 200;
