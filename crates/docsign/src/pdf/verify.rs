use std::collections::BTreeSet;

use jiff::Timestamp;

use super::form::{self, Field};
use super::permissions::Restrictions;
use super::revisions::{self, Change};
use super::syntax::{Dict, Document, Object, is_space};
use super::too_large;
use crate::cms::{self, SignedData, oids};
use crate::timestamp::Token;
use crate::trust::{Item, Pool};
use crate::{Coverage, Format, Report, Result, SignatureKind, SignatureReport, Source, Trust};

pub fn verify(source: &Source, trust: &Trust) -> Result<Report> {
    let document = Document::open(source, source.len())?;
    let (_, catalog) = document.catalog()?;
    let mut fields = form::fields(&document, &catalog)?;
    fields.retain(Field::is_signed);
    if fields.len() > MAX_SIGNATURES {
        return Err(too_large(format_args!("it has more than {MAX_SIGNATURES} signatures")));
    }
    let mut pool = Pool::default();
    // A damaged store takes nothing from the signatures.
    let _ = add_store(&document, &catalog, &mut pool);
    let mut signatures = Vec::new();
    for field in fields {
        signatures.push(Signature::examine(&document, field, trust, &mut pool)?);
    }
    signatures.sort_by_key(|signature| signature.end.unwrap_or(u64::MAX));

    let mut earlier = Vec::new();
    for signature in &mut signatures {
        if let Some(token) = signature.token.take() {
            signature.items.push(pool.add_document_timestamp(token, &earlier, &mut signature.report));
        }
        earlier.append(&mut signature.items);
    }

    let mut later = Later { revision: document, changes: BTreeSet::new(), fault: None, is_signed: false };
    for signature in signatures.iter_mut().rev() {
        if let Err(problem) = signature.judge_coverage(source, &mut later) {
            signature.report.problems.push(problem.into());
        }
    }
    let mut reports: Vec<_> = signatures.into_iter().map(|signature| signature.report).collect();
    trust.judge(pool, &mut reports);
    Ok(Report::new(Format::Pdf, reports, Vec::new()))
}

struct Signature {
    field: Field,
    value: Object,
    /// Where the signed bytes end, if the byte range is sound.
    end: Option<u64>,
    /// What its value added to the pool.
    items: Vec<Item>,
    /// A document timestamp, until it is known what came before it.
    token: Option<Token>,
    report: SignatureReport,
}

/// All that follows the signature at hand, gathered from the end of the file backwards.
struct Later<'a> {
    /// The earliest revision seen so far.
    revision: Document<'a>,
    /// Each change, and whether a signature covers it.
    changes: BTreeSet<(Change, bool)>,
    fault: Option<String>,
    is_signed: bool,
}

impl Signature {
    fn examine(document: &Document, field: Field, trust: &Trust, pool: &mut Pool) -> Result<Self> {
        let dict = document.dict(&field.dict(document)?, "V")?;
        let is_timestamp = dict.get("SubFilter").is_name("ETSI.RFC3161");
        let kind = if is_timestamp { SignatureKind::DocumentTimestamp } else { SignatureKind::Signature };
        let mut report = SignatureReport::new(kind, Some(field.name.clone()));
        report.claimed_time = dict.get("M").as_text().and_then(|text| date(&text));
        report.reason = dict.get("Reason").as_text();
        let value = dict.get("Contents").as_bytes().map(|bytes| Object::String(bytes.into())).unwrap_or_default();
        let mut signature = Self { field, value, end: None, items: Vec::new(), token: None, report };
        if let Err(problem) = signature.check(document.file.source, &dict, trust, pool) {
            signature.report.problems.push(problem.into());
        }
        Ok(signature)
    }

    fn check(&mut self, source: &Source, dict: &Dict, trust: &Trust, pool: &mut Pool) -> Result<(), String> {
        let contents = dict.get("Contents").as_bytes().ok_or("the signature has no value")?;
        let ranges = signed_ranges(source, dict, contents)?;
        self.end = Some(ranges[1].end);
        let digest = |hash| source.digest(hash, &ranges).map_err(|error| error.to_string());

        let signed = SignedData::parse(&Source::from_bytes(contents)).map_err(|error| error.to_string())?;
        let (bytes, padding) = contents.split_at(signed.end as usize);
        if padding.iter().any(|&byte| byte != 0) {
            return Err("data that nobody signed follows the signature's value".into());
        }
        if self.report.kind == SignatureKind::DocumentTimestamp {
            self.token = Some(Token::check(bytes, pool.certificates(), digest)?);
            return Ok(());
        }
        if !["ETSI.CAdES.detached", "adbe.pkcs7.detached"].iter().any(|name| dict.get("SubFilter").is_name(name)) {
            return Err("the signature is of a kind that is not supported; PAdES and detached PKCS#7 are".into());
        }
        // With content of its own, it would be a signature over that content.
        let ([signer], None, oids::DATA) = (&signed.signers()?[..], &signed.content, signed.content_type) else {
            return Err("the signature's value is not one detached signature".into());
        };
        self.items = pool.add_signed_data(&signed);
        self.items.extend(cms::examine(
            &signed,
            signer,
            &cms::Content::new(source, &ranges),
            trust,
            pool,
            &mut self.report,
        ));
        Ok(())
    }

    fn judge_coverage<'a>(&mut self, source: &'a Source, later: &mut Later<'a>) -> Result<(), String> {
        let Some(end) = self.end.filter(|_| self.report.intact) else { return Ok(()) };
        self.report.signed_len = Some(end);
        if end == source.len() {
            self.report.coverage = Coverage::Whole;
            later.is_signed |= self.report.kind == SignatureKind::Signature;
            return Ok(());
        }
        let unreadable = |error| format!("the signed revision cannot be read: {error}");
        let revision = Document::open(source, end).map_err(unreadable)?;
        let restrictions = self.restrictions_in(&revision).map_err(unreadable)?;
        let restrictions = restrictions.ok_or("the signature's field is not the one that was signed")?;
        if later.fault.is_none() {
            match revisions::changes(&revision, &later.revision) {
                Ok(changes) => later.changes.extend(changes.into_iter().map(|change| (change, later.is_signed))),
                Err(fault) => later.fault = Some(fault.to_string()),
            }
        }
        later.revision = revision;
        later.is_signed |= self.report.kind == SignatureKind::Signature;

        let changes: BTreeSet<&Change> = later.changes.iter().map(|(change, _)| change).collect();
        self.report.caveats = changes.iter().filter(|change| change.is_seen()).map(ToString::to_string).collect();
        let listed = changes.iter().filter(|change| !matches!(change, Change::Overlay { .. }));
        let described: BTreeSet<String> = listed.map(ToString::to_string).collect();
        self.report.coverage = Coverage::Revision { len: end, later_changes: described.into_iter().collect() };
        let objection = || later.changes.iter().find_map(|(change, signed)| change.objection(&restrictions, *signed));
        later.fault.clone().or_else(objection).map_or(Ok(()), Err)
    }

    /// What the signature forbids, as its own revision has it. `None` if that does not hold this signature here.
    fn restrictions_in(&self, revision: &Document) -> Result<Option<Restrictions>> {
        let fields = form::fields(revision, &revision.catalog()?.1)?;
        let Some(field) = fields.iter().find(|field| field.id == self.field.id) else { return Ok(None) };
        let field = field.dict(revision)?;
        let mut restrictions = Restrictions::default();
        restrictions.add_field(revision, &field)?;
        Ok((revision.dict(&field, "V")?.get("Contents") == &self.value).then_some(restrictions))
    }
}

/// The byte range must start at the first byte, end where a revision ends, and leave out only the signature's value.
pub(super) fn signed_ranges(
    source: &Source,
    dict: &Dict,
    contents: &[u8],
) -> Result<[std::ops::Range<u64>; 2], String> {
    let numbers: Option<Vec<u64>> = dict.get("ByteRange").as_array().iter().map(Object::as_unsigned).collect();
    let Some(&[0, hole, rest, rest_len]) = numbers.as_deref() else {
        return Err("the byte range is not two parts from the start of the file".into());
    };
    let end = rest + rest_len;
    if end > source.len() {
        return Err("the byte range runs past the end of the file".into());
    }
    let read = |range| source.read(range).map_err(|error| error.to_string());
    let value = format!("<{}>", hex::encode(contents));
    if rest.checked_sub(hole) != Some(value.len() as u64) || !read(hole..rest)?.eq_ignore_ascii_case(value.as_bytes()) {
        return Err("the byte range leaves out something other than the signature's value".into());
    }
    let tail = read(end.saturating_sub(1024).max(rest)..end)?;
    if !tail[..tail.iter().rposition(|byte| !is_space(*byte)).map_or(0, |last| last + 1)].ends_with(b"%%EOF") {
        return Err("the byte range does not end where a revision ends".into());
    }
    Ok([0..hole, rest..end])
}

/// The document security store (ISO 32000-2 §12.8.4.3).
fn add_store(document: &Document, catalog: &Dict, pool: &mut Pool) -> Result<()> {
    let store = document.dict(catalog, "DSS")?;
    let add_certificate: fn(&mut Pool, &[u8]) -> Option<Item> = Pool::add_certificate;
    for (key, add) in [("Certs", add_certificate), ("CRLs", Pool::add_crl), ("OCSPs", Pool::add_ocsp)] {
        for id in document.array(&store, key)?.iter().filter_map(Object::as_ref).take(200) {
            if let Object::Stream(dict, start) = document.get(id)? {
                add(pool, &document.decoded(id, &dict, start)?);
            }
        }
    }
    Ok(())
}

/// ISO 32000-2 §7.9.4, down to the second.
fn date(text: &str) -> Option<Timestamp> {
    let (local, zone) = text.trim_start_matches("D:").split_at_checked(14)?;
    let zone = if zone.starts_with(['+', '-']) { format!("{:0<5}", zone.replace('\'', "")) } else { "+0000".into() };
    Timestamp::strptime("%Y%m%d%H%M%S%z", format!("{local}{zone}")).ok()
}

const MAX_SIGNATURES: usize = 100;
