//! Which field a signature goes into, within what the document allows.

use std::collections::HashSet;

use crate::pdf::form::Field;
use crate::pdf::page::{Page, Rect};
use crate::pdf::permissions::{self, Restrictions};
use crate::pdf::syntax::{Dict, Document, Object, Ref};
use crate::{Error, Result};

/// Where a signature can be shown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place<'a> {
    /// In a new field.
    Anywhere,
    /// In this empty field. The width and height are as a reader sees them; an invisible field has none.
    Field { name: &'a str, size: Option<(f64, f64)> },
    /// Nowhere: the document's certification allows no new visible field.
    Unseen,
}

pub enum Target {
    New,
    NewUnseen,
    Existing(Field, Widget),
}

/// The annotation that shows a field. It may be the field's own dictionary.
pub struct Widget {
    pub id: Ref,
    pub shown_at: Option<(Page, Rect)>,
}

impl Target {
    /// `wanted` names an empty field.
    pub fn choose(
        document: &Document,
        catalog: &Dict,
        pages: &[Page],
        fields: &[Field],
        wanted: Option<&str>,
    ) -> Result<Self> {
        let restrictions = restrictions(document, catalog, fields)?;
        let existing = |field: &Field| Ok(Self::Existing(field.clone(), Widget::of(field, document, pages)?));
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
        if let Some(name) = wanted {
            return existing(open.iter().find(|field| field.name == name).ok_or_else(|| {
                let names: Vec<&str> = open.iter().take(10).map(|field| field.name.as_str()).collect();
                let help = if open.is_empty() {
                    "leave the field out".into()
                } else {
                    format!("choose from: {}", names.join(", "))
                };
                Error::refused(format!("the PDF has no signature field \"{name}\" that is open for signing"), help)
            })?);
        }
        let is_locked = restrictions.locks(&unused_name(fields));
        if restrictions.level.is_none() && may_add && !is_locked {
            return Ok(Self::New);
        }
        if let Some(field) = open.first() {
            return existing(field);
        }
        if !may_add {
            return Err(forbidden());
        }
        if is_locked {
            return Err(Error::refused("an earlier signature locks all of the PDF's fields, new ones too", ask));
        }
        Ok(Self::NewUnseen)
    }

    pub fn place(&self) -> Place<'_> {
        match self {
            Self::New => Place::Anywhere,
            Self::NewUnseen => Place::Unseen,
            Self::Existing(field, widget) => {
                Place::Field { name: &field.name, size: widget.shown_at.map(|(page, rect)| page.as_seen(&rect)) }
            }
        }
    }
}

impl Widget {
    fn of(field: &Field, document: &Document, pages: &[Page]) -> Result<Self> {
        let dict = |id| document.get(id).map(|object| object.into_dict().unwrap_or_default());
        let id = document.array(&dict(field.id)?, "Kids")?.first().and_then(Object::as_ref).unwrap_or(field.id);
        let rect = Rect::read(document, &dict(id)?, "Rect")?.filter(Rect::has_area);
        for page in pages {
            if document.array(&dict(page.id)?, "Annots")?.contains(&id.into()) {
                return Ok(Self { id, shown_at: rect.map(|rect| (*page, rect)) });
            }
        }
        Ok(Self { id, shown_at: None })
    }
}

/// What the certification and the earlier signatures forbid.
pub fn restrictions(document: &Document, catalog: &Dict, fields: &[Field]) -> Result<Restrictions> {
    let mut restrictions = Restrictions::default();
    restrictions.add_signature(document, &document.dict(&document.dict(catalog, "Perms")?, "DocMDP")?)?;
    for field in fields.iter().filter(|field| field.is_signed()) {
        restrictions.add_field(document, &field.dict(document)?)?;
    }
    Ok(restrictions)
}

pub fn unused_name(fields: &[Field]) -> String {
    let used: HashSet<&str> = fields.iter().map(|field| field.name.as_str()).collect();
    (1..).map(|number| format!("Signature{number}")).find(|name| !used.contains(name.as_str())).unwrap_or_default()
}
