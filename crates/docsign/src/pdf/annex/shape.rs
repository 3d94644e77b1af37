//! Whether an update only adds pages and one signature field, and leaves the original pages as they were.

use crate::pdf::revisions::{Fault, layout};
use crate::pdf::syntax::{Dict, Document, Entry, Object, Ref};
use crate::pdf::{damaged, form, page};

pub struct Added {
    pub original_pages: usize,
    pub earlier_signatures: usize,
    pub pages: Vec<Dict>,
    pub field_name: String,
    pub signature: Dict,
}

pub fn check(old: &Document, new: &Document) -> Result<Added, String> {
    added(old, new).map_err(|fault| match fault {
        Fault::Differs(what) => what,
        Fault::Unreadable(error) => error.to_string(),
    })
}

/// The root of the page tree, whose count of pages must be right: a larger one could bring a hidden page to light.
pub fn page_tree(document: &Document, catalog: &Dict, pages: usize) -> crate::Result<(Ref, Dict)> {
    let tree = document.dict(catalog, "Pages")?;
    let is_sound = tree.has("Kids") && document.value(&tree, "Count")?.as_unsigned() == Some(pages as u64);
    let id = catalog.get("Pages").as_ref().filter(|_| is_sound);
    Ok((id.ok_or_else(|| damaged("its page tree does not give the right number of pages"))?, tree))
}

fn added(old: &Document, new: &Document) -> Result<Added, Fault> {
    layout::check(old, new)?;
    require(new.xref.sections.len() == old.xref.sections.len() + 1, "more than one revision was appended")?;
    let same_trailer = |key: &&str| old.xref.trailer.get(key) == new.xref.trailer.get(key);
    require(["Root", "Info", "Encrypt"].iter().all(same_trailer), "the trailer was changed")?;

    let ((catalog_id, old_catalog), (_, new_catalog)) = (old.catalog()?, new.catalog()?);
    let original_pages = page::pages(old, &old_catalog)?.len();
    let (tree_id, old_tree) = page_tree(old, &old_catalog, original_pages)?;
    old.read_all()?;
    let dangling = old.dangling();
    let is_new = |number: u32| old.xref.get(number) == Entry::Free && !dangling.contains(&number);
    for &(number, entry) in &new.xref.entries {
        if entry != old.xref.get(number) && !is_new(number) && number != catalog_id.number && number != tree_id.number {
            return Err(Fault::Differs(format!("object {number} of the original was replaced")));
        }
    }
    require(same_but(&old_catalog, &new_catalog, &["AcroForm"]), "the catalog was changed")?;

    let new_tree = new.dict(&new_catalog, "Pages")?;
    let page_ids = appended(old, &old_tree, new, &new_tree, "Kids")?.unwrap_or_default();
    let count = new_tree.get("Count").as_unsigned();
    require(
        same_but(&old_tree, &new_tree, &["Kids", "Count"])
            && !page_ids.is_empty()
            && count == Some((original_pages + page_ids.len()) as u64),
        "the original's pages were removed, moved or changed",
    )?;

    let (old_form, new_form) = (old.dict(&old_catalog, "AcroForm")?, new.dict(&new_catalog, "AcroForm")?);
    let fields = appended(old, &old_form, new, &new_form, "Fields")?.unwrap_or_default();
    let (&[field_id], true) = (&fields[..], same_but(&old_form, &new_form, &["Fields", "SigFlags"])) else {
        return Err(Fault::Differs("the form was changed by more than one added field".into()));
    };
    let field = new.get(field_id)?.into_dict().unwrap_or_default();
    let old_fields = form::fields(old, &old_catalog)?;
    let name = field.get("T").as_text().unwrap_or_default();
    require(
        is_new(field_id.number)
            && has_only(&field, &["Type", "Subtype", "FT", "T", "V", "P", "F", "Rect"])
            && field.get("FT").is_name("Sig")
            && field.get("P").as_ref() == Some(page_ids[0])
            && field.get("Rect").as_array() == vec![Object::Integer(0); 4]
            && old_fields.iter().all(|other| other.name != name),
        "the added field is not an invisible signature",
    )?;

    let mut pages = Vec::new();
    for id in page_ids {
        let page = new.get(id)?.into_dict().unwrap_or_default();
        let keys = ["Type", "Parent", "MediaBox", "CropBox", "Rotate", "Resources", "Contents", "Annots"];
        require(
            is_new(id.number)
                && has_only(&page, &keys)
                && page.get("Type").is_name("Page")
                && (!page.has("Annots") || page.get("Annots").as_array() == [field_id.into()]),
            "an added page holds more than text and pictures",
        )?;
        pages.push(page);
    }
    let earlier_signatures = old_fields.iter().filter(|field| field.is_signed()).count();
    Ok(Added { original_pages, earlier_signatures, pages, field_name: name, signature: new.dict(&field, "V")? })
}

/// The references that follow the old list's items. `None` if the new list is anything else.
fn appended(old: &Document, was: &Dict, new: &Document, is: &Dict, key: &str) -> crate::Result<Option<Vec<Ref>>> {
    let (before, after) = (old.array(was, key)?, new.array(is, key)?);
    Ok(after.strip_prefix(&before[..]).and_then(|rest| rest.iter().map(Object::as_ref).collect()))
}

fn same_but(old: &Dict, new: &Dict, except: &[&str]) -> bool {
    old.keys().chain(new.keys()).all(|key| is_among(key, except) || old.get(key) == new.get(key))
}

pub fn has_only(dict: &Dict, keys: &[&str]) -> bool {
    dict.keys().all(|key| is_among(key, keys))
}

fn is_among(key: &[u8], keys: &[&str]) -> bool {
    keys.iter().any(|known| known.as_bytes() == key)
}

fn require(holds: bool, otherwise: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::Differs(otherwise.into())) }
}
