//! The objects that a signature's update adds and replaces.

use jiff::Timestamp;

use super::Look;
use super::target::Widget;
use crate::Result;
use crate::pdf::Label;
use crate::pdf::annex::{self, Area, Sheets};
use crate::pdf::form::Field;
use crate::pdf::page::{Page, Rect};
use crate::pdf::syntax::{Dict, Object, Ref, Update};

pub struct Edit<'a> {
    pub update: Update<'a>,
    pub signature: Ref,
    pub time: Timestamp,
}

impl Edit<'_> {
    /// A field that is its own widget.
    pub fn add_field(&mut self, name: &str, page: &Page, label: Option<&Label>, as_stamp_too: bool) -> Result<Ref> {
        let document = self.update.document;
        let mut page_dict = document.get(page.id)?.into_dict().unwrap_or_default();
        let mut annotations = document.array(&page_dict, "Annots")?;
        let mut field = signature_field(name, self.signature, page.id);
        if let Some(label) = label {
            let mut taken = Vec::new();
            for annotation in &annotations {
                taken.extend(Rect::read(
                    document,
                    &document.resolve(annotation)?.into_dict().unwrap_or_default(),
                    "Rect",
                )?);
            }
            let rect = page.place(label.size(), &taken);
            field.set("Rect", rect.to_object());
            field.set("AP", label.appearance(&mut self.update, page, &rect, self.time));
            if as_stamp_too {
                let mut stamp = Dict::of(["Type", "P", "F", "Rect", "AP"].map(|key| (key, field.get(key).clone())));
                stamp.set("Subtype", Object::name("Stamp"));
                annotations.push(self.update.add(stamp).into());
            }
        } else {
            field.set("AP", self.blank_appearance(0.0, 0.0));
        }
        let id = self.update.add(field);
        // A copy, since pages may share one array.
        annotations.push(id.into());
        page_dict.set("Annots", annotations);
        self.update.put(page.id, page_dict);
        Ok(id)
    }

    /// The pages draw the signature themselves, since a viewer that redraws fields would lose a widget's picture.
    pub fn add_pages(&mut self, name: &str, catalog: &Dict, pages: usize, sheets: &Sheets, area: Area) -> Result<Ref> {
        let id = self.update.reserve();
        let first_page = annex::add_pages(&mut self.update, catalog, pages, sheets, Some(id))?;
        let mut field = signature_field(name, self.signature, first_page);
        let top = Sheets::HEIGHT - area.top;
        field.set("Rect", Object::reals(&[area.left, top - area.height, area.left + area.width, top]));
        field.set("AP", self.blank_appearance(area.width, area.height));
        self.update.put(id, field);
        Ok(id)
    }

    pub fn fill_field(&mut self, field: &Field, widget: &Widget, look: Look) -> Result<()> {
        let document = self.update.document;
        let mut dict = field.dict(document)?;
        dict.set("V", self.signature);
        if widget.id != field.id {
            self.update.put(field.id, dict);
            dict = document.get(widget.id)?.into_dict().unwrap_or_default();
        }
        match (&widget.shown_at, look) {
            (Some((page, rect)), Look::Label(label)) => {
                dict.set("AP", label.appearance(&mut self.update, page, rect, self.time));
            }
            (Some((page, rect)), Look::InField(sheets)) => {
                dict.set("AP", sheets.appearance(&mut self.update, page, rect)?)
            }
            _ => {}
        }
        self.update.put(widget.id, dict);
        Ok(())
    }

    pub fn update_form(&mut self, catalog_id: Ref, mut catalog: Dict, new_field: Option<Ref>) -> Result<()> {
        let document = self.update.document;
        let old = document.dict(&catalog, "AcroForm")?;
        let mut form = old.clone();
        form.set("SigFlags", SIGNATURES_EXIST_AND_APPEND_ONLY);
        if let Some(field) = new_field {
            form.set("Fields", [document.array(&old, "Fields")?, vec![field.into()]].concat());
        }
        match catalog.get("AcroForm").as_ref().filter(|_| old.keys().len() > 0) {
            _ if form == old => {}
            Some(id) => self.update.put(id, form),
            None => {
                // A signature that poppler adds later is lost from a form that lies inside the catalog.
                let is_new = old.keys().len() == 0;
                catalog.set("AcroForm", if is_new { self.update.add(form).into() } else { Object::Dict(form) });
                self.update.put(catalog_id, catalog);
            }
        }
        Ok(())
    }

    /// PDF/A-1 wants an appearance for every field, even one that shows nothing.
    fn blank_appearance(&mut self, width: f64, height: f64) -> Dict {
        let form = Dict::of([
            ("Type", Object::name("XObject")),
            ("Subtype", Object::name("Form")),
            ("BBox", Object::reals(&[0.0, 0.0, width, height])),
        ]);
        Dict::of([("N", self.update.add_stream(form, b"").into())])
    }
}

/// Invisible, until it is given another /Rect.
pub fn signature_field(name: &str, signature: Ref, page: Ref) -> Dict {
    Dict::of([
        ("Type", Object::name("Annot")),
        ("Subtype", Object::name("Widget")),
        ("FT", Object::name("Sig")),
        ("T", Object::text(name)),
        ("V", signature.into()),
        ("P", page.into()),
        ("F", PRINT_AND_LOCKED.into()),
        ("Rect", Object::Array(vec![0.into(); 4])),
    ])
}

const PRINT_AND_LOCKED: i64 = 4 | 128;
pub const SIGNATURES_EXIST_AND_APPEND_ONLY: i64 = 3;
