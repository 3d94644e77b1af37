//! The verdict on a PDF that several people signed: verified, or unable to verify.

use docsign::{Format, Report, SignatureReport, Source, pdf};

use super::{Verdict, Verifier};
use crate::multiparty::{self, Record, Verified};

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
    let (signatures, problems, package) = match multiparty::verify(source, verifier.keys)? {
        Ok(Verified { record, mut seal }) => {
            // The record, which a trusted key countersigned, names the certificate.
            seal.signature.chain = Some(vec![seal.certificate]);
            let original = source.prefix(record.document.size);
            let judge = || Box::new(verifier.with_evidence(&original, pdf::verify(&original, verifier.trust)));
            let original = (seal.earlier_signatures > 0).then(judge);
            let package =
                Package { record, original_pages: seal.original_pages, added_pages: seal.added_pages, original };
            (vec![seal.signature], Vec::new(), Ok(package))
        }
        Err(problem) => {
            let signatures = pdf::verify(source, verifier.trust).map(|report| report.signatures).unwrap_or_default();
            (signatures, vec![problem.kind.because(format!("unable to verify: {problem}"))], Err(problem))
        }
    };
    let report = Report::new(Format::Pdf, signatures, Vec::new());
    Some(Verdict { report: Ok(Report { problems, ..report }), evidence: Vec::new(), package: Some(package) })
}
