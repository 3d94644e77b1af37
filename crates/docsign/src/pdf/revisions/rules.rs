//! The differences that signing, timestamping and filling in a form make. There are no others.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, Outcome, Use};
use super::encodings::{is_among, is_respelled};
use super::{Change, Fault, differs};
use crate::pdf::form::Field;
use crate::pdf::page::{Page, Rect, is_visible};
use crate::pdf::syntax::{Dict, Entry, Object, Ref, exact_text};

impl Comparison<'_> {
    pub fn trailer(&mut self) -> Outcome {
        let (old, new) = (&self.old.xref.trailer, &self.new.xref.trailer);
        let encryption = (self.old.dict(old, "Encrypt")?, self.new.dict(new, "Encrypt")?);
        if !self.probe(&encryption.0.into(), &encryption.1.into())? {
            return differs("the document's encryption was changed");
        }
        self.tolerate(old, new, "Info", Change::Metadata)
    }

    /// Some signers give the catalog a new number as they add to the file. A viewer that rebuilds the file may still take the old one.
    pub fn replaced_catalog(&mut self) -> Outcome {
        if self.new.xref.trailer.get("Root").as_ref() == Some(self.catalog) {
            return Ok(());
        }
        let signatures = |fields: &HashMap<Ref, Field>| fields.values().filter(|field| field.is_signed()).count();
        if self.changes.is_empty() && signatures(&self.old_fields) == signatures(&self.new_fields) {
            return differs("the catalog, which holds the document's pages or structure, was replaced");
        }
        match self.new.xref.get(self.catalog.number) {
            Entry::Free => Ok(()),
            _ => self.same(&self.catalog.into(), &self.catalog.into(), Use::Structure),
        }
    }

    pub fn catalog(&mut self, old: &Dict, new: &Dict) -> Outcome {
        self.tolerate(old, new, "DSS", Change::ValidationData)?;
        self.tolerate(old, new, "Metadata", Change::Metadata)?;
        self.tolerate(old, new, "PieceInfo", Change::Metadata)?;
        self.structure_tree(old.get("StructTreeRoot"), new.get("StructTreeRoot"))?;
        let forms = self.dicts(old, new, "AcroForm")?;
        self.form(&forms.0, &forms.1)?;
        self.same_entries(
            old,
            new,
            &["AcroForm", "DSS", "Metadata", "PieceInfo", "StructTreeRoot", "Extensions", "Version"],
        )
    }

    pub fn page(&mut self, number: usize, page: &Page, old: &Dict, new: &Dict) -> Outcome {
        let added = self.additions(old, new, "Annots", &format!("an annotation on page {number}"))?;
        let mut except = vec!["Annots"];
        except.extend(self.spelled_out(page.id, old, new)?);
        if !added.is_empty() {
            except.extend(self.tags.page_entries(old, new));
        }
        self.same_entries(old, new, &except)?;
        let mut area = 0.0;
        for id in added {
            let widget = self.new.get(id)?.into_dict().unwrap_or_default();
            let rect = Rect::read(self.new, &widget, "Rect")?.filter(|_| widget.get("Subtype").is_name("Widget"));
            area += rect.map_or(f64::INFINITY, |rect| rect.area());
        }
        if area > page.visible.area() / 2.0 {
            return differs(format!("signature fields were laid over most of page {number}"));
        }
        Ok(())
    }

    pub fn field(&mut self, field: &Field, old: &Dict, new: &Dict) -> Outcome {
        let Some(now) = self.new_fields.get(&field.id).cloned() else {
            return differs(format!("the form field \"{}\" was removed", field.name));
        };
        let is_group = field.has_kids && !field.is_terminal;
        if !self.additions(old, new, "Kids", "a form field")?.is_empty() && !is_group {
            return differs(format!("the form field \"{}\" was given another widget", field.name));
        }
        let has_same_text = field.is_text && is_respelled(old.get("V"), new.get("V"));
        if field.is_read_only || (field.is_signature && field.is_filled) {
            return self.same_entries(old, new, if has_same_text { &["Kids", "V"] } else { &["Kids"] });
        }
        let mut may_change: Vec<&str> = if field.is_signature { SIGNING } else { FILLING }.split(' ').collect();
        // Viewers match a choice with its options byte by byte, so another encoding of either can change what is shown.
        may_change.extend(is_respelled(old.get("Opt"), new.get("Opt")).then_some("Opt"));
        self.same_entries(old, new, &[&may_change[..], &["Kids"]].concat())?;
        // /P leads to the page, which has rules of its own.
        for key in may_change.into_iter().filter(|key| *key != "P" && !(*key == "V" && has_same_text)) {
            let alone = |dict: &Dict| Object::from(Dict::of([(key, dict.get(key).clone())]));
            if self.probe(&alone(old), &alone(new))? {
                continue;
            }
            if field.is_signature && !now.is_filled {
                self.require_blank(&now, new)?;
            }
            let change = match field.is_signature && now.is_filled {
                true => self.signature(&now, new, false)?,
                false => Change::FormValue { field: field.name.clone(), was_filled: field.is_filled },
            };
            self.changes.insert(change);
            break;
        }
        Ok(())
    }

    /// A new field must be a signature field, with a name of its own and nothing that acts.
    pub fn added_fields(&mut self) -> Outcome {
        let names: HashSet<&str> = self.old_fields.values().map(|field| field.name.as_str()).collect();
        for field in self.new_fields.values().filter(|field| !self.old_fields.contains_key(&field.id)) {
            let dict = field.dict(self.new)?;
            let is_group = field.has_kids && !dict.has("Rect") && !dict.has("V");
            let is_plain = dict.keys().all(|key| is_among(key, IN_NEW_FIELD)) && self.has_one_place(field, &dict)?;
            if !(field.is_signature || is_group) || !is_plain || names.contains(field.name.as_str()) {
                return differs(format!("the form field \"{}\" was added", field.name));
            }
            let change = if is_group { None } else { Some(self.signature(field, &dict, true)?) };
            if self.is_described(&dict)? && !matches!(change, Some(Change::Signature { .. })) {
                self.changes.insert(Change::Tags { is_spoken: true });
            }
            self.changes.extend(change);
        }
        Ok(())
    }

    /// Whether every viewer finds a new field's name, parent and kids as we do. Chrome names a field by its /Parent and
    /// shows the first of each name, so one that it reads another way could stand in for a signed field.
    fn has_one_place(&self, field: &Field, dict: &Dict) -> Result<bool, Fault> {
        let is_named = match self.new.value(dict, "T")? {
            Object::Null => true,
            Object::String(name) => exact_text(&name).is_some_and(|name| !name.split('.').any(str::is_empty)),
            _ => false,
        };
        let is_own = |kid: &Object| {
            let id = kid.as_ref().filter(|id| !self.old_fields.contains_key(id));
            id.and_then(|id| self.new_fields.get(&id)).is_some_and(|kid| kid.parent == Some(field.id))
        };
        let has_own_kids = match self.new.value(dict, "Kids")? {
            Object::Array(kids) => kids.iter().all(is_own),
            other => other.is_null(),
        };
        Ok(is_named && has_own_kids && *dict.get("Parent") == field.parent.map(Object::Ref).unwrap_or_default())
    }

    fn signature(&self, field: &Field, dict: &Dict, is_new: bool) -> Result<Change, Fault> {
        let is_visible = is_visible(self.new, dict)?;
        if !field.is_filled {
            self.require_blank(field, dict)?;
        }
        let is_timestamp = self.new.dict(dict, "V")?.get("SubFilter").is_name("ETSI.RFC3161");
        Ok(match field.name.clone() {
            _ if is_timestamp && !is_visible => Change::Timestamp,
            name if field.is_filled => Change::Signature { field: name, is_new, is_visible },
            name => Change::EmptySignatureField { field: name, is_visible },
        })
    }

    fn form(&mut self, old: &Dict, new: &Dict) -> Outcome {
        self.additions(old, new, "Fields", "a form field")?;
        let mut except = vec!["Fields", "SigFlags", "DR"];
        let has_new_style = !old.has("DA") && new.has("DA");
        except.extend(has_new_style.then_some("DA"));
        // Once this is off, viewers show the fields' stored appearances, which may say something else.
        let redraws = [(self.old, old), (self.new, new)]
            .map(|(revision, form)| revision.value(form, "NeedAppearances").is_ok_and(|on| on == Object::Bool(true)));
        match redraws {
            [false, true] => return self.changed(Use::Drawn),
            [true, false] => drop(self.changes.insert(Change::FormDefaults)),
            _ => {}
        }
        except.push("NeedAppearances");
        self.same_entries(old, new, &except)?;
        self.defaults(old, new, has_new_style)
    }

    /// The list keeps its items in their order, and gains only new fields. Returns those.
    fn additions(&mut self, old: &Dict, new: &Dict, key: &str, item: &str) -> Result<Vec<Ref>, Fault> {
        if !matches!(self.new.value(new, key)?, Object::Null | Object::Array(_)) {
            self.same(old.get(key), new.get(key), Use::Drawn)?;
        }
        let mut old_items = self.old.array(old, key)?.into_iter().peekable();
        let mut added = Vec::new();
        for new_item in self.new.array(new, key)? {
            let is_new_field = |id: &Ref| self.new_fields.contains_key(id) && !self.old_fields.contains_key(id);
            if let Some(old_item) = old_items.next_if(|old_item| old_item.as_ref() == new_item.as_ref()) {
                self.same(&old_item, &new_item, Use::Structure)?;
            } else if let Some(id) = new_item.as_ref().filter(is_new_field) {
                added.push(id);
            } else {
                return differs(format!("{item} was added, moved or removed"));
            }
        }
        if old_items.next().is_some() { differs(format!("{item} was removed")) } else { Ok(added) }
    }

    /// Nothing under `key` is drawn. Where it shares an object with something that is, that other path finds it.
    fn tolerate(&mut self, old: &Dict, new: &Dict, key: &str, change: Change) -> Outcome {
        if !self.probe(old.get(key), new.get(key))? {
            self.changes.insert(change);
        }
        Ok(())
    }
}

/// The entries that filling in a field sets, that signing one sets, and that a new signature field may have.
const FILLING: &str = "V AP AS I RV DA MK Ff M";
const SIGNING: &str = "V AP AS DA DR MK Ff F P Lock M H BS Border";
const IN_NEW_FIELD: &str =
    "Type Subtype FT T TU TM V Ff Parent Kids Lock SV DA DR Q F P Rect AP AS MK BS Border H M NM Contents StructParent";
