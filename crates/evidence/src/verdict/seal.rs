//! A signer's check of the PDF that a service has just sealed for them.

use docsign::{Problem, ProblemKind, SignatureReport, Source, pdf};

use super::Verifier;

impl Verifier<'_> {
    /// The last signature must hold, with the signer's own record, and so must each earlier one that held before it.
    /// Whom to trust is each reader's choice, so that is not judged.
    pub fn verify_seal(&self, source: &Source, payload_hash: &str) -> Result<(), String> {
        let verdict = self.with_evidence(source, pdf::verify(source, self.trust));
        verdict.report.as_ref().map_err(ToString::to_string)?;
        let is_own = |evidence: &&super::Evidence| evidence.record.payload_hash == payload_hash;
        let Some((own, evidence)) =
            verdict.signatures().find_map(|(it, evidence)| Some((it, evidence.filter(is_own)?)))
        else {
            let last = verdict.signatures().last().and_then(|(last, _)| fault(last));
            return Err(last.map_or("it lacks your evidence".into(), ToString::to_string));
        };
        if let Some(problem) = fault(own) {
            return Err(problem.to_string());
        }
        let mut broken = verdict.signatures().filter_map(|(it, _)| Some((&it.location, fault(it)?))).peekable();
        if broken.peek().is_none() {
            return Ok(());
        }
        let original = source.prefix(evidence.record.canonical_payload["document_size"].as_u64().unwrap_or_default());
        let before = self.with_evidence(&original, pdf::verify(&original, self.trust));
        // A signature that was only weak or could not be checked must not come to look like a forgery either.
        let was_so = |location: &Option<String>, now: &Problem| {
            let mut same = before.signatures().filter(|(it, _)| it.location == *location);
            same.any(|(it, _)| fault(it).is_some_and(|then| then.kind <= now.kind))
        };
        match broken.find(|(location, problem)| !was_so(location, problem)) {
            Some((_, problem)) => Err(format!("it would break an earlier signature: {problem}")),
            None => Ok(()),
        }
    }
}

/// The gravest problem that is no matter of trust.
fn fault(signature: &SignatureReport) -> Option<&Problem> {
    let faults = signature.problems.iter().filter(|problem| problem.kind <= ProblemKind::Uncheckable);
    faults.min_by_key(|problem| problem.kind)
}
