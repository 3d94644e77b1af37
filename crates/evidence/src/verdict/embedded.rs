//! Checks the FreeSign evidence inside a PDF's signatures.

use std::io;

use docsign::pdf::Additions;
use docsign::{Attribute, Certificate, Format, Problem, ProblemKind, SignatureReport, Source};
use sha2::{Digest, Sha256};

use super::{Service, Trail, co_signature, proofs};
use crate::record::{Record, Variant, oids};
use crate::{is_id, typed};

/// A record that holds. It is worth the word of the certificate's holder or issuer.
pub struct Evidence {
    pub record: Record,
    /// The address that is said to be proved.
    pub address: Option<String>,
    pub additions: Additions,
    /// Why the record may mislead a reader. The signature's notes have these too.
    pub cautions: Vec<String>,
    /// Only if the service that the reader named issued the certificate.
    pub trail: Option<Trail>,
}

/// Adds the signature's notes and problems. A record that fails is not returned, so that nothing shows it as a fact.
pub fn judge(
    source: &Source,
    format: Format,
    signature: &mut SignatureReport,
    service: Option<&Service>,
) -> Option<Evidence> {
    // A service seals any hash that it is sent, so outside a PDF its seal says nothing about the content.
    if format != Format::Pdf && !values(&signature.attributes.signed, oids::EVIDENCE).is_empty() {
        signature
            .problems
            .push("it is a FreeSign seal, which holds only inside the PDF that its evidence names".into());
    }
    let signed_len = signature.signed_len.filter(|_| signature.intact)?;
    // A service is not asked about anyone else's documents.
    let service = service.filter(|service| service.issued(signature));
    let mut evidence = check(source, signed_len, signature, service.is_some()).unwrap_or_else(|problem| {
        signature.problems.push(problem.kind.because(format!("the evidence fails: {problem}")));
        None
    });
    if let Some(evidence) = &mut evidence {
        signature.notes.extend(notes(evidence, signature));
        evidence.trail = service.map(|service| {
            service.trail(&evidence.record, source).unwrap_or_else(|why| {
                signature.problems.push(format!("the audit trail fails: {why}").into());
                Trail::Unavailable
            })
        });
    }
    let newest = |digest: &[u8]| service?.proof(&evidence.as_ref()?.record, digest);
    signature.notes.extend(proofs::describe(&signature.attributes, newest));
    match co_signature::check(&signature.attributes) {
        Ok(note) => signature.notes.extend(note.map(String::from)),
        Err(problem) => signature.problems.push(problem),
    }
    evidence
}

pub fn values<'a>(attributes: &'a [Attribute], oid: &str) -> Vec<&'a Attribute> {
    attributes.iter().filter(|attribute| attribute.oid == oid).collect()
}

fn check(
    source: &Source,
    signed_len: u64,
    signature: &SignatureReport,
    is_services: bool,
) -> Result<Option<Evidence>, Problem> {
    let record = match values(&signature.attributes.signed, oids::EVIDENCE)[..] {
        [] if values(&signature.attributes.unsigned, oids::EVIDENCE).is_empty() => return Ok(None),
        [] => return Err("it is in an unsigned attribute, FreeSign's old form, where anyone could put it".into()),
        [json] => Record::parse(json.octets()).map_err(|why| why.0)?,
        _ => return Err("there are several records".into()),
    };
    record.check(&holder(signature)).map_err(|why| why.0)?;
    if !is_id(&record.envelope_id, "env") {
        return Err("it names no envelope".into());
    }
    let address = address(signature, &record);
    if record.signer_email.is_some() && address.is_none() {
        return Err("it names another address than the certificate does".into());
    }

    let unreadable = |error: io::Error| ProblemKind::Uncheckable.because(error.to_string());
    let Some(original_len) = original_len(source, signed_len, &record).map_err(unreadable)? else {
        // The hosted FreeSign, whose records have no origin, writes the file anew before it seals it.
        let is_hosted = record.origin.is_none() && record.canonical_payload.get("document_size").is_none();
        let kind = if is_hosted { ProblemKind::Uncheckable } else { ProblemKind::Changed };
        return Err(kind.because("the signer agreed to another document than the one that this file starts with"));
    };
    let additions = Additions::between(source, original_len, signed_len)
        .map_err(|why| format!("the sealed file is not the document that the signer agreed to: {why}"))?;
    let mut evidence = Evidence { record, address, additions, cautions: Vec::new(), trail: None };
    evidence.cautions.extend(other_holder(&evidence, signature).filter(|_| !is_services));
    evidence.cautions.extend(doubts(&evidence));
    Ok(Some(evidence))
}

fn holder(signature: &SignatureReport) -> String {
    signature.signer.as_ref().map(Certificate::name).unwrap_or_default()
}

/// A platform seal's certificate is not the signer's.
fn address(signature: &SignatureReport, record: &Record) -> Option<String> {
    match record.seal_variant {
        Variant::Platform => record.signer_email.clone(),
        Variant::Signer => {
            let certified = signature.signer.as_ref()?.addresses();
            let stated = record.signer_email.as_ref();
            certified.into_iter().find(|address| stated.is_none_or(|stated| stated.eq_ignore_ascii_case(address)))
        }
    }
}

/// Any holder of a certificate can call their record a platform seal, and so name someone else in it.
fn other_holder(evidence: &Evidence, signature: &SignatureReport) -> Option<String> {
    let holder = holder(signature);
    (evidence.record.seal_variant == Variant::Platform)
        .then(|| format!("the certificate is not that of the person named: only \"{holder}\" vouches for them"))
}

fn doubts(Evidence { record, address, additions, .. }: &Evidence) -> Vec<String> {
    let mut doubts = Vec::new();
    if record.seal_variant == Variant::Platform && address.is_none() {
        doubts.push("the file does not show which address was proved, and anyone can type any name".into());
    }
    let is_proved = |name: &str| address.as_ref().is_some_and(|it| typed::address(it) == typed::address(name));
    if crate::check_name_against_address(&record.signer_name, is_proved).is_err() {
        doubts.push("the name looks like an address, but is not spelled as the one that was proved".into());
    }
    let marked = |page| format!("sealing drew a signature field on page {page}, which may hide what was agreed to");
    doubts.extend(additions.marked_pages.iter().map(marked));
    if additions.restyles_form {
        doubts.push("sealing changed the form's defaults, so its fields may not look as they did".into());
    }
    doubts
}

fn notes(evidence: &Evidence, signature: &SignatureReport) -> Vec<String> {
    let Additions { original_pages, added_pages, .. } = evidence.additions;
    let pages = |first: usize, last: usize| {
        if first == last { format!("page {first}") } else { format!("pages {first} to {last}") }
    };
    let mut notes = Vec::from_iter(other_holder(evidence, signature));
    notes.push(format!("the signer agreed to {}", pages(1, original_pages)));
    if added_pages > 0 {
        let added = pages(original_pages + 1, original_pages + added_pages);
        notes.push(format!("sealing added {added}, which the signer's consent does not cover"));
    }
    notes.extend(doubts(evidence));
    notes
}

/// Where the signer's document ends in the file: at its signed size, or else at the end of some revision.
fn original_len(source: &Source, signed_len: u64, record: &Record) -> io::Result<Option<u64>> {
    if let Some(size) = record.canonical_payload["document_size"].as_u64() {
        let is_it = size < signed_len && hex::encode(source.prefix(size).sha256()?) == record.document_sha256;
        return Ok(is_it.then_some(size));
    }
    let ends = revision_ends(source, signed_len)?;
    let (mut hasher, mut hashed) = (Sha256::new(), 0);
    for end in ends.into_iter().filter(|end| *end < signed_len) {
        source.stream(hashed..end, |piece| {
            hasher.update(piece);
            Ok(())
        })?;
        hashed = end;
        if hex::encode(hasher.clone().finalize()) == record.document_sha256 {
            return Ok(Some(end));
        }
    }
    Ok(None)
}

/// The offsets after each `%%EOF`, and after each blank byte that follows one.
fn revision_ends(source: &Source, len: u64) -> io::Result<Vec<u64>> {
    const MARK: u64 = u64::from_be_bytes(*b"\0\0\0%%EOF");
    const MAX_ENDS: usize = 4_096;
    let (mut ends, mut window, mut offset) = (Vec::new(), 0, 0);
    source.stream(0..len, |piece| {
        for &byte in piece {
            window = (window << 8 | u64::from(byte)) & 0xff_ffff_ffff;
            let is_end = window == MARK || (byte <= b' ' && ends.last() == Some(&offset));
            offset += 1;
            if is_end && ends.len() < MAX_ENDS {
                ends.push(offset);
            }
        }
        Ok(())
    })?;
    Ok(ends)
}
