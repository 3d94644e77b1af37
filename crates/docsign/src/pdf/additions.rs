//! What a reader sees in a signed PDF that its original did not have.

use super::page::{self, Page};
use super::revisions::{self, Change, Fault};
use super::syntax::{Dict, Document};
use crate::{Result, Source};

#[derive(Debug)]
pub struct Additions {
    pub original_pages: usize,
    /// After the original's last.
    pub added_pages: usize,
    /// The original's pages, counted from 1, on which a visible field is new or has changed.
    pub marked_pages: Vec<usize>,
    /// The form's defaults differ, so a viewer may draw its fields another way.
    pub restyles_form: bool,
}

impl Additions {
    /// Fails, with the cause, unless the first `signed_len` bytes show the first `original_len` unchanged, with nothing
    /// added but signatures and pages at the end.
    pub fn between(source: &Source, original_len: u64, signed_len: u64) -> Result<Self, String> {
        Self::compare(source, original_len, signed_len).map_err(|fault| match fault {
            Fault::Differs(what) => what,
            Fault::Unreadable(error) => error.to_string(),
        })
    }

    fn compare(source: &Source, original_len: u64, signed_len: u64) -> Result<Self, Fault> {
        let (old, new) = (Document::open(source, original_len)?, Document::open(source, signed_len)?);
        let restyles_form = revisions::sealing_changes(&old, &new)?.contains(&Change::FormDefaults);
        let (old_pages, new_pages) = (page::pages(&old, &old.catalog()?.1)?, page::pages(&new, &new.catalog()?.1)?);
        let mut marked_pages = Vec::new();
        for (page, number) in old_pages.iter().zip(1..) {
            if visible_fields(&old, page)? != visible_fields(&new, page)? {
                marked_pages.push(number);
            }
        }
        let added_pages = new_pages.len().saturating_sub(old_pages.len());
        Ok(Self { original_pages: old_pages.len(), added_pages, marked_pages, restyles_form })
    }
}

/// Each with whether its parent has a value: that is where a field that is not its own widget is signed.
fn visible_fields(document: &Document, page: &Page) -> Result<Vec<(Dict, bool)>> {
    let page = document.get(page.id)?.into_dict().unwrap_or_default();
    let mut fields = Vec::new();
    for annotation in document.array(&page, "Annots")? {
        let annotation = document.resolve(&annotation)?.into_dict().unwrap_or_default();
        if page::is_visible(document, &annotation)? {
            let parent_has_value = !document.value(&document.dict(&annotation, "Parent")?, "V")?.is_null();
            fields.push((annotation, parent_has_value));
        }
    }
    Ok(fields)
}
