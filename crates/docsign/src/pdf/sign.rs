use std::collections::HashSet;
use std::io::Write;

use jiff::Timestamp;

use super::form::{self, Field};
use super::page::{self, Page, Rect};
use super::permissions::{self, Restrictions};
use super::syntax::{Dict, Document, Object, Ref, Unsigned, Update};
use super::{Label, LabelText};
use crate::{Error, Hash, Result, SigningKey, Source, Timestamper, cms};

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Without one, a new signature field is invisible.
    pub label: Option<&'a Label>,
    /// The empty signature field to sign in.
    pub field: Option<&'a str>,
    pub timestamper: Option<&'a Timestamper>,
}

/// Writes the source and one incremental update with a PAdES signature. Returns what the person should be told.
pub fn sign(source: &Source, key: &SigningKey, options: &Options, out: &mut dyn Write) -> Result<Vec<String>> {
    let prepared = prepare(source, &key.certificate().name(), cms::detached_room(key, options.timestamper), options)?;
    prepared.write(key.algorithm().hash(), out, |digest| cms::detached(key, digest, options.timestamper))
}

/// The update for a signature in `name`, with `room` for that many bytes of CMS. Every refusal comes here.
pub fn prepare<'a>(source: &'a Source, name: &str, room: usize, options: &Options) -> Result<Prepared<'a>> {
    let document = Document::open_to_extend(source)?;
    document.check_offsets()?;
    let (catalog_id, catalog) = document.catalog()?;
    let pages = page::pages(&document, &catalog)?;
    let fields = form::fields(&document, &catalog)?;
    let mut notices = Vec::new();
    let target = choose(&document, &catalog, &fields, options, &mut notices)?;

    let time = Timestamp::now();
    let mut signature = Dict::of([
        ("Type", Object::name("Sig")),
        ("Filter", Object::name("Adobe.PPKLite")),
        ("SubFilter", Object::name("ETSI.CAdES.detached")),
        ("M", Object::text(&time.strftime("D:%Y%m%d%H%M%S+00'00'").to_string())),
        ("Name", Object::text(name)),
    ]);
    if let Some(label) = options.label.filter(|label| !label.text().is_empty()) {
        signature.set("Reason", Object::text(label.text()));
    }
    if fields.iter().any(Field::is_signed) {
        // Any dangling reference matters to an earlier signature. Damage that this meets has broken that one already.
        let _ = document.read_all();
    }
    let mut update = Update::new(&document)?;
    let mut edit = Edit { signature: update.reserve(), update, time, pages: &pages };
    // Older poppler obeys this by drawing signature fields blank. Switching it off could blank the form's values, so
    // the label is repeated as a stamp, unless that would break earlier signatures.
    let is_redrawn = document.value(&document.dict(&catalog, "AcroForm")?, "NeedAppearances")? == Object::Bool(true);
    let as_stamp_too = is_redrawn && matches!(target, Target::New(_)) && !fields.iter().any(Field::is_signed);
    if is_redrawn && !as_stamp_too && options.label.is_some() {
        notices.push("the form asks viewers to redraw its fields, so some will not show the label".into());
    }
    let new_field = match target {
        Target::New(label) => Some(edit.add_field(&fields, label, as_stamp_too)?),
        Target::Existing(field) => {
            edit.fill_field(field, options.label, name, &mut notices)?;
            carry_lock(&document, field, catalog_id, &mut signature)?;
            None
        }
    };
    edit.update_form(catalog_id, catalog, new_field)?;

    Ok(Prepared { source, update: edit.update.finish(edit.signature, signature, room)?, notices })
}

pub struct Prepared<'a> {
    source: &'a Source<'a>,
    update: Unsigned,
    notices: Vec<String>,
}

impl Prepared<'_> {
    /// Writes the signed PDF. `cms` gets the digest of the byte range. Returns what the person should be told.
    pub fn write<E: From<Error>>(
        self,
        hash: Hash,
        out: &mut dyn Write,
        cms: impl FnOnce(&[u8]) -> Result<Vec<u8>, E>,
    ) -> Result<Vec<String>, E> {
        let Self { source, mut update, notices } = self;
        let mut hasher = source.copy_hashing(hash, out).map_err(Error::from)?;
        hasher.update(&update.bytes[..update.hole.start]);
        hasher.update(&update.bytes[update.hole.end..]);
        let digits = hex::encode_upper(cms(&hasher.finalize())?);
        let room = update.bytes[update.hole.start + 1..update.hole.end - 1].get_mut(..digits.len());
        room.ok_or_else(|| Error::Timestamp("the authority's token is larger than the room left for it".into()))?
            .copy_from_slice(digits.as_bytes());
        out.write_all(&update.bytes).map_err(Error::from)?;
        Ok(notices)
    }
}

enum Target<'a> {
    New(Option<&'a Label>),
    Existing(&'a Field),
}

fn choose<'a>(
    document: &Document,
    catalog: &Dict,
    fields: &'a [Field],
    options: &Options<'a>,
    notices: &mut Vec<String>,
) -> Result<Target<'a>> {
    let mut restrictions = Restrictions::default();
    restrictions.add_signature(document, &document.dict(&document.dict(catalog, "Perms")?, "DocMDP")?)?;
    for field in fields.iter().filter(|field| field.is_signed()) {
        restrictions.add_field(document, &field.dict(document)?)?;
    }
    let ask = "ask its author for a copy that allows signing";
    if restrictions.forbids_changes() {
        return Err(Error::refused("the PDF is certified or locked, with no changes allowed", ask));
    }
    let forbidden = || Error::refused("the PDF's permissions forbid changes such as signing", ask);
    let (may_fill, may_add) = permissions::owner_allows(document);
    if !may_fill {
        return Err(forbidden());
    }

    let mut open = Vec::new();
    for field in fields.iter().filter(|field| field.is_signature && field.is_terminal && !field.is_filled) {
        // Required seed values are conditions on the signature, such as whose it must be.
        let seed = document.dict(&field.dict(document)?, "SV")?;
        let demands = [document.dict(&seed, "Cert")?, document.dict(&seed, "TimeStamp")?, seed];
        let has_demands = demands.iter().any(|dict| dict.get("Ff").as_integer().is_some_and(|flags| flags != 0));
        if !field.is_read_only && !has_demands && !restrictions.locks(&field.name) {
            open.push(field);
        }
    }
    if let Some(name) = options.field {
        return open.iter().find(|field| field.name == name).map(|field| Target::Existing(field)).ok_or_else(|| {
            let names: Vec<&str> = open.iter().take(10).map(|field| field.name.as_str()).collect();
            let help = if open.is_empty() {
                "leave the field out".into()
            } else {
                format!("choose from: {}", names.join(", "))
            };
            Error::refused(format!("the PDF has no signature field \"{name}\" that is open for signing"), help)
        });
    }
    let is_locked = restrictions.locks(&unused_name(fields));
    if restrictions.level.is_none() && may_add && !is_locked {
        return Ok(Target::New(options.label));
    }
    if let Some(field) = open.first() {
        notices.push(format!("signed in the field \"{}\", since the PDF restricts new fields", field.name));
        return Ok(Target::Existing(field));
    }
    if !may_add {
        return Err(forbidden());
    }
    if is_locked {
        return Err(Error::refused("an earlier signature locks all of the PDF's fields, new ones too", ask));
    }
    if options.label.is_some() {
        notices.push("signed invisibly, since a new visible field would break the PDF's certification".into());
    }
    Ok(Target::New(None))
}

fn unused_name(fields: &[Field]) -> String {
    let used: HashSet<&str> = fields.iter().map(|field| field.name.as_str()).collect();
    (1..).map(|number| format!("Signature{number}")).find(|name| !used.contains(name.as_str())).unwrap_or_default()
}

/// A field's /Lock takes effect through the signature that fills it.
fn carry_lock(document: &Document, field: &Field, catalog: Ref, signature: &mut Dict) -> Result<()> {
    let mut lock = document.dict(&field.dict(document)?, "Lock")?;
    if lock.has("Action") {
        lock.set("Type", Object::name("TransformParams"));
        lock.set("V", Object::name("1.2"));
        let reference = Dict::of([
            ("Type", Object::name("SigRef")),
            ("TransformMethod", Object::name("FieldMDP")),
            ("TransformParams", lock.into()),
            ("Data", catalog.into()),
        ]);
        signature.set("Reference", vec![reference.into()]);
    }
    Ok(())
}

struct Edit<'a> {
    update: Update<'a>,
    signature: Ref,
    time: Timestamp,
    pages: &'a [Page],
}

impl Edit<'_> {
    /// A field that is its own widget, on the first page.
    fn add_field(&mut self, fields: &[Field], label: Option<&Label>, as_stamp_too: bool) -> Result<Ref> {
        let (document, page) = (self.update.document, self.pages[0]);
        let mut page_dict = document.get(page.id)?.into_dict().unwrap_or_default();
        let mut annotations = document.array(&page_dict, "Annots")?;
        let mut field = Dict::of([
            ("Type", Object::name("Annot")),
            ("Subtype", Object::name("Widget")),
            ("FT", Object::name("Sig")),
            ("T", Object::text(&unused_name(fields))),
            ("V", self.signature.into()),
            ("P", page.id.into()),
            ("F", PRINT_AND_LOCKED.into()),
            ("Rect", Object::Array(vec![0.into(); 4])),
        ]);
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
            field.set("AP", label.appearance(&mut self.update, &page, &rect, self.time));
            if as_stamp_too {
                let mut stamp = Dict::of(["Type", "P", "F", "Rect", "AP"].map(|key| (key, field.get(key).clone())));
                stamp.set("Subtype", Object::name("Stamp"));
                annotations.push(self.update.add(stamp).into());
            }
        }
        let id = self.update.add(field);
        // A copy, since pages may share one array.
        annotations.push(id.into());
        page_dict.set("Annots", annotations);
        self.update.put(page.id, page_dict);
        Ok(id)
    }

    fn fill_field(
        &mut self,
        field: &Field,
        label: Option<&Label>,
        name: &str,
        notices: &mut Vec<String>,
    ) -> Result<()> {
        let document = self.update.document;
        let mut dict = field.dict(document)?;
        dict.set("V", self.signature);
        let (id, mut widget) = match document.array(&dict, "Kids")?.first().and_then(Object::as_ref) {
            None => (field.id, dict),
            Some(kid) => {
                self.update.put(field.id, dict);
                (kid, document.get(kid)?.into_dict().unwrap_or_default())
            }
        };
        match (Rect::read(document, &widget, "Rect")?.filter(Rect::has_area), self.page_of(id)?) {
            (Some(rect), Some(page)) => {
                // A box that stayed blank would look unsigned.
                let plain = label.is_none().then(|| Label::for_name(LabelText::new("")?, name)).transpose()?;
                if let Some(label) = label.or(plain.as_ref()) {
                    widget.set("AP", label.appearance(&mut self.update, &page, &rect, self.time));
                }
            }
            _ => {
                notices.extend(label.map(|_| format!("the label is not shown, since \"{}\" is invisible", field.name)))
            }
        }
        self.update.put(id, widget);
        Ok(())
    }

    fn page_of(&self, widget: Ref) -> Result<Option<Page>> {
        let document = self.update.document;
        for page in self.pages {
            if document
                .array(&document.get(page.id)?.into_dict().unwrap_or_default(), "Annots")?
                .contains(&widget.into())
            {
                return Ok(Some(*page));
            }
        }
        Ok(None)
    }

    fn update_form(&mut self, catalog_id: Ref, mut catalog: Dict, new_field: Option<Ref>) -> Result<()> {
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
                catalog.set("AcroForm", form);
                self.update.put(catalog_id, catalog);
            }
        }
        Ok(())
    }
}

const PRINT_AND_LOCKED: i64 = 4 | 128;
const SIGNATURES_EXIST_AND_APPEND_ONLY: i64 = 3;
