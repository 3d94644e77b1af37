//! The one verdict on a file, which `tpmfido verify` and the service's page both show.

mod co_signature;
mod embedded;
mod json;
mod package;
mod proofs;
mod seal;
mod service;

use std::path::Path;

use docsign::{Error, Format, Problem, ProblemKind, Report, SignatureReport, Source, Trust, cms, pdf, xml};

pub use embedded::Evidence;
pub use json::certificate_json;
pub use package::{Package, check_original};
pub use service::{Service, Trail};

use crate::multiparty::TrustedKeys;

/// Whom the reader trusts.
pub struct Verifier<'a> {
    pub trust: &'a Trust,
    /// Of services that witness signing by several people.
    pub keys: &'a TrustedKeys,
    /// Asked for the audit trail and the newest proofs of the signatures that it issued.
    pub service: Option<&'a Service<'a>>,
}

pub struct Verdict {
    /// An error says why the file could not be read at all.
    pub report: Result<Report, Error>,
    /// For each of the report's signatures, its FreeSign record if it has one that holds.
    pub evidence: Vec<Option<Evidence>>,
    /// Only for a PDF with a multi-party stamp.
    pub package: Option<Result<Package, Problem>>,
}

impl Verifier<'_> {
    /// Any kind of file. `content` is what a detached signature signs.
    pub fn verify(&self, name: &Path, source: &Source, content: Option<&Source>) -> Verdict {
        let report = match Format::detect(source, name) {
            Ok(Format::Cms) => cms::verify(source, content, self.trust),
            Ok(_) if content.is_some() => {
                Err(Error::refused("the file is not a detached signature", "leave out --content"))
            }
            Ok(Format::Pdf) => return self.verify_pdf(source),
            Ok(Format::Xml) => xml::verify(source, self.trust),
            Err(error) => Err(error),
        };
        self.with_evidence(source, report)
    }

    pub fn verify_pdf(&self, source: &Source) -> Verdict {
        package::verdict(source, self).unwrap_or_else(|| self.with_evidence(source, pdf::verify(source, self.trust)))
    }

    fn with_evidence(&self, source: &Source, mut report: Result<Report, Error>) -> Verdict {
        let mut evidence = Vec::new();
        if let Ok(Report { format, signatures, .. }) = &mut report {
            evidence.extend(signatures.iter_mut().map(|it| embedded::judge(source, *format, it, self.service)));
        }
        Verdict { report, evidence, package: None }
    }
}

impl Verdict {
    pub fn verified(&self) -> bool {
        self.report.as_ref().is_ok_and(Report::verified)
    }

    /// The gravest reason why the file is not verified. `None` exactly when it is.
    pub fn failure(&self) -> Option<ProblemKind> {
        let problems = |report: &Report| {
            let own = report.signatures.iter().flat_map(|signature| &signature.problems);
            match &self.package {
                Some(Err(problem)) => Some(problem.kind),
                _ => report.problems.iter().chain(own).map(|problem| problem.kind).min(),
            }
        };
        (!self.verified()).then(|| self.report.as_ref().ok().and_then(problems).unwrap_or(ProblemKind::Uncheckable))
    }

    /// What a reader of a verified file must still be told.
    pub fn caveat(&self) -> Option<&'static str> {
        match &self.package {
            Some(Ok(package)) => package.caveat(),
            _ => self.report.as_ref().ok()?.caveat(),
        }
    }

    pub fn signatures(&self) -> impl Iterator<Item = (&SignatureReport, Option<&Evidence>)> {
        let signatures = self.report.iter().flat_map(|report| &report.signatures);
        signatures.enumerate().map(|(index, signature)| (signature, self.evidence.get(index).and_then(Option::as_ref)))
    }
}
