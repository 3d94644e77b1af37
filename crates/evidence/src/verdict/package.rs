//! The verdict on a PDF that several people signed: verified, or unable to verify.

use docsign::{Format, Problem, ProblemKind, Report, SignatureReport, Source, Trust, pdf};
use jiff::Timestamp;

use super::{Verdict, Verifier};
use crate::multiparty::{self, Record, TrustedKeys, Verified};

pub struct Package {
    pub record: Record,
    pub original_pages: usize,
    pub added_pages: usize,
    /// The verdict on the original, if it was already signed. Those signatures are intact.
    pub original: Option<Box<Verdict>>,
}

impl Package {
    pub fn earlier_signatures(&self) -> impl Iterator<Item = &SignatureReport> {
        self.original.iter().flat_map(|original| original.signatures()).map(|(signature, _)| signature)
    }

    pub(super) fn caveat(&self) -> Option<&'static str> {
        let original = self.original.as_ref()?;
        match self.earlier_signatures().all(SignatureReport::accepted) {
            true => original.caveat(),
            false => Some("a signature that the original already had is not trusted"),
        }
    }
}

/// `None` for a file without a stamp.
pub fn verdict(source: &Source, verifier: &Verifier) -> Option<Verdict> {
    let outcome = multiparty::verify(source, verifier.keys)?.and_then(|Verified { record, mut seal }| {
        let original = source.prefix(record.document.size);
        let original = (seal.earlier_signatures > 0).then(|| judge_original(&original, verifier)).transpose()?;
        // The record, which a trusted key countersigned, names the certificate.
        seal.signature.chain = Some(vec![seal.certificate]);
        let (original_pages, added_pages) = (seal.original_pages, seal.added_pages);
        Ok((seal.signature, Package { record, original_pages, added_pages, original }))
    });
    let (signatures, problems, package) = match outcome {
        Ok((signature, package)) => (vec![signature], Vec::new(), Ok(package)),
        Err(problem) => {
            let signatures = pdf::verify(source, verifier.trust).map(|report| report.signatures).unwrap_or_default();
            (signatures, vec![problem.kind.because(format!("unable to verify: {problem}"))], Err(problem))
        }
    };
    let report = Report::new(Format::Pdf, signatures, Vec::new());
    Some(Verdict { report: Ok(Report { problems, ..report }), evidence: Vec::new(), package: Some(package) })
}

/// Whether a PDF that is already signed could verify once several people have signed it too.
pub fn check_original(original: &Source) -> Result<(), String> {
    multiparty::check_earlier_signatures(original)?;
    let (trust, keys) = (Trust::new(Vec::new(), Timestamp::UNIX_EPOCH), TrustedKeys::default());
    judge_original(original, &Verifier { trust: &trust, keys: &keys, service: None }).map(drop).map_err(|why| why.text)
}

/// Nobody need trust an earlier signer, but the package must not lend its verdict to a false or revoked signature.
fn judge_original(original: &Source, verifier: &Verifier) -> Result<Box<Verdict>, Problem> {
    let verdict = verifier.with_evidence(original, pdf::verify(original, verifier.trust));
    let problems = verdict.signatures().flat_map(|(signature, _)| &signature.problems);
    match problems.filter(|it| matches!(it.kind, ProblemKind::Changed | ProblemKind::Revoked)).min_by_key(|it| it.kind)
    {
        Some(fault) => Err(fault.kind.because(format!("a signature that the original already had fails: {fault}"))),
        None => Ok(Box::new(verdict)),
    }
}
