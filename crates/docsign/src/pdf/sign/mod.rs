//! Adds a PAdES signature in one incremental update.

mod draft;
mod edit;
mod target;

use std::io::Write;

use jiff::Timestamp;

pub use self::draft::{Draft, Look};
pub(super) use self::edit::{SIGNATURES_EXIST_AND_APPEND_ONLY, signature_field};
pub use self::target::Place;
pub(super) use self::target::restrictions;
use super::syntax::{Dict, Object, Unsigned};
use super::{Label, LabelText};
use crate::{Error, Hash, Result, SigningKey, Source, Timestamper, cms};

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// Without one, a new signature field is invisible.
    pub label: Option<&'a Label>,
    /// The empty signature field to sign in.
    pub field: Option<&'a str>,
    pub timestamper: Option<&'a Timestamper>,
    /// See [`Draft::compared`].
    pub is_compared: bool,
}

/// What the signature's dictionary states, and viewers show in their list of signatures.
#[derive(Clone, Copy)]
pub struct Claims<'a> {
    pub name: &'a str,
    pub time: Timestamp,
    pub contact: Option<&'a str>,
    pub location: Option<&'a str>,
}

/// Writes the source and one incremental update with a PAdES signature. Returns what the person should be told.
pub fn sign(source: &Source, key: &SigningKey, options: &Options, out: &mut dyn Write) -> Result<Vec<String>> {
    let claims = Claims { name: &key.certificate().name(), time: Timestamp::now(), contact: None, location: None };
    let prepared = prepare(source, &claims, cms::detached_room(key, options.timestamper), options)?;
    prepared.write(key.algorithm().hash(), out, |digest| cms::detached(key, digest, options.timestamper))
}

/// The update for a signature, with `room` for that many bytes of CMS. Every refusal comes here.
pub fn prepare<'a>(source: &'a Source, claims: &Claims, room: usize, options: &Options) -> Result<Prepared<'a>> {
    let draft = Draft::open(source, options.field)?;
    let draft = if options.is_compared { draft.compared()? } else { draft };
    // A box that stayed blank would look unsigned.
    let needs_label = options.label.is_none() && matches!(draft.place(), Place::Field { size: Some(_), .. });
    let plain = needs_label.then(|| Label::for_name(LabelText::new("")?, claims.name)).transpose()?;
    let look = options.label.or(plain.as_ref()).map_or(Look::Invisible, Look::Label);
    Ok(Prepared { source, update: draft.update(claims, room, look)?, notices: notices(&draft, options)? })
}

fn notices(draft: &Draft, options: &Options) -> Result<Vec<String>> {
    let (mut notices, has_label) = (Vec::new(), options.label.is_some());
    match draft.place() {
        Place::Field { name, .. } if options.field.is_none() => {
            notices.push(format!("signed in the field \"{name}\", since the PDF restricts new fields"));
        }
        Place::Unseen if has_label => {
            notices.push("signed invisibly, since a new visible field would break the PDF's certification".into());
        }
        _ => {}
    }
    if has_label && draft.is_redrawn()? && !draft.allows_stamp() {
        notices.push("the form asks viewers to redraw its fields, so some will not show the label".into());
    }
    if let (true, Place::Field { name, size: None }) = (has_label, draft.place()) {
        notices.push(format!("the label is not shown, since \"{name}\" is invisible"));
    }
    if draft.is_dynamic_form() {
        notices.push("the PDF is a dynamic XFA form, so viewers differ in what they show of it".into());
    }
    if draft.is_witnessed() {
        notices.push(
            "the PDF is a finished multi-party document, and its record cannot be verified in this copy, so keep the \
             original too"
                .into(),
        );
    }
    Ok(notices)
}

pub struct Prepared<'a> {
    source: &'a Source<'a>,
    update: Unsigned,
    notices: Vec<String>,
}

impl Prepared<'_> {
    pub fn update(&self) -> &Unsigned {
        &self.update
    }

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
        update.fill(&cms(&hasher.finalize())?)?;
        out.write_all(&update.bytes).map_err(Error::from)?;
        Ok(notices)
    }
}

impl Claims<'_> {
    pub(super) fn dictionary(&self, sub_filter: &str, reason: &str) -> Dict {
        let mut signature = Dict::of([
            ("Type", Object::name("Sig")),
            ("Filter", Object::name("Adobe.PPKLite")),
            ("SubFilter", Object::name(sub_filter)),
            ("M", Object::text(&self.time.strftime("D:%Y%m%d%H%M%S+00'00'").to_string())),
            ("Name", Object::text(self.name)),
        ]);
        for (key, text) in [("Reason", Some(reason)), ("ContactInfo", self.contact), ("Location", self.location)] {
            if let Some(text) = text.filter(|text| !text.is_empty()) {
                signature.set(key, Object::text(text));
            }
        }
        signature
    }
}

impl Unsigned {
    /// Puts the signature's value into the hole.
    pub fn fill(&mut self, cms: &[u8]) -> Result<()> {
        let digits = hex::encode_upper(cms);
        let hole = self.bytes.get_mut(self.hole.start + 1..self.hole.end.saturating_sub(1));
        hole.and_then(|hole| hole.get_mut(..digits.len()))
            .ok_or_else(|| Error::Timestamp("the authority's token is larger than the room left for it".into()))?
            .copy_from_slice(digits.as_bytes());
        Ok(())
    }
}
