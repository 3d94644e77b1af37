//! The differences that signing, timestamping and filling in a form make. There are no others.

use std::collections::HashSet;

use super::compare::{Comparison, Outcome, Use};
use super::{Change, Fault, differs};
use crate::pdf::form::Field;
use crate::pdf::page::{Page, Rect, is_visible};
use crate::pdf::syntax::{Dict, Object, Ref};

impl Comparison<'_> {
    pub fn trailer(&mut self) -> Outcome {
        let (old, new) = (&self.old.xref.trailer, &self.new.xref.trailer);
        self.tolerate(old, new, "Info", Change::Metadata)
    }

    pub fn catalog(&mut self, old: &Dict, new: &Dict) -> Outcome {
        self.tolerate(old, new, "DSS", Change::ValidationData)?;
        self.tolerate(old, new, "Metadata", Change::Metadata)?;
        self.form(&self.old.dict(old, "AcroForm")?, &self.new.dict(new, "AcroForm")?)?;
        self.same_entries(old, new, &["AcroForm", "DSS", "Metadata", "Extensions", "Version"])
    }

    pub fn page(&mut self, number: usize, page: &Page, old: &Dict, new: &Dict) -> Outcome {
        self.same_entries(old, new, &["Annots"])?;
        let added = self.additions(old, new, "Annots", &format!("an annotation on page {number}"))?;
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
        if field.is_read_only || (field.is_signature && field.is_filled) {
            return self.same_entries(old, new, &["Kids"]);
        }
        const FILLING: [&str; 10] = ["Kids", "V", "AP", "AS", "I", "RV", "DA", "MK", "Ff", "M"];
        const SIGNING: [&str; 11] = ["Kids", "V", "AP", "AS", "DA", "DR", "MK", "Ff", "F", "P", "Lock"];
        let may_change = if field.is_signature { &SIGNING[..] } else { &FILLING[..] };
        self.same_entries(old, new, may_change)?;
        // /P leads to the page, which has rules of its own.
        for key in may_change.iter().filter(|key| !["Kids", "P"].contains(key)) {
            if self.probe(old.get(key), new.get(key))? {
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
        const ALLOWED: [&str; 27] = [
            "Type",
            "Subtype",
            "FT",
            "T",
            "TU",
            "TM",
            "V",
            "Ff",
            "Parent",
            "Kids",
            "Lock",
            "SV",
            "DA",
            "DR",
            "Q",
            "F",
            "P",
            "Rect",
            "AP",
            "AS",
            "MK",
            "BS",
            "Border",
            "H",
            "M",
            "NM",
            "StructParent",
        ];
        let names: HashSet<&str> = self.old_fields.values().map(|field| field.name.as_str()).collect();
        for field in self.new_fields.values().filter(|field| !self.old_fields.contains_key(&field.id)) {
            let dict = field.dict(self.new)?;
            let is_group = field.has_kids && !dict.has("Rect") && !dict.has("V");
            let is_plain = dict.keys().all(|key| ALLOWED.iter().any(|allowed| allowed.as_bytes() == key));
            if !(field.is_signature || is_group) || !is_plain || names.contains(field.name.as_str()) {
                return differs(format!("the form field \"{}\" was added", field.name));
            }
            if !is_group {
                let change = self.signature(field, &dict, true)?;
                self.changes.insert(change);
            }
        }
        Ok(())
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

        // The default resources may grow, but what they held must stay.
        let (form, old, new) = (old, self.old.dict(old, "DR")?, self.new.dict(new, "DR")?);
        let mut fonts = Vec::new();
        for kind in old.keys().chain(new.keys()) {
            let gained: Vec<Vec<u8>> = match (self.old.resolve(old.get(kind))?, self.new.resolve(new.get(kind))?) {
                (Object::Dict(old), Object::Dict(new)) => {
                    old.keys().try_for_each(|name| self.same(old.get(name), new.get(name), Use::Drawn))?;
                    new.keys().filter(|name| !old.lists(name)).map(Vec::from).collect()
                }
                (Object::Null, Object::Dict(new)) => new.keys().map(Vec::from).collect(),
                (Object::Null, Object::Array(_)) if kind == b"ProcSet" => vec![kind.into()],
                (old, new) => self.same(&old, &new, Use::Drawn).map(|()| Vec::new())?,
            };
            if kind == b"Font" {
                fonts = gained;
            } else if !gained.is_empty() {
                self.changes.insert(Change::FormDefaults);
            }
        }
        if has_new_style || !fonts.is_empty() { self.new_defaults(form, &fonts, has_new_style) } else { Ok(()) }
    }

    /// The list keeps its items in their order, and gains only new fields. Returns those.
    fn additions(&mut self, old: &Dict, new: &Dict, key: &str, item: &str) -> Result<Vec<Ref>, Fault> {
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
