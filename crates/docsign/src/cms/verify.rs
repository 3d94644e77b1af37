use std::collections::HashMap;
use std::ops::Range;

use memchr::memmem;

use super::signer_info::SignerInfo;
use super::{SignedData, has_header, oids};
use crate::timestamp::{Flaw, Token};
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
        problems.push(format!("{} bytes that nobody signed follow the signature", source.len() - signed.end));
    }
    let signers = signed.signers().unwrap_or_else(|problem| {
        problems.push(problem);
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
    let reports = signers.iter().map(|signer| {
        let mut report = SignatureReport::new(SignatureKind::Signature, None);
        report.coverage = Coverage::Whole;
        examine(&signed, signer, &mut digest, trust, &mut report);
        trust.judge(&mut report, &signed.certificates);
        report
    });
    Ok(Report::new(Format::Cms, reports.collect(), problems))
}

/// Fills in the signer, the times and whether the signature is intact.
pub fn examine(
    signed: &SignedData,
    signer: &SignerInfo,
    digest: impl FnOnce(Hash) -> Result<Vec<u8>, String>,
    trust: &Trust,
    report: &mut SignatureReport,
) {
    report.claimed_time = signer.claimed_time().or(report.claimed_time);
    report.signer = signer.certificate(&signed.certificates).or_else(|| signer.certificate(trust.anchors()));
    let checked = match &report.signer {
        Some(certificate) => signer.check(certificate, signed.content_type, digest),
        None => Err("the signer's certificate is missing or cannot be read".into()),
    };
    report.intact = checked.is_ok();
    report.attributes = signer.attributes();
    report.problems.extend(checked.err());
    if let Err(problem) = examine_timestamps(signer, trust, report) {
        report.problems.push(problem);
    }
}

fn examine_timestamps(signer: &SignerInfo, trust: &Trust, report: &mut SignatureReport) -> Result<(), String> {
    let tokens = signer.timestamp_tokens()?;
    if tokens.len() > MAX_TIMESTAMPS {
        return Err(format!("the signature has more than {MAX_TIMESTAMPS} timestamps"));
    }
    let mut stamps = Vec::new();
    for token in tokens {
        let (stamp, chain) = match Token::check(token.raw, |hash| Ok(hash.digest(signer.signature))) {
            Ok(token) => token.judge(trust),
            Err(Flaw::Broken(why)) => return Err(why),
            Err(Flaw::Unsupported(why)) => {
                report.notes.push(format!("a timestamp was ignored: {why}"));
                continue;
            }
        };
        report.notes.extend(chain.err());
        stamps.push(stamp);
    }
    report.timestamp = stamps.into_iter().min_by_key(|stamp| (!stamp.trusted, stamp.time));
    Ok(())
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
