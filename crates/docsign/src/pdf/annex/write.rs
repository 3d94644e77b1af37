use std::collections::HashSet;

use jiff::Timestamp;

use super::{FIELD, Sheets, shape};
use crate::pdf::sign::{Claims, SIGNATURES_EXIST_AND_APPEND_ONLY, restrictions, signature_field};
use crate::pdf::syntax::{Dict, Document, Object, Ref, Unsigned, Update};
use crate::pdf::{damaged, form, page, permissions};
use crate::{Error, Result, SigningKey, Source, cms};

pub struct Fitness {
    pub pages: usize,
    /// Their bytes stay intact, but viewers report that the document was changed after them.
    pub earlier_signatures: usize,
}

/// Refuses a document that cannot take more pages, by adding an empty one and checking the result. `bytes` end as
/// they were; they are borrowed in this way so that the trial needs no copy.
pub fn inspect(bytes: &mut Vec<u8>) -> Result<Fitness> {
    let len = bytes.len();
    let (update, fitness) = prepare(&Source::from_bytes(&bytes[..]), &Sheets::new()?, Dict::default(), 1)?;
    bytes.extend(update.bytes);
    let checked = check(&Source::from_bytes(&bytes[..]), len as u64);
    bytes.truncate(len);
    checked.map(|()| fitness)
}

/// The bytes to append to `source`: the pages, and a detached PKCS#7 signature over everything.
pub fn append(source: &Source, sheets: &Sheets, key: &SigningKey, reason: &str, time: Timestamp) -> Result<Vec<u8>> {
    let claims = Claims { name: &key.certificate().name(), time, contact: None, location: None };
    let signature = claims.dictionary("adbe.pkcs7.detached", reason);
    let (mut update, _) = prepare(source, sheets, signature, cms::detached_room(key, None))?;
    let mut hasher = source.copy_hashing(key.algorithm().hash(), &mut std::io::sink())?;
    hasher.update(&update.bytes[..update.hole.start]);
    hasher.update(&update.bytes[update.hole.end..]);
    update.fill(&cms::detached(key, &hasher.finalize(), None)?)?;
    Ok(update.bytes)
}

/// The sheets as a PDF of their own.
pub fn standalone(sheets: &Sheets) -> Result<Vec<u8>> {
    const NO_PAGES: &[u8] = b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n\
        1 0 obj\n<</Type/Catalog/Pages 2 0 R>>\nendobj\n\
        2 0 obj\n<</Type/Pages/Kids[]/Count 0>>\nendobj\n\
        xref\n0 3\n0000000000 65535 f \n0000000015 00000 n \n0000000060 00000 n \n\
        trailer\n<</Size 3/Root 1 0 R>>\nstartxref\n106\n%%EOF";
    let source = Source::from_bytes(NO_PAGES);
    let document = Document::open_to_extend(&source)?;
    let mut update = Update::new(&document)?;
    add_pages(&mut update, &document.catalog()?.1, 0, sheets, None)?;
    Ok([NO_PAGES, &update.finish_plain()?].concat())
}

/// Puts the sheets after the document's `pages`, with `widget` on the first of them, and returns that page.
pub(in crate::pdf) fn add_pages(
    update: &mut Update,
    catalog: &Dict,
    pages: usize,
    sheets: &Sheets,
    widget: Option<Ref>,
) -> Result<Ref> {
    let document = update.document;
    let (tree_id, mut tree) = shape::page_tree(document, catalog, pages)?;
    let first_page = update.reserve();
    let mut kids = document.array(&tree, "Kids")?;
    for (index, mut page) in sheets.add_to(update)?.into_iter().enumerate() {
        // Each of these would otherwise be inherited from the root.
        let bounds = Object::reals(&[0.0, 0.0, Sheets::WIDTH, Sheets::HEIGHT]);
        page.set("MediaBox", bounds.clone());
        page.set("CropBox", bounds);
        page.set("Rotate", Object::Integer(0));
        page.set("Type", Object::name("Page"));
        page.set("Parent", tree_id);
        if let (0, Some(widget)) = (index, widget) {
            page.set("Annots", vec![widget.into()]);
        }
        let id = if index == 0 { first_page } else { update.reserve() };
        update.put(id, page);
        kids.push(id.into());
    }
    tree.set("Kids", kids);
    tree.set("Count", (pages + sheets.page_count()) as i64);
    update.put(tree_id, tree);
    Ok(first_page)
}

fn check(source: &Source, original_len: u64) -> Result<()> {
    let (old, new) = (Document::open(source, original_len)?, Document::open(source, source.len())?);
    shape::check(&old, &new).map(drop).map_err(|why| damaged(format_args!("no page can be added to it safely ({why})")))
}

fn prepare(source: &Source, sheets: &Sheets, signature: Dict, room: usize) -> Result<(Unsigned, Fitness)> {
    let document = Document::open_to_extend(source)?;
    document.check_offsets()?;
    let (catalog_id, mut catalog) = document.catalog()?;
    let fields = form::fields(&document, &catalog)?;
    refuse_unfit(&document, &catalog, &fields)?;
    let pages = page::pages(&document, &catalog)?.len();

    document.read_all()?;
    let mut update = Update::new(&document)?;
    let (signature_id, field_id) = (update.reserve(), update.reserve());
    let first_page = add_pages(&mut update, &catalog, pages, sheets, Some(field_id))?;

    let used: HashSet<&str> = fields.iter().map(|field| field.name.as_str()).collect();
    let name = (1..).map(|n| format!("{FIELD}{n}")).find(|name| !used.contains(name.as_str()));
    update.put(field_id, signature_field(&name.unwrap_or_default(), signature_id, first_page));
    let mut form = document.dict(&catalog, "AcroForm")?;
    form.set("Fields", [document.array(&form, "Fields")?, vec![field_id.into()]].concat());
    form.set("SigFlags", SIGNATURES_EXIST_AND_APPEND_ONLY);
    catalog.set("AcroForm", update.add(form));
    update.put(catalog_id, catalog);

    let earlier_signatures = fields.iter().filter(|field| field.is_signed()).count();
    Ok((update.finish(signature_id, signature, room)?, Fitness { pages, earlier_signatures }))
}

fn refuse_unfit(document: &Document, catalog: &Dict, fields: &[form::Field]) -> Result<()> {
    let (ask, print) = ("ask its author for a copy without that restriction", "print it to a plain PDF, and use that");
    if restrictions(document, catalog, fields)?.level.is_some() {
        return Err(Error::refused("the PDF is certified or locked, which forbids adding a page", ask));
    }
    if !permissions::owner_allows(document).1 {
        return Err(Error::refused("the PDF's permissions forbid adding a page", ask));
    }
    if document.value(catalog, "NeedsRendering")? == Object::Bool(true) {
        return Err(Error::refused("the PDF is a dynamic XFA form, in which an added page would not show", print));
    }
    if catalog.has("Collection") {
        return Err(Error::refused("the PDF is a portfolio of files, and its pages are only a cover", print));
    }
    Ok(())
}
