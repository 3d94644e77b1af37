//! One signature dictionary (ISO 32000-2 §12.8.1): which bytes it covers, and whether its value holds for them.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp, civil};

use super::form::Field;
use super::syntax::{Dict, Document, Object, Parser, is_space};
use crate::ProblemKind::{Uncheckable, Weak};
use crate::cms::{self, Content, SignedData, oids};
use crate::timestamp::{Flaw, Token};
use crate::trust::{Item, Pool};
use crate::{Certificate, Hash, Problem, Result, SignatureKind, SignatureReport, Source, Trust};

pub struct Signature {
    pub field: Field,
    /// Its /Contents.
    pub value: Vec<u8>,
    /// Where the signed bytes end, if the byte range is sound.
    pub end: Option<u64>,
    /// What its value added to the pool.
    pub items: Vec<Item>,
    /// The validation data of the revision that it signs.
    pub stored: Vec<Item>,
    /// A document timestamp, until it is known what came before it.
    pub token: Option<Token>,
    pub report: SignatureReport,
}

impl Signature {
    pub fn examine(document: &Document, field: Field, trust: &Trust, pool: &mut Pool) -> Result<Self> {
        let dict = document.dict(&field.dict(document)?, "V")?;
        let sub_filter = if let Object::Name(name) = document.value(&dict, "SubFilter")? { name } else { Vec::new() };
        let kind = if sub_filter == TIMESTAMP { SignatureKind::DocumentTimestamp } else { SignatureKind::Signature };
        let mut report = SignatureReport::new(kind, Some(field.name.clone()));
        report.claimed_time = document.value(&dict, "M")?.as_text().and_then(|text| date(&text));
        report.reason = document.value(&dict, "Reason")?.as_text().filter(|reason| !reason.is_empty());
        // Only `adbe.x509.rsa_sha1` keeps its certificates here, the signer's first.
        let listed = document.value(&dict, "Cert")?;
        let first = document.resolve(listed.as_array().first().unwrap_or(&listed))?;
        report.signer = first.as_bytes().and_then(|der| Certificate::from_der(der).ok());
        for certificate in listed.as_array().iter().filter_map(Object::as_bytes) {
            pool.add_certificate(certificate);
        }

        let value = dict.get("Contents").as_bytes().unwrap_or_default().into();
        let mut signature =
            Self { field, value, end: None, items: Vec::new(), stored: Vec::new(), token: None, report };
        if let Err(problem) = signature.check(document.file.source, &dict, &sub_filter, trust, pool) {
            signature.report.intact = false;
            signature.report.problems.push(problem);
        }
        Ok(signature)
    }

    fn check(
        &mut self,
        source: &Source,
        dict: &Dict,
        kind: &[u8],
        trust: &Trust,
        pool: &mut Pool,
    ) -> Result<(), Problem> {
        let contents = dict.get("Contents").as_bytes().ok_or("the signature has no value")?;
        let ranges = signed_ranges(source, dict, contents)?;
        self.end = Some(ranges[1].end);
        let digest = |hash| source.digest(hash, &ranges).map_err(|error| error.to_string());

        let is_known = [TIMESTAMP, CADES, PKCS7, PKCS7_SHA1].contains(&kind);
        let signed = SignedData::parse(&Source::from_bytes(contents)).map_err(|error| match is_known {
            true if contents.iter().all(|byte| *byte == 0) => {
                Uncheckable.because(format!("{error}: its room is blank, as when signing was never finished"))
            }
            true => Uncheckable.because(error.to_string()),
            false => unsupported(kind),
        })?;
        self.items = pool.add_signed_data(&signed);
        let signers = signed.signers().map_err(|why| Uncheckable.because(why))?;
        self.report.signer = signers.first().and_then(|signer| signer.certificate(&[&signed.certificates]));
        if !is_known {
            return Err(unsupported(kind));
        }
        let part = |range: &Range<u64>| contents.get(range.start.try_into().ok()?..range.end.try_into().ok()?);
        let (bytes, padding) = contents.split_at(part(&(0..signed.end)).map_or(0, <[u8]>::len));
        if padding.iter().any(|&byte| byte != 0) {
            return Err("data that nobody signed follows the signature's value".into());
        }
        if kind == TIMESTAMP {
            self.token = Some(Token::check(bytes, pool.certificates(), digest).map_err(|flaw| match flaw {
                Flaw::Broken(why) => why.into(),
                Flaw::Unsupported(why) => Uncheckable.because(why),
            })?);
            self.report.intact = true;
            return Ok(());
        }
        // Some signers write empty content for none. Real content is what the signature would then be about.
        let content: Vec<u8> = signed.content.iter().flatten().filter_map(part).flatten().copied().collect();
        let ([signer], oids::DATA, true) =
            (&signers[..], signed.content_type, content.is_empty() != (kind == PKCS7_SHA1))
        else {
            return Err(Uncheckable.because("the signature's value is not one detached signature"));
        };
        let own = Source::from_bytes(&content[..]);
        let whole = [own.all()];
        let covered = if kind == PKCS7_SHA1 { Content::new(&own, &whole) } else { Content::new(source, &ranges) };
        self.items.extend(cms::examine(&signed, signer, &covered, trust, pool, &mut self.report));
        if kind != PKCS7_SHA1 {
            return Ok(());
        }
        self.report.problems.retain(|problem| problem.kind != Weak);
        let sha1 = digest(Hash::Sha1).map_err(|why| Uncheckable.because(why))?;
        if content.len() == sha1.len() && content != sha1 {
            return Err("the content was changed after it was signed".into());
        }
        Err(Weak.because("it is of the kind adbe.pkcs7.sha1, which uses SHA-1, and that can be forged"))
    }
}

/// The byte range must start at the first byte, end where a revision ends, and leave out only the signature's value.
pub fn signed_ranges(source: &Source, dict: &Dict, contents: &[u8]) -> Result<[Range<u64>; 2], Problem> {
    let numbers: Option<Vec<u64>> = dict.get("ByteRange").as_array().iter().map(Object::as_unsigned).collect();
    let Some(&[0, hole, rest, rest_len]) = numbers.as_deref() else {
        return Err("the byte range is not two parts from the start of the file".into());
    };
    let end = rest.saturating_add(rest_len);
    if end > source.len() {
        return Err("the byte range runs past the end of the file".into());
    }
    let read = |range| source.read(range).map_err(|error| Uncheckable.because(error.to_string()));
    // Some signers break the digits into lines.
    let has_room = rest.checked_sub(hole).is_some_and(|len| len <= 3 * contents.len() as u64 + 2);
    if !has_room || !is_hexadecimal(&read(hole..rest)?, contents) {
        return Err("the byte range leaves out something other than the signature's value".into());
    }
    let tail = read(end.saturating_sub(1024).max(rest)..end)?;
    if !tail[..tail.iter().rposition(|byte| !is_space(*byte)).map_or(0, |last| last + 1)].ends_with(b"%%EOF") {
        return Err("the byte range does not end where a revision ends".into());
    }
    Ok([0..hole, rest..end])
}

/// Whether `written` is one hexadecimal string with this value, and nothing else.
fn is_hexadecimal(written: &[u8], value: &[u8]) -> bool {
    let mut parser = Parser::new(written);
    written.starts_with(b"<")
        && parser.object().is_ok_and(|object| object.as_bytes() == Some(value))
        && parser.position == written.len()
        && !written.contains(&0)
}

fn unsupported(kind: &[u8]) -> Problem {
    let kind =
        if kind.is_empty() { "none is named".into() } else { String::from_utf8_lossy(&kind[..kind.len().min(64)]) };
    Uncheckable
        .because(format!("the signature is of a kind that is not supported ({kind}); PAdES and detached PKCS#7 are"))
}

/// ISO 32000-2 §7.9.4, down to the second. Without a zone it is taken for UTC.
fn date(text: &str) -> Option<Timestamp> {
    let text = text.trim_start_matches("D:").as_bytes();
    let pair = |at: usize| match *text.get(at..at + 2)? {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => i8::try_from((tens - b'0') * 10 + (ones - b'0')).ok(),
        _ => None,
    };
    let year = i16::from(pair(0)?) * 100 + i16::from(pair(2)?);
    let local = civil::DateTime::new(year, pair(4)?, pair(6)?, pair(8)?, pair(10)?, pair(12)?, 0).ok()?;
    let minutes_ahead = match text.get(14) {
        Some(sign @ (b'+' | b'-')) => {
            let minutes = i64::from(pair(15)?) * 60 + i64::from(pair(17).or(pair(18)).unwrap_or(0));
            if *sign == b'+' { minutes } else { -minutes }
        }
        _ => 0,
    };
    let since_epoch = local.duration_since(civil::date(1970, 1, 1).at(0, 0, 0, 0));
    Timestamp::from_duration(since_epoch - SignedDuration::from_mins(minutes_ahead)).ok()
}

pub const TIMESTAMP: &[u8] = b"ETSI.RFC3161";
const CADES: &[u8] = b"ETSI.CAdES.detached";
const PKCS7: &[u8] = b"adbe.pkcs7.detached";
/// The CMS holds the SHA-1 digest of the byte range as its content.
const PKCS7_SHA1: &[u8] = b"adbe.pkcs7.sha1";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_read_in_its_zone() {
        for (text, expected) in [
            ("D:20260102030405+01'30'", Some("2026-01-02T01:34:05Z")),
            ("D:20260102030405-0130", Some("2026-01-02T04:34:05Z")),
            ("D:20260102030405+01", Some("2026-01-02T02:04:05Z")),
            ("20260102030405Z00'00", Some("2026-01-02T03:04:05Z")),
            ("D:20260230030405", None),
            ("D:2026", None),
            ("D:99991231235959-99'99", None),
        ] {
            assert_eq!(date(text).map(|time| time.to_string()).as_deref(), expected, "{text}");
        }
    }
}
