//! What became of a PDF after each of its signatures.

use std::collections::BTreeSet;

use super::form::{self, Field};
use super::permissions::Restrictions;
use super::revisions::{self, Change, Fault};
use super::signature::{Signature, TIMESTAMP};
use super::syntax::{Document, Entry, Object};
use crate::ProblemKind::{Changed, Uncheckable};
use crate::{Coverage, Problem, Result, SignatureKind};

/// All that follows the signature at hand, gathered from the end of the file backwards.
pub struct Later<'a> {
    /// The earliest revision seen so far.
    revision: Document<'a>,
    changes: BTreeSet<(Change, Cover)>,
    fault: Option<Problem>,
    /// The best among the signatures passed so far.
    cover: Cover,
    /// No signature or timestamp has been passed yet.
    is_last: bool,
}

/// What follows a change. A signature that is not intact fails by itself, and need not be a sign of tampering.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cover {
    Nothing,
    /// A signature that names nobody, such as one that was never finished.
    Nameless,
    /// One that is weak, or of a kind that is not supported.
    Unproved,
    Signed,
}

impl<'a> Later<'a> {
    pub fn new(document: Document<'a>) -> Self {
        Self { revision: document, changes: BTreeSet::new(), fault: None, cover: Cover::Nothing, is_last: true }
    }

    /// Reports on the changes since a signature, the latest first. Returns the revision that it signs.
    pub fn judge(&mut self, signature: &mut Signature) -> Option<&Document<'a>> {
        let is_broken = signature.report.problems.iter().any(|problem| problem.kind == Changed);
        let end = signature.end.filter(|_| signature.report.intact || !is_broken)?;
        signature.report.signed_len = signature.report.intact.then_some(end);
        let outcome = self.step_back(signature, end);
        self.is_last = false;
        let report = &mut signature.report;
        let restrictions = outcome.map_err(|problem| report.problems.push(problem)).ok()?;
        self.cover = self.cover.max(match report.kind {
            SignatureKind::DocumentTimestamp => Cover::Nothing,
            _ if report.intact => Cover::Signed,
            _ if report.signer.is_some() => Cover::Unproved,
            _ => Cover::Nameless,
        });

        let changes = || self.changes.iter().map(|(change, _)| change);
        if report.intact {
            report.caveats = changes().filter(|change| change.is_seen()).map(ToString::to_string).collect();
            report.caveats.dedup();
            let listed = changes().filter(|change| !matches!(change, Change::Overlay { .. }));
            let described: BTreeSet<String> = listed.map(ToString::to_string).collect();
            report.coverage = match end == self.revision.file.source.len() {
                true => Coverage::Whole,
                false => Coverage::Revision { len: end, later_changes: described.into_iter().collect() },
            };
        }
        let objections = self.changes.iter().filter_map(|(change, cover)| cover.objection(change, &restrictions));
        report.problems.extend(self.fault.clone().or_else(|| objections.min_by_key(|problem| problem.kind)));
        Some(&self.revision)
    }

    /// Goes back to the revision that ends at `end`. Returns what may not be done after it.
    fn step_back(&mut self, signature: &Signature, end: u64) -> Result<Vec<Restrictions>, Problem> {
        if end == self.revision.file.source.len() {
            return Ok(Vec::new());
        }
        let unreadable = |error| Uncheckable.because(format!("the signed revision cannot be read: {error}"));
        let revision = self.revision.earlier(end).map_err(unreadable)?;
        let restrictions = restrictions_of(signature, &revision).map_err(unreadable)?;
        let restrictions = restrictions.ok_or("the signature's field is not the one that was signed")?;
        if self.fault.is_none() {
            match revisions::changes(&revision, &self.revision) {
                Ok(changes) => self.changes.extend(changes.into_iter().map(|change| (change, self.cover))),
                Err(fault @ Fault::Differs(_)) => self.fault = Some(Changed.because(fault.to_string())),
                Err(fault) => self.fault = Some(Uncheckable.because(fault.to_string())),
            }
        }
        // A later signer may write it again, unchanged. With nobody's name on it, a second copy has no honest use.
        let place = |revision| place_of(&signature.field, revision).map_err(unreadable);
        if self.is_last && self.fault.is_none() && place(&revision)? != place(&self.revision)? {
            self.fault = Some("after signing, the signature was written again, outside its byte range".into());
        }
        self.revision = revision;
        Ok(restrictions)
    }
}

impl Cover {
    fn objection(self, change: &Change, restrictions: &[Restrictions]) -> Option<Problem> {
        let against = |is_signed| restrictions.iter().find_map(|it| change.objection(it, is_signed).map(Problem::from));
        match self {
            Self::Nothing => against(false),
            Self::Signed => against(true),
            _ if matches!(change, Change::Signature { is_visible: false, .. }) => against(true),
            Self::Nameless => against(false),
            Self::Unproved => against(true).or_else(|| {
                let why = format!("after signing, {change}, under a later signature that cannot be relied on");
                against(false).map(|_| Uncheckable.because(why))
            }),
        }
    }
}

/// What the signature forbids, as its own revision has it. `None` if that does not hold this signature here.
fn restrictions_of(signature: &Signature, revision: &Document) -> Result<Option<Vec<Restrictions>>> {
    let catalog = revision.catalog()?.1;
    let fields = form::fields(revision, &catalog)?;
    let Some(field) = fields.iter().find(|field| field.id == signature.field.id) else { return Ok(None) };
    let field = field.dict(revision)?;
    if revision.dict(&field, "V")?.get("Contents").as_bytes() != Some(&signature.value) {
        return Ok(None);
    }
    let (mut own, mut certified) = (Restrictions::default(), Restrictions::default());
    own.add_field(revision, &field)?;
    // Viewers obey the certification that the catalog names, even if no field holds it.
    certified.add_signature(revision, &revision.dict(&revision.dict(&catalog, "Perms")?, "DocMDP")?)?;
    Ok(Some([own].into_iter().chain(certified.level.is_some().then_some(certified)).collect()))
}

/// Where the object is that holds a field's value.
fn place_of(field: &Field, revision: &Document) -> Result<Entry> {
    Ok(revision.xref.get(field.dict(revision)?.get("V").as_ref().unwrap_or(field.id).number))
}

/// Whether one of the last revisions holds a signature. They are found by their ends, since a writer that drops
/// signatures may also drop the link to the revisions before.
pub fn was_signed(document: &Document) -> Result<bool> {
    let file = &document.file;
    let Some(mut position) = file.find("/ByteRange", 0)? else { return Ok(false) };
    let mut ends = Vec::new();
    while let Some(mark) = file.find("%%EOF", position)? {
        position = mark + "%%EOF".len() as u64;
        ends.drain(..ends.len().saturating_sub(MAX_REVISIONS_SEARCHED - 1));
        ends.push(position);
    }
    let holds_signature = |end| -> Result<bool> {
        let revision = document.earlier(end)?;
        for field in form::fields(&revision, &revision.catalog()?.1)?.iter().filter(|field| field.is_signed()) {
            let kind = revision.value(&revision.dict(&field.dict(&revision)?, "V")?, "SubFilter")?;
            if kind != Object::Name(TIMESTAMP.into()) {
                return Ok(true);
            }
        }
        Ok(false)
    };
    Ok(ends.into_iter().any(|end| holds_signature(end).unwrap_or(false)))
}

const MAX_REVISIONS_SEARCHED: usize = 20;
