//! The form's default resources and appearance, which a viewer uses where a field or an annotation lacks its own.

use std::collections::HashSet;

use super::compare::{Comparison, Outcome, Use};
use super::encodings::is_resource_kind;
use super::{Change, Fault};
use crate::pdf::syntax::{Dict, Document, Object, is_regular};

impl Comparison<'_> {
    /// The default resources may grow, but what they held must stay.
    pub fn defaults(&mut self, form: &Dict, new_form: &Dict, has_new_style: bool) -> Outcome {
        let (old, new) = self.dicts(form, new_form, "DR")?;
        self.overridden(&old, &new, Use::Drawn, 0)?;
        let (mut fonts, mut has_new_encoding) = (Vec::new(), false);
        // No viewer looks anything up under another key.
        let kinds = old.keys().chain(new.keys().filter(|kind| !old.lists(kind)));
        for kind in kinds.filter(|kind| is_resource_kind(kind) || *kind == b"Encoding") {
            let gained = match (self.old.resolve(old.get(kind))?, self.new.resolve(new.get(kind))?) {
                (Object::Dict(old), Object::Dict(new)) => self.gained(form, kind, &old, &new)?,
                (Object::Null, Object::Dict(new)) => new.keys().map(Vec::from).collect(),
                (old, new) => self.same(&old, &new, Use::Drawn).map(|()| Vec::new())?,
            };
            match kind {
                _ if gained.is_empty() => {}
                b"Font" => fonts = gained,
                b"Encoding" => has_new_encoding = true,
                _ => drop(self.changes.insert(Change::FormDefaults)),
            }
        }
        if has_new_style || has_new_encoding || !fonts.is_empty() {
            self.new_defaults(form, &fonts, has_new_style)?;
        }
        Ok(())
    }

    /// The names that are new among one kind of resource.
    fn gained(&mut self, form: &Dict, kind: &[u8], old: &Dict, new: &Dict) -> Result<Vec<Vec<u8>>, Fault> {
        self.overridden(old, new, Use::Named, 0)?;
        let mut gained: Vec<Vec<u8>> = new.keys().filter(|name| !old.lists(name)).map(Vec::from).collect();
        for name in old.keys() {
            // PDFBox leaves the picture of the latest signature here.
            let is_replaced = kind == b"XObject" && name == SIGNATURE_PICTURE && old.get(name) != new.get(name);
            if is_replaced && !self.may_draw_default(form, name)? {
                gained.push(name.into());
            } else {
                self.same(old.get(name), new.get(name), Use::Drawn)?;
            }
        }
        Ok(gained)
    }

    /// Whether an appearance names this XObject without having one of its own, so that the default could be drawn.
    fn may_draw_default(&self, form: &Dict, name: &[u8]) -> Result<bool, Fault> {
        let mentions = |text: &[u8]| {
            let mut names = text.split(|byte| *byte == b'/').skip(1).filter_map(|rest| words(rest).next());
            names.any(|word| word == name || word.contains(&b'#'))
        };
        let mut holders: Vec<Object> = self.old_fields.keys().map(|id| (*id).into()).collect();
        for id in self.pages.keys() {
            holders.extend(self.old.array(&self.old.get(*id)?.into_dict().unwrap_or_default(), "Annots")?);
        }
        let mut pending = Vec::new();
        for holder in holders.into_iter().chain([form.clone().into()]) {
            let holder = self.old.resolve(&holder)?.into_dict().unwrap_or_default();
            if self.old.value(&holder, "DA")?.as_bytes().is_some_and(mentions) {
                return Ok(true);
            }
            pending.push((holder.get("AP").clone(), true));
        }
        let mut seen = HashSet::new();
        while let Some((object, is_appearance)) = pending.pop() {
            match object {
                Object::Ref(id) if seen.insert((id, is_appearance)) => match self.old.get(id)? {
                    Object::Stream(dict, start) if is_appearance || dict.has("BBox") => {
                        let has_own = self.old.dict(&self.old.dict(&dict, "Resources")?, "XObject")?.lists(name);
                        if !has_own && self.old.decoded(id, &dict, start).ok().is_none_or(|data| mentions(&data)) {
                            return Ok(true);
                        }
                        pending.push((dict.get("Resources").clone(), false));
                    }
                    other => pending.push((other, is_appearance)),
                },
                Object::Dict(dict) => pending.extend(dict.into_values().map(|value| (value, is_appearance))),
                _ => {}
            }
        }
        Ok(false)
    }

    /// Judges the fonts, and the default appearance, that the form has gained. A viewer uses them for any text that
    /// it draws itself, and a font's encoding can turn 100 into 900.
    fn new_defaults(&mut self, form: &Dict, fonts: &[Vec<u8>], has_new_style: bool) -> Outcome {
        let redraws = self.old.value(form, "NeedAppearances")? == Object::Bool(true);
        let mut has_text = self.old_fields.values().any(|field| !field.is_signature);
        let mut draws_values = false;
        let mut named = style_words(self.old, form)?;
        for field in self.old_fields.values().filter(|field| !field.is_signature) {
            let dict = field.dict(self.old)?;
            named.extend(style_words(self.old, &dict)?);
            draws_values |= field.is_filled && dict.has("Rect") && (redraws || !dict.has("AP"));
        }
        for id in self.pages.keys() {
            for item in self.old.array(&self.old.get(*id)?.into_dict().unwrap_or_default(), "Annots")? {
                if item.as_ref().is_some_and(|id| self.old_fields.contains_key(&id)) {
                    continue;
                }
                let annotation = self.old.resolve(&item)?.into_dict().unwrap_or_default();
                let kind = self.old.value(&annotation, "Subtype")?;
                if annotation.has("DA") || ["FreeText", "Widget", "Redact"].iter().any(|name| kind.is_name(name)) {
                    if redraws || self.old.dict(&annotation, "AP")?.get("N").is_null() {
                        return self.changed(Use::Drawn);
                    }
                    has_text = true;
                }
            }
        }
        let has_escapes = named.iter().any(|word| word.contains(&b'#'));
        if draws_values && (has_new_style || has_escapes || fonts.iter().any(|font| named.contains(font))) {
            return self.changed(Use::Drawn);
        }
        // PDFBox adds a default font along with a timestamp, which is no change if nothing could use it.
        self.changes.extend(has_text.then_some(Change::FormDefaults));
        Ok(())
    }
}

/// The words of a /DA, among which is its font's name.
fn style_words(document: &Document, dict: &Dict) -> Result<HashSet<Vec<u8>>, Fault> {
    let style = document.value(dict, "DA")?;
    Ok(words(style.as_bytes().unwrap_or_default()).map(Vec::from).collect())
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| !is_regular(*byte))
}

const SIGNATURE_PICTURE: &[u8] = b"FRM";
