//! Verifies every signature and document timestamp of a PDF, and what was appended after each.

use super::history::{self, Later};
use super::signature::Signature;
use super::store::Store;
use super::syntax::Document;
use super::{form, too_large};
use crate::trust::Pool;
use crate::{Format, Report, Result, SignatureKind, Source, Trust};

pub fn verify(source: &Source, trust: &Trust) -> Result<Report> {
    let document = Document::open(source, source.len())?;
    let mut fields = form::fields(&document, &document.catalog()?.1)?;
    fields.retain(form::Field::is_signed);
    if fields.len() > MAX_SIGNATURES {
        return Err(too_large(format_args!("it has more than {MAX_SIGNATURES} signatures")));
    }
    let (mut pool, mut store) = (Pool::default(), Store::default());
    let stored = store.read(&document, &mut pool);
    let mut signatures: Vec<Signature> = Vec::new();
    for field in fields {
        let signature = Signature::examine(&document, field, trust, &mut pool)?;
        let end = |signature: &Signature| signature.end.unwrap_or(u64::MAX);
        signatures.insert(signatures.partition_point(|other| end(other) <= end(&signature)), signature);
    }
    let mut problems = Vec::new();
    if signatures.iter().all(|it| it.report.kind == SignatureKind::DocumentTimestamp) && history::was_signed(&document)?
    {
        problems.push("the PDF was signed, and a later change removed the signature".into());
    }

    let mut later = Later::new(document);
    for signature in signatures.iter_mut().rev() {
        // An update can drop validation data, so each signed revision is asked for its own.
        match later.judge(signature) {
            Some(revision) if revision.file.end < source.len() => signature.stored = store.read(revision, &mut pool),
            Some(_) => signature.stored.clone_from(&stored),
            None => {}
        }
    }
    problems.extend(store.problem());

    let (mut earlier, mut reports) = (Vec::new(), Vec::new());
    for Signature { mut report, items, stored, token, .. } in signatures {
        earlier.extend(stored);
        earlier.sort_unstable();
        earlier.dedup();
        if let Some(token) = token {
            let item = pool.add_document_timestamp(token, &earlier, &mut report);
            earlier.push(item);
        }
        earlier.extend(items);
        report.notes.extend(store.note());
        reports.push(report);
    }
    trust.judge(pool, &mut reports);
    Ok(Report::new(Format::Pdf, reports, problems))
}

const MAX_SIGNATURES: usize = 100;
