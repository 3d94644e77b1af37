use std::collections::HashMap;
use std::ops::Range;

use memchr::memmem;

use super::signer_info::SignerInfo;
use super::{SignedData, has_header, oids};
use crate::ProblemKind::Uncheckable;
use crate::timestamp::{Flaw, Token};
use crate::trust::{Item, Pool};
use crate::{Coverage, Error, Format, Hash, Report, Result, SignatureKind, SignatureReport, Source, Trust, asn1};

/// Verifies SignedData in DER, BER or PEM. A detached signature needs its `content`.
pub fn verify(source: &Source, content: Option<&Source>, trust: &Trust) -> Result<Report> {
    if !has_header(&source.read(0..32)?) {
        return verify(&from_pem(source)?, content, trust);
    }
    let signed = SignedData::parse(source)?;
    let (holder, ranges) = match (&signed.content, content) {
        (Some(ranges), None) => (source, ranges.clone()),
        (None, Some(content)) => (content, vec![content.all()]),
        (None, None) => return Err(Error::refused("the signature is detached", "name the signed file with --content")),
        (Some(_), Some(_)) => return Err(Error::refused("the signature holds its own content", "leave out --content")),
    };
    let mut problems = Vec::new();
    if signed.end != source.len() {
        problems.push(format!("{} bytes that nobody signed follow the signature", source.len() - signed.end).into());
    }
    let signers = signed.signers().unwrap_or_else(|problem| {
        problems.push(problem.into());
        Vec::new()
    });
    if signers.iter().any(|signer| !signer.has_signed_attributes()) && is_attribute_set(holder, &ranges)? {
        problems.push("the content is the signed attributes of another signature, posing as a document".into());
    }
    let mut digests = HashMap::new();
    let mut digest = |hash| {
        let digest = digests.entry(hash).or_insert_with(|| holder.digest(hash, &ranges).map_err(|e| e.to_string()));
        digest.clone()
    };
    let mut pool = Pool::default();
    pool.add_signed_data(&signed);
    let reports = signers.iter().map(|signer| {
        let mut report = SignatureReport::new(SignatureKind::Signature, None);
        report.coverage = Coverage::Whole;
        examine(&signed, signer, &mut digest, trust, &mut pool, &mut report);
        report
    });
    let mut reports: Vec<_> = reports.collect();
    trust.judge(pool, &mut reports);
    Ok(Report::new(Format::Cms, reports, problems))
}

/// Fills in the signer, the claimed time and whether the signature is intact. Returns what it added to the pool.
pub fn examine(
    signed: &SignedData,
    signer: &SignerInfo,
    digest: impl FnOnce(Hash) -> Result<Vec<u8>, String>,
    trust: &Trust,
    pool: &mut Pool,
    report: &mut SignatureReport,
) -> Vec<Item> {
    report.claimed_time = signer.claimed_time().or(report.claimed_time);
    report.signer =
        [&signed.certificates, pool.certificates(), trust.anchors()].iter().find_map(|list| signer.certificate(list));
    let checked = match &report.signer {
        Some(certificate) => signer.check(certificate, Some(signed.content_type), digest),
        None => Err(Uncheckable.because("the signer's certificate is missing or cannot be read")),
    };
    report.intact = checked.is_ok();
    report.attributes = signer.attributes();
    report.problems.extend(checked.err());
    let bound = report.signer.as_ref().filter(|_| signer.binds_certificate());
    let bound = bound.and_then(|certificate| pool.add_certificate(certificate.der()));
    let mut items = vec![pool.add_signature(report, bound.as_slice())];
    match examine_timestamps(signer, items[0], pool, report) {
        Ok(stamps) => items.extend(stamps),
        Err(problem) => report.problems.push(problem.into()),
    }
    items
}

fn examine_timestamps(
    signer: &SignerInfo,
    signature: Item,
    pool: &mut Pool,
    report: &mut SignatureReport,
) -> Result<Vec<Item>, String> {
    let tokens = signer.timestamp_tokens()?;
    if tokens.len() > MAX_TIMESTAMPS {
        return Err(format!("the signature has more than {MAX_TIMESTAMPS} timestamps"));
    }
    let mut stamps = Vec::new();
    for token in tokens {
        match Token::check(token.raw, pool.certificates(), |hash| Ok(hash.digest(signer.signature))) {
            Ok(token) => stamps.push(pool.add_timestamp(token, &[signature])),
            Err(Flaw::Broken(why)) => return Err(why),
            Err(Flaw::Unsupported(why)) => report.notes.push(format!("a timestamp was ignored: {why}")),
        }
    }
    Ok(stamps)
}

/// A signature over attributes is also a valid one, without attributes, over their encoding.
fn is_attribute_set(source: &Source, ranges: &[Range<u64>]) -> Result<bool> {
    const ENOUGH: usize = 1 << 20;
    let mut start = Vec::new();
    for range in ranges {
        start.extend_from_slice(&source.read(range.start..range.end.min(range.start + ENOUGH as u64))?);
        if start.len() >= ENOUGH {
            break;
        }
    }
    Ok(start.starts_with(&[asn1::SET]) && memmem::find(&start, &asn1::oid(oids::MESSAGE_DIGEST)).is_some())
}

/// Text around the block would pass for signed, so there may be none.
fn from_pem(source: &Source) -> Result<Source<'static>> {
    let unsigned = || {
        let cause = "the file is not a PDF, an XML document or a CMS signature";
        Error::refused(cause, "if its signature is a separate file, verify that and name this one with --content")
    };
    if source.len() > MAX_PEM_LEN {
        if !source.read(0..64)?.trim_ascii_start().starts_with(b"-----BEGIN") {
            return Err(unsigned());
        }
        let cause = format!("the file is in PEM and larger than {} MiB", MAX_PEM_LEN >> 20);
        return Err(Error::refused(cause, "convert it with `openssl cms -cmsout -inform PEM -outform DER`"));
    }
    let text: Vec<u8> = source.read(0..source.len())?.iter().copied().filter(u8::is_ascii_graphic).collect();
    let is_bare =
        text.starts_with(b"-----") && text.ends_with(b"-----") && memmem::find_iter(&text, b"-----").count() == 4;
    let block = ["CMS", "PKCS7"].iter().find_map(|label| asn1::pem_blocks(&text, label)?.pop());
    block.filter(|der| is_bare && has_header(der)).map(Source::from_bytes).ok_or_else(unsigned)
}

const MAX_TIMESTAMPS: usize = 8;
const MAX_PEM_LEN: u64 = 64 << 20;
