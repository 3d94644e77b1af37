//! What a change to the form can put on the pages.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, Outcome, Use};
use super::{Change, Fault, differs};
use crate::pdf::form::Field;
use crate::pdf::page::{Rect, is_visible};
use crate::pdf::syntax::{Dict, Document, Object, Parser, is_regular};

impl Comparison<'_> {
    /// Nobody's name is on an unsigned signature field, so it may show nothing.
    pub fn require_blank(&self, field: &Field, widget: &Dict) -> Outcome {
        if !is_visible(self.new, widget)? {
            return Ok(());
        }
        let mut is_blank = self.new.dict(widget, "MK")?.keys().all(|key| key == b"R");
        for appearance in self.new.dict(widget, "AP")?.into_values() {
            is_blank &= match (appearance.as_ref(), self.new.resolve(&appearance)?) {
                (Some(id), Object::Stream(dict, start)) if !dict.has("F") && !dict.has("DP") && !dict.has("Ref") => {
                    let content = self.new.decoded(id, &dict, start)?;
                    let mut parser = Parser::new(&content);
                    parser.skip_space();
                    parser.position == content.len()
                }
                _ => false,
            };
        }
        if is_blank {
            Ok(())
        } else {
            differs(format!("the empty signature field \"{}\" draws on the page", field.name))
        }
    }

    /// Judges the fonts, and the default appearance, that the form has gained. A viewer uses them for any text that
    /// it draws itself, and a font's encoding can turn 100 into 900.
    pub fn new_defaults(&mut self, form: &Dict, fonts: &[Vec<u8>], has_new_style: bool) -> Outcome {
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

    /// Records where each field that was signed, added or filled in can be seen.
    pub fn overlays(&mut self) -> Outcome {
        let names: HashSet<String> = self.changes.iter().filter_map(Change::field).map(String::from).collect();
        let mut places = HashMap::new();
        for field in self.new_fields.values().filter(|field| names.contains(&field.name)) {
            let dict = field.dict(self.new)?;
            if is_visible(self.new, &dict)? {
                let corners = |rect: Rect| [rect.left, rect.bottom, rect.right, rect.top].map(|at| at.round() as i64);
                places.insert(field.id, (field.name.clone(), Rect::read(self.new, &dict, "Rect")?.map(corners)));
            }
        }
        let mut unplaced = places.clone();
        for (id, (number, _)) in self.pages.iter().filter(|_| !places.is_empty()) {
            let annotations = self.new.array(&self.new.get(*id)?.into_dict().unwrap_or_default(), "Annots")?;
            for id in annotations.iter().filter_map(Object::as_ref) {
                let Some((field, rect)) = places.get(&id).cloned() else { continue };
                self.changes.insert(Change::Overlay { field, page: Some(*number), rect });
                unplaced.remove(&id);
            }
        }
        self.changes.extend(unplaced.into_values().map(|(field, rect)| Change::Overlay { field, page: None, rect }));
        Ok(())
    }
}

/// The words of a /DA, among which is its font's name.
fn style_words(document: &Document, dict: &Dict) -> Result<HashSet<Vec<u8>>, Fault> {
    let style = document.value(dict, "DA")?;
    Ok(style.as_bytes().unwrap_or_default().split(|byte| !is_regular(*byte)).map(Vec::from).collect())
}
