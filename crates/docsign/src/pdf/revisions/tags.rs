//! The structure tree of a tagged PDF (ISO 32000-2 §14.7), which decides what a screen reader says, and in what order.
//! It may gain a tag for each new signature field, after all that was signed.

use super::compare::{Comparison, Outcome, Use};
use super::encodings::is_among;
use super::{Change, Fault, differs};
use crate::Result;
use crate::pdf::syntax::{Dict, Document, Entry, Object, Ref, exact_text};

#[derive(Default)]
pub struct Tags {
    pub root: Option<Ref>,
    /// The last of the root's kids, which is usually the whole document.
    pub last_element: Option<Ref>,
    /// The keys into the parent tree that the signed revision uses, whether or not the tree has them.
    used_keys: Vec<i64>,
    /// The keys that pages have gained.
    page_keys: Vec<i64>,
    /// The later parent tree, if it was compared entry by entry, and the entries that it has gained.
    parents: Option<(Entries, Entries)>,
    /// Each new tag's widget, by its key, and the element that holds the tag.
    holders: Vec<(Option<i64>, Ref)>,
}

/// Sorted by key.
type Entries = Vec<(i64, Object)>;

impl Tags {
    pub fn of(document: &Document, catalog: &Dict) -> Self {
        // Word leaves a reference of the wrong generation here. A tree that cannot be read gains nothing.
        let kids = document.dict(catalog, "StructTreeRoot").and_then(|root| kids_of(document, &root));
        let last_element = kids.ok().and_then(|kids| kids.last()?.as_ref());
        Self { root: catalog.get("StructTreeRoot").as_ref(), last_element, ..Self::default() }
    }

    pub fn note_keys(&mut self, document: &Document, dict: &Dict) -> Result<()> {
        for key in ["StructParent", "StructParents"].into_iter().filter(|key| dict.has(key)) {
            self.used_keys.extend(document.value(dict, key)?.as_number().map(|key| key as i64));
        }
        Ok(())
    }

    /// The entries that a page gets along with its first tag.
    pub fn page_entries(&mut self, old: &Dict, new: &Dict) -> impl Iterator<Item = &'static str> + use<> {
        let key = new.get("StructParents").as_integer().filter(|_| !old.lists(b"StructParents"));
        self.page_keys.extend(key);
        let follows_tree = !old.lists(b"Tabs") && new.get("Tabs").is_name("S");
        key.map(|_| "StructParents").into_iter().chain(follows_tree.then_some("Tabs"))
    }
}

impl Comparison<'_> {
    /// Whether a new field has words of its own for a screen reader. pyHanko describes each timestamp as "Timestamp".
    pub fn is_described(&self, field: &Dict) -> Result<bool, Fault> {
        let description = self.new.value(field, "TU")?;
        let is_stock = description.as_bytes().and_then(exact_text).is_some_and(|text| is_stock_name(&text));
        Ok(field.has("Contents") || (field.has("TU") && !is_stock))
    }

    pub fn structure_tree(&mut self, old: &Object, new: &Object) -> Outcome {
        // Elements name the root by its number, so only one that had none can have moved out of the catalog.
        if let Object::Dict(old) = old
            && (new.as_ref().is_none() || !old.has("K"))
            && let Object::Dict(root) = self.new.resolve(new)?
        {
            return self.tree_root(new.as_ref(), old, &root);
        }
        self.same(old, new, Use::Structure)
    }

    pub fn tree_root(&mut self, id: Option<Ref>, old: &Dict, new: &Dict) -> Outcome {
        let mut except = vec!["K", "ParentTreeNextKey"];
        let has_no_roles = self.new.value(new, "RoleMap")? == Dict::default().into();
        except.extend((!old.lists(b"RoleMap") && has_no_roles).then_some("RoleMap"));
        let has_new_key = self.new_fields.keys().any(|id| !self.old_fields.contains_key(id));
        if (old != new || has_new_key)
            && let Some(was) = number_tree(self.old, old.get("ParentTree"))?
            && let Some(is) = number_tree(self.new, new.get("ParentTree"))?
        {
            let gained = is.iter().filter(|(key, _)| find(&was, *key).is_none()).cloned().collect();
            for (key, value) in was {
                // Writers copy the list of a page's elements.
                let now = list_at(self.new, find(&is, key).cloned().unwrap_or_default())?;
                self.same(&list_at(self.old, value)?, &now, Use::Structure)?;
            }
            self.tags.parents = Some((is, gained));
            except.push("ParentTree");
        }
        self.same_entries(old, new, &except)?;
        // A reader that found the tree empty may have read the pages in their own order.
        if kids_of(self.old, old)?.is_empty() && !kids_of(self.new, new)?.is_empty() {
            self.changes.insert(Change::Tags { is_spoken: true });
        }
        self.kids(id, old, new)
    }

    /// The kids stay, and only tags of new signature fields follow them.
    pub fn kids(&mut self, id: Option<Ref>, old: &Dict, new: &Dict) -> Outcome {
        let (kids, mut kept) = (kids_of(self.old, old)?, kids_of(self.new, new)?);
        let gained = kept.split_off(kids.len().min(kept.len()));
        self.same(&kids.into(), &kept.into(), Use::Structure)?;
        gained.iter().try_for_each(|kid| self.tag(kid, id, 0))
    }

    /// A new key leads from a new widget to its tag, and from nothing that was signed.
    pub fn new_parents(&self) -> Outcome {
        let Tags { used_keys, page_keys, parents, holders, .. } = &self.tags;
        let Some((all, gained)) = parents else { return if page_keys.is_empty() { Ok(()) } else { retagged() } };
        let is_for_widget = |(key, value): &(i64, Object)| {
            value.as_ref().is_some_and(|holder| holders.contains(&(Some(*key), holder))) && !used_keys.contains(key)
        };
        let is_sound = gained.iter().all(is_for_widget) && page_keys.iter().all(|key| find(all, *key).is_none());
        if is_sound { Ok(()) } else { retagged() }
    }

    fn tag(&mut self, kid: &Object, parent: Option<Ref>, depth: usize) -> Outcome {
        let (Object::Dict(dict), Some(parent)) = (self.new.resolve(kid)?, parent) else { return retagged() };
        let has_only = |names| dict.keys().all(|key| is_among(key, names)) && dict.overridden().is_empty();
        if dict.get("Type").is_name("OBJR") {
            let id = dict.get("Obj").as_ref().filter(|id| !self.old_fields.contains_key(id));
            let field = id.and_then(|id| self.new_fields.get(&id)).filter(|field| field.is_signature);
            let is_plain = has_only("Type Obj Pg") && self.tags.holders.len() < MAX_NEW_TAGS;
            let (Some(field), true) = (field, is_plain) else { return retagged() };
            let widget = field.dict(self.new)?;
            self.tags.holders.push((widget.get("StructParent").as_integer(), parent));
            // Anyone can add an empty field or a timestamp, and its name is read out.
            let is_stamp = self.new.value(&self.new.dict(&widget, "V")?, "SubFilter")?.is_name("ETSI.RFC3161");
            let has_words = is_stamp && !is_stock_name(&field.name);
            let is_spoken = !field.is_filled || has_words || widget.has("TM") || self.is_described(&widget)?;
            self.changes.insert(Change::Tags { is_spoken });
            return Ok(());
        }
        let kids = kids_of(self.new, &dict)?;
        let is_plain = kid.as_ref().is_some_and(|id| self.old.xref.get(id.number) == Entry::Free)
            && has_only("Type S P Pg K NS Alt T")
            && ["Form", "Annot", "Document"].iter().any(|role| dict.get("S").is_name(role))
            && dict.get("P").as_ref() == Some(parent);
        if !is_plain || kids.is_empty() || depth == MAX_NEW_LEVELS {
            return retagged();
        }
        if dict.has("Alt") || dict.has("T") {
            self.changes.insert(Change::Tags { is_spoken: true });
        }
        kids.iter().try_for_each(|inner| self.tag(inner, kid.as_ref(), depth + 1))
    }
}

fn retagged() -> Outcome {
    differs("the structure tree, which a screen reader follows, gained more than a signature field")
}

/// /K holds one kid, or a list of them.
fn kids_of(document: &Document, element: &Dict) -> Result<Vec<Object>> {
    Ok(match list_at(document, element.get("K").clone())? {
        Object::Null => Vec::new(),
        Object::Array(kids) => kids,
        kid => vec![kid],
    })
}

/// The list that a value refers to, or else the value.
fn list_at(document: &Document, value: Object) -> Result<Object> {
    let Some(id) = value.as_ref().filter(|id| document.as_listed(*id) == *id) else { return Ok(value) };
    Ok(if let list @ Object::Array(_) = document.get(id)? { list } else { value })
}

/// The entries of a number tree (§7.9.7). `None` unless a search by halves finds each of them, as a scan would.
fn number_tree(document: &Document, root: &Object) -> Result<Option<Entries>> {
    let mut entries = Vec::new();
    let is_sound = root.is_null() || gather(document, root, 0, &mut entries)?;
    Ok((is_sound && entries.is_sorted_by(|a, b| a.0 < b.0)).then_some(entries))
}

fn find(entries: &Entries, key: i64) -> Option<&Object> {
    entries.binary_search_by_key(&key, |(key, _)| *key).ok().map(|index| &entries[index].1)
}

fn gather(document: &Document, node: &Object, depth: usize, entries: &mut Entries) -> Result<bool> {
    let Object::Dict(node) = document.resolve(node)? else { return Ok(false) };
    let (first, numbers) = (entries.len(), document.array(&node, "Nums")?);
    let is_plain = !(node.has("Kids") && node.has("Nums")) && node.overridden().is_empty();
    if !is_plain || depth > MAX_TREE_DEPTH || !numbers.len().is_multiple_of(2) {
        return Ok(false);
    }
    for [key, value] in numbers.as_chunks().0 {
        // Viewers keep a key in 32 bits.
        let key = key.as_integer().filter(|key| (0..1 << 31).contains(key));
        let (Some(key), true) = (key, entries.len() < MAX_TREE_LEN) else { return Ok(false) };
        entries.push((key, value.clone()));
    }
    for kid in document.array(&node, "Kids")? {
        if !gather(document, &kid, depth + 1, entries)? {
            return Ok(false);
        }
    }
    let limits = entries.get(first).zip(entries.last()).map(|(low, high)| vec![low.0.into(), high.0.into()]);
    Ok((depth == 0 && !node.has("Limits")) || limits == Some(document.array(&node, "Limits")?))
}

fn is_stock_name(name: &str) -> bool {
    is_among(name.trim_end_matches(|it: char| it.is_ascii_digit()).as_bytes(), STAMP_NAMES)
}

/// What writers call a timestamp's field, before a number.
const STAMP_NAMES: &str = "Signature Timestamp timestampSig";
const MAX_NEW_TAGS: usize = 100;
const MAX_NEW_LEVELS: usize = 2;
const MAX_TREE_DEPTH: usize = 32;
const MAX_TREE_LEN: usize = 1_000_000;
