//! A CMS signature as a file of its own.

use memchr::memmem;

use super::archive::Archive;
use super::examine::Examiner;
use super::signed_data::MAX_SIGNERS;
use super::signer_info::SignerInfo;
use super::{Content, SignedData, armor, has_header, oids};
use crate::ProblemKind::Uncheckable;
use crate::trust::{Item, Pool};
use crate::{Coverage, Error, Format, Report, Result, SignatureKind, SignatureReport, Source, Trust, asn1};

/// Verifies SignedData in DER, BER, PEM or bare base64. A detached signature needs its `content`.
pub fn verify(source: &Source, content: Option<&Source>, trust: &Trust) -> Result<Report> {
    if has_header(&source.read(0..32)?) {
        layer(source, content, trust, Pool::default(), 1)
    } else {
        layer(&armor::decode(source)?, content, trust, Pool::default(), 1)
    }
}

fn layer(source: &Source, content: Option<&Source>, trust: &Trust, mut pool: Pool, depth: usize) -> Result<Report> {
    let signed = SignedData::parse(source)?;
    let content = match (&signed.content, content) {
        (Some(ranges), None) => Content::new(source, ranges),
        (None, Some(content)) => Content::new(content, &[content.all()]),
        (None, None) => return Err(Error::refused("the signature is detached", "name the signed file with --content")),
        (Some(_), Some(_)) => return Err(Error::refused("the signature holds its own content", "leave out --content")),
    };
    let mut problems = Vec::new();
    if signed.end != source.len() {
        problems.push(format!("{} bytes that nobody signed follow the signature", source.len() - signed.end).into());
    }
    let signers = signed.signers().map_err(|why| problems.push(Uncheckable.because(why))).unwrap_or_default();
    if signers.iter().any(|signer| !signer.has_signed_attributes()) && is_attribute_set(&content)? {
        problems.push("the content is the signed attributes of another signature, posing as a document".into());
    }
    pool.add_signed_data(&signed);
    let mut walk = Walk {
        examiner: Examiner::new(&signed, trust, &mut pool),
        archive: Archive::new(&signed, source, &content),
        reports: Vec::new(),
        signers_left: MAX_SIGNERS - signers.len(),
    };
    for signer in &signers {
        walk.signer(signer, &content, None);
    }
    let mut reports = walk.reports;
    let inherited = has_header(&content.head(32)?).then(|| pool.without_timestamps());
    trust.judge(pool, &mut reports);
    let mut report = Report::new(Format::Cms, reports, problems);
    if let Some(pool) = inherited.filter(|_| report.verified()) {
        add_inner(&mut report, &content, trust, pool, depth)?;
    }
    Ok(report)
}

/// Goes through the signers and their countersigners.
struct Walk<'a> {
    examiner: Examiner<'a>,
    archive: Archive<'a>,
    reports: Vec<SignatureReport>,
    signers_left: usize,
}

impl Walk<'_> {
    /// Returns what of the pool the signer holds. `parent` is a countersigned signature, with its place in the reports.
    fn signer(&mut self, signer: &SignerInfo, content: &Content, parent: Option<(Item, usize)>) -> Vec<Item> {
        let mut report = match parent {
            None => SignatureReport::new(SignatureKind::Signature, None),
            Some((_, place)) => {
                SignatureReport::new(SignatureKind::Countersignature, Some(format!("signature {}", place + 1)))
            }
        };
        report.coverage = if parent.is_some() { Coverage::Signature } else { Coverage::Whole };
        let mut examined = self.examiner.signer(signer, content, parent.map(|(item, _)| item), &mut report);
        let place = self.reports.len();
        self.reports.push(report);

        let value = Source::from_bytes(signer.signature);
        let value = Content::new(&value, &[value.all()]);
        for (entry, items) in examined.unsigned.iter_mut().filter(|(entry, _)| entry.is(oids::COUNTERSIGNATURE)) {
            let Some(counter) = SignerInfo::parse(entry.value).filter(|_| self.signers_left > 0) else {
                let why = format!("a countersignature is malformed, or the file has more than {MAX_SIGNERS} signers");
                self.reports[place].problems.push(Uncheckable.because(why));
                break;
            };
            self.signers_left -= 1;
            *items = self.signer(&counter, &value, Some((examined.signature, place)));
        }
        let (Examiner { stamps, pool, .. }, report) = (&mut self.examiner, &mut self.reports[place]);
        if report.intact {
            self.archive.add((signer, content), &mut examined, stamps, pool, report);
        }
        examined.items()
    }
}

/// Each signer of a `.p7m.p7m` signs the file that the one before made. Whoever signs a file does not answer for the
/// signatures in it, so those that fail are a caveat, and only those that verify are listed.
fn add_inner(report: &mut Report, content: &Content, trust: &Trust, pool: Pool, depth: usize) -> Result<()> {
    let inner = if depth == MAX_LAYERS || content.len() > MAX_INNER_LEN {
        Err(format!("it is larger than {} MiB, or lies in {MAX_LAYERS} others", MAX_INNER_LEN >> 20))
    } else {
        layer(&Source::from_bytes(content.head(content.len())?), None, trust, pool, depth + 1)
            .map_err(|error| error.to_string())
    };
    let why = match inner {
        Ok(inner) if inner.verified() => {
            report.signatures.extend(inner.signatures.into_iter().map(|mut signature| {
                let place = signature.location.map(|place| format!("{place} in ")).unwrap_or_default();
                signature.location = Some(format!("{place}the signed content"));
                signature
            }));
            return Ok(());
        }
        Ok(inner) => {
            let problems = inner.problems.iter().chain(inner.signatures.iter().flat_map(|it| &it.problems));
            problems.min_by_key(|problem| problem.kind).map(ToString::to_string).unwrap_or_default()
        }
        Err(why) => why,
    };
    report.signatures[0]
        .caveats
        .push(format!("the signed content is itself a signed file, which is not verified: {why}"));
    Ok(())
}

/// A signature over attributes is also a valid one, without attributes, over their encoding.
fn is_attribute_set(content: &Content) -> Result<bool> {
    let start = content.head(1 << 20)?;
    Ok(start.starts_with(&[asn1::SET]) && memmem::find(&start, &asn1::oid(oids::MESSAGE_DIGEST)).is_some())
}

const MAX_LAYERS: usize = 4;
const MAX_INNER_LEN: u64 = 32 << 20;
