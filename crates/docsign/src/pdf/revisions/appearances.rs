//! What a change to the form can put on the pages.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, Outcome};
use super::{Change, differs};
use crate::pdf::form::Field;
use crate::pdf::page::{Rect, is_visible};
use crate::pdf::syntax::{Dict, Object, Parser};

impl Comparison<'_> {
    /// Nobody's name is on an unsigned signature field, so it may show nothing.
    pub fn require_blank(&self, field: &Field, widget: &Dict) -> Outcome {
        if !is_visible(self.new, widget)? {
            return Ok(());
        }
        let mut is_blank = self.new.dict(widget, "MK")?.keys().all(|key| key == b"R");
        for key in ["MK", "AP"] {
            is_blank &= matches!(self.new.value(widget, key)?, Object::Null | Object::Dict(_));
        }
        for appearance in self.new.dict(widget, "AP")?.into_values() {
            is_blank &= match (appearance.as_ref(), self.new.resolve(&appearance)?) {
                (Some(id), Object::Stream(dict, start)) if !dict.has("F") && !dict.has("DP") && !dict.has("Ref") => {
                    let content = self.new.decoded(id, &dict, start)?;
                    let mut parser = Parser::new(&content);
                    parser.skip_space();
                    parser.position == content.len() && self.new.decodes_alike(id, &dict, start)?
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
