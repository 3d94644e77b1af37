//! Checks the FreeSign evidence inside a PDF's signatures, offline.

use std::io;

use docsign::pdf::Additions;
use docsign::{Coverage, Format, Report, SignatureReport, Source};
use evidence::ots::Proof;
use evidence::record::{Record, Variant, oids};
use evidence::typed;
use sha2::{Digest, Sha256};

/// Adds a problem for each record that fails, and takes that record out, so that nothing shows it as a fact.
pub fn judge(source: &Source, report: &mut Report) {
    for signature in &mut report.signatures {
        let outcome = match signed_len(source, signature) {
            // A service seals any hash that it is sent, so outside a PDF its seal says nothing about the content.
            _ if report.format != Format::Pdf && !values(&signature.attributes.signed, oids::EVIDENCE).is_empty() => {
                Err(Some("it is a FreeSign seal, which holds only inside the PDF that its evidence names".into()))
            }
            Some(len) if report.format == Format::Pdf => {
                check(source, len, signature).map_err(|why| Some(format!("the evidence fails: {why}")))
            }
            _ => Err(None),
        };
        match outcome {
            Ok(additions) => {
                signature.notes.extend(cautions(signature));
                signature.notes.extend(additions.iter().flat_map(describe));
                signature.notes.extend(proofs(signature));
            }
            Err(problem) => {
                signature.problems.extend(problem);
                discard(signature);
            }
        }
    }
}

/// For a signature whose record has failed, or has not been judged.
pub fn discard(signature: &mut SignatureReport) {
    signature.attributes.signed.retain(|(oid, _)| oid != oids::EVIDENCE);
}

/// The address that is said to be proved. A platform seal's certificate is not the signer's.
pub fn address(signature: &SignatureReport, record: &Record) -> Option<String> {
    match record.seal_variant {
        Variant::Platform => record.signer_email.clone(),
        Variant::Signer => {
            let certified = signature.signer.as_ref()?.addresses();
            let stated = record.signer_email.as_ref();
            certified.into_iter().find(|address| stated.is_none_or(|stated| stated.eq_ignore_ascii_case(address)))
        }
    }
}

/// The record that [`judge`] has left in place.
pub fn record(signature: &SignatureReport) -> Option<Record> {
    Record::parse(values(&signature.attributes.signed, oids::EVIDENCE).first()?).ok()
}

fn signed_len(source: &Source, signature: &SignatureReport) -> Option<u64> {
    match signature.coverage {
        Coverage::Whole => Some(source.len()),
        Coverage::Revision { len, .. } => Some(len),
        Coverage::Unknown | Coverage::Elements(_) | Coverage::Signature => None,
    }
    .filter(|_| signature.intact)
}

fn check(source: &Source, signed_len: u64, signature: &SignatureReport) -> Result<Option<Additions>, String> {
    let record = match values(&signature.attributes.signed, oids::EVIDENCE)[..] {
        [] if values(&signature.attributes.unsigned, oids::EVIDENCE).is_empty() => return Ok(None),
        [] => return Err("it is in an unsigned attribute, FreeSign's old form, where anyone could put it".into()),
        [json] => Record::parse(json).map_err(|why| why.0)?,
        _ => return Err("there are several records".into()),
    };
    record
        .check(&signature.signer.as_ref().map(docsign::Certificate::name).unwrap_or_default())
        .map_err(|why| why.0)?;
    if record.signer_email.is_some() && address(signature, &record).is_none() {
        return Err("it names another address than the certificate does".into());
    }

    let original_len = original_len(source, signed_len, &record).map_err(|error| error.to_string())?;
    let original_len =
        original_len.ok_or("the signer agreed to another document than the one that this file starts with")?;
    Additions::between(source, original_len, signed_len)
        .map(Some)
        .map_err(|why| format!("the sealed file is not the document that the signer agreed to: {why}"))
}

/// Any holder of a certificate can call their record a platform seal, and so name someone else in it.
fn cautions(signature: &SignatureReport) -> Vec<String> {
    let Some(record) = &record(signature) else { return Vec::new() };
    let mut cautions = Vec::new();
    if record.seal_variant == Variant::Platform {
        let holder = signature.signer.as_ref().map(docsign::Certificate::name).unwrap_or_default();
        cautions.push(format!("the certificate is not that of the person named: only \"{holder}\" vouches for them"));
    }
    let is_proved =
        |name: &str| address(signature, record).is_some_and(|it| typed::address(&it) == typed::address(name));
    if evidence::check_name_against_address(&record.signer_name, is_proved).is_err() {
        cautions.push("the name looks like an address, but is not spelled as the one that was proved".into());
    }
    cautions
}

fn describe(Additions { original_pages, added_pages, marked_pages, restyles_form }: &Additions) -> Vec<String> {
    let pages = |first: usize, last: usize| {
        if first == last { format!("page {first}") } else { format!("pages {first} to {last}") }
    };
    let mut notes = vec![format!("the signer agreed to {}", pages(1, *original_pages))];
    if *added_pages > 0 {
        let added = pages(original_pages + 1, original_pages + added_pages);
        notes.push(format!("sealing added {added}, which the signer's consent does not cover"));
    }
    let marked = |page| format!("sealing drew a signature field on page {page}, which may hide what was agreed to");
    notes.extend(marked_pages.iter().map(marked));
    if *restyles_form {
        notes.push("sealing changed the form's defaults, so its fields may not look as they did".into());
    }
    notes
}

/// Where the signer's document ends in the file: at its signed size, or else at the end of some revision.
fn original_len(source: &Source, signed_len: u64, record: &Record) -> io::Result<Option<u64>> {
    let ends = match record.canonical_payload["document_size"].as_u64() {
        Some(size) => vec![size],
        None => revision_ends(source, signed_len)?,
    };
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

/// A proof is unsigned and adds to a signature, so a bad one takes nothing away.
fn proofs(signature: &SignatureReport) -> Vec<String> {
    let attributes = &signature.attributes;
    let kinds = [
        (oids::BYTE_RANGE_PROOF, "the file", &attributes.message_digest),
        (oids::ATTRIBUTES_PROOF, "the evidence", &attributes.signed_sha256),
    ];
    let describe = |(oid, what, digest): (&str, &str, &Vec<u8>)| {
        let state = match Proof::parse(values(&attributes.unsigned, oid).first()?) {
            Err(why) => format!("proves nothing: {why}"),
            Ok(proof) if proof.digest[..] != digest[..] => "proves nothing: it is for other data".into(),
            Ok(proof) => proof.bitcoin_height().map_or("was still pending at signing".into(), |height| {
                format!("names Bitcoin block {height}, which was not checked")
            }),
        };
        Some(format!("the OpenTimestamps proof for {what} {state}"))
    };
    kinds.into_iter().filter_map(describe).collect()
}

fn values<'a>(attributes: &'a [(String, Vec<u8>)], oid: &str) -> Vec<&'a [u8]> {
    attributes.iter().filter(|(kind, _)| kind == oid).map(|(_, value)| &value[..]).collect()
}
