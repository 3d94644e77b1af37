use std::collections::HashSet;

use jiff::Timestamp;

use super::{Sheets, shape};
use crate::pdf::permissions::{self, Restrictions};
use crate::pdf::syntax::{Dict, Document, Object, Unsigned, Update};
use crate::pdf::{damaged, form, page};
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
    let signature = Dict::of([
        ("Type", Object::name("Sig")),
        ("Filter", Object::name("Adobe.PPKLite")),
        ("SubFilter", Object::name("adbe.pkcs7.detached")),
        ("M", Object::text(&time.strftime("D:%Y%m%d%H%M%S+00'00'").to_string())),
        ("Name", Object::text(&key.certificate().name())),
        ("Reason", Object::text(reason)),
    ]);
    let (Unsigned { mut bytes, hole }, _) = prepare(source, sheets, signature, cms::detached_room(key, None))?;
    let mut hasher = source.copy_hashing(key.algorithm().hash(), &mut std::io::sink())?;
    hasher.update(&bytes[..hole.start]);
    hasher.update(&bytes[hole.end..]);
    let digits = hex::encode_upper(cms::detached(key, &hasher.finalize(), None)?);
    bytes[hole.start + 1..hole.end - 1][..digits.len()].copy_from_slice(digits.as_bytes());
    Ok(bytes)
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
    let (tree_id, mut tree) = shape::page_tree(&document, &catalog, pages)?;

    document.read_all()?;
    let mut update = Update::new(&document)?;
    let (signature_id, field_id) = (update.reserve(), update.reserve());
    let first_page = update.reserve();
    let mut kids = document.array(&tree, "Kids")?;
    for (index, mut page) in sheets.add_to(&mut update)?.into_iter().enumerate() {
        // Each of these would otherwise be inherited from the root.
        let bounds = Object::reals(&[0.0, 0.0, Sheets::WIDTH, Sheets::HEIGHT]);
        page.set("MediaBox", bounds.clone());
        page.set("CropBox", bounds);
        page.set("Rotate", Object::Integer(0));
        page.set("Type", Object::name("Page"));
        page.set("Parent", tree_id);
        if index == 0 {
            page.set("Annots", vec![field_id.into()]);
        }
        let id = if index == 0 { first_page } else { update.reserve() };
        update.put(id, page);
        kids.push(id.into());
    }
    tree.set("Kids", kids);
    tree.set("Count", (pages + sheets.page_count()) as i64);
    update.put(tree_id, tree);

    let used: HashSet<&str> = fields.iter().map(|field| field.name.as_str()).collect();
    let name = (1..).map(|n| format!("Witness{n}")).find(|name| !used.contains(name.as_str()));
    let field = Dict::of([
        ("Type", Object::name("Annot")),
        ("Subtype", Object::name("Widget")),
        ("FT", Object::name("Sig")),
        ("T", Object::text(&name.unwrap_or_default())),
        ("V", signature_id.into()),
        ("P", first_page.into()),
        ("F", PRINT_AND_LOCKED.into()),
        ("Rect", Object::Array(vec![0.into(); 4])),
    ]);
    update.put(field_id, field);
    let mut form = document.dict(&catalog, "AcroForm")?;
    form.set("Fields", [document.array(&form, "Fields")?, vec![field_id.into()]].concat());
    form.set("SigFlags", SIGNATURES_EXIST_AND_APPEND_ONLY);
    catalog.set("AcroForm", update.add(form));
    update.put(catalog_id, catalog);

    let earlier_signatures = fields.iter().filter(|field| field.is_signed()).count();
    Ok((update.finish(signature_id, signature, room)?, Fitness { pages, earlier_signatures }))
}

fn refuse_unfit(document: &Document, catalog: &Dict, fields: &[form::Field]) -> Result<()> {
    let mut restrictions = Restrictions::default();
    restrictions.add_signature(document, &document.dict(&document.dict(catalog, "Perms")?, "DocMDP")?)?;
    for field in fields.iter().filter(|field| field.is_signed()) {
        restrictions.add_field(document, &field.dict(document)?)?;
    }
    let (ask, print) = ("ask its author for a copy without that restriction", "print it to a plain PDF, and use that");
    if restrictions.level.is_some() {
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

const PRINT_AND_LOCKED: i64 = 4 | 128;
const SIGNATURES_EXIST_AND_APPEND_ONLY: i64 = 3;
