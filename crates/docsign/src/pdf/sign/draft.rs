use super::Claims;
use super::edit::Edit;
use super::target::{self, Place, Target};
use crate::pdf::Label;
use crate::pdf::annex::{self, Annexed, Area, Sheets};
use crate::pdf::form::{self, Field};
use crate::pdf::page::{self, Page};
use crate::pdf::syntax::{Dict, Document, Object, Ref, Unsigned, Update};
use crate::{Error, Result, Source};

/// A PDF that can take a signature, and where that would go.
pub struct Draft<'a> {
    document: Document<'a>,
    catalog: (Ref, Dict),
    pages: Vec<Page>,
    fields: Vec<Field>,
    target: Target,
    is_compared: bool,
}

/// How a signature is shown, where its [`Place`] allows that.
#[derive(Clone, Copy)]
pub enum Look<'a> {
    Invisible,
    Label(&'a Label),
    /// The first sheet, which has the size of a [`Place::Field`], fills that field.
    InField(&'a Sheets),
    /// The sheets become the last pages, and the signature lies on this area of the first.
    LastPages(&'a Sheets, Area),
}

impl<'a> Draft<'a> {
    /// `field` names the empty signature field to sign in.
    pub fn open(source: &'a Source, field: Option<&str>) -> Result<Self> {
        let document = Document::open_to_extend(source)?;
        document.check_offsets()?;
        let catalog = document.catalog()?;
        let pages = page::pages(&document, &catalog.1)?;
        let fields = form::fields(&document, &catalog.1)?;
        let target = Target::choose(&document, &catalog.1, &pages, &fields, field)?;
        Ok(Self { document, catalog, pages, fields, target, is_compared: false })
    }

    pub fn place(&self) -> Place<'_> {
        self.target.place()
    }

    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    pub fn is_signed(&self) -> bool {
        self.fields.iter().any(Field::is_signed)
    }

    /// Its pages are only a stand-in for an XFA form, which few viewers show.
    pub fn is_dynamic_form(&self) -> bool {
        self.document.value(&self.catalog.1, "NeedsRendering").is_ok_and(|value| value == Object::Bool(true))
    }

    /// For a signature whose verifier compares the result with the original. All that it will read is read now, so that
    /// damage shows and no dangling reference gains a meaning, and nothing is added that it would refuse.
    pub fn compared(self) -> Result<Self> {
        self.document.read_all()?;
        Ok(Self { is_compared: true, ..self })
    }

    /// With `room` for that many bytes of CMS.
    pub fn update(&self, claims: &Claims, room: usize, look: Look) -> Result<Unsigned> {
        let Self { document, catalog: (catalog_id, catalog), pages, fields, target, is_compared } = self;
        if self.is_signed() && !is_compared {
            // Any dangling reference matters to an earlier signature. Damage that this meets has broken that one already.
            let _ = document.read_all();
        }
        let reason = if let Look::Label(label) = look { label.text() } else { "" };
        let mut signature = claims.dictionary("ETSI.CAdES.detached", reason);
        let mut update = Update::new(document)?;
        let mut edit = Edit { signature: update.reserve(), update, time: claims.time };
        let name = target::unused_name(fields);
        let new_field = match (target, look) {
            (Target::New, Look::LastPages(sheets, area)) if !self.is_signed() => {
                Some(edit.add_pages(&name, catalog, pages.len(), sheets, area)?)
            }
            (_, Look::LastPages(..)) => {
                return Err(Error::refused("the PDF is signed or restricted, so no page can be added", "add none"));
            }
            (Target::New, Look::Label(label)) => {
                Some(edit.add_field(&name, &pages[0], Some(label), self.is_redrawn()? && self.allows_stamp())?)
            }
            (Target::New | Target::NewUnseen, _) => Some(edit.add_field(&name, &pages[0], None, false)?),
            (Target::Existing(field, widget), _) => {
                edit.fill_field(field, widget, look)?;
                carry_lock(document, field, *catalog_id, &mut signature)?;
                None
            }
        };
        edit.update_form(*catalog_id, catalog.clone(), new_field)?;
        edit.update.finish(edit.signature, signature, room)
    }

    /// Older poppler obeys this by drawing signature fields blank. Switching it off could blank the form's values, so
    /// the label is repeated as a stamp where that is allowed.
    pub(super) fn is_redrawn(&self) -> Result<bool> {
        let form = self.document.dict(&self.catalog.1, "AcroForm")?;
        Ok(self.document.value(&form, "NeedAppearances")? == Object::Bool(true))
    }

    /// A new annotation would break earlier signatures, and fail a comparison.
    pub(super) fn allows_stamp(&self) -> bool {
        !matches!(self.target, Target::Existing(..)) && !self.is_signed() && !self.is_compared
    }

    /// Whether several people signed it through a service. The name spares other PDFs the search.
    pub(super) fn is_witnessed(&self) -> bool {
        self.fields.iter().any(|field| field.is_signed() && field.name.starts_with(annex::FIELD))
            && matches!(Annexed::find_image(self.document.file.source, annex::STAMP), Ok(Some(_)))
    }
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
