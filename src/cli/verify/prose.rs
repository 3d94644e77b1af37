//! A report for people: each signature, then the verdict.

use std::path::Path;

use docsign::{Certificate, Coverage, Format, Hash, Report, SignatureKind, SignatureReport};
use evidence::verdict::{Evidence, Verdict};
use jiff::Timestamp;

use crate::cli::documents::shown;

pub fn report(file: &Path, outcome: &Verdict) -> String {
    let file = shown(&file.display());
    let report = match &outcome.report {
        Ok(report) => report,
        Err(error) => {
            let help = error.help().map_or(String::new(), |help| format!("\n  help: {}", shown(&help)));
            return format!("NOT VERIFIED: {file}: {}{help}", shown(error));
        }
    };
    let mut lines = Vec::new();
    for (index, (signature, evidence)) in outcome.signatures().enumerate() {
        let kind = match signature.kind {
            SignatureKind::Signature => "Signature",
            SignatureKind::Countersignature => "Countersignature",
            SignatureKind::DocumentTimestamp => "Document timestamp",
        };
        let location = signature.location.as_ref().map_or(String::new(), |location| format!(": {}", shown(location)));
        lines.push(format!("{kind} {} of {}{location}", index + 1, report.signatures.len()));
        lines.extend(
            rows(signature, evidence, report.format)
                .iter()
                .map(|(name, value)| format!("  {name:<10} {}", shown(value))),
        );
        lines.push(String::new());
    }
    if !report.signatures.is_empty() {
        lines.push("Revocation was not checked.".into());
    }
    lines.push(verdict(&file, report));
    lines.join("\n")
}

fn rows(signature: &SignatureReport, evidence: Option<&Evidence>, format: Format) -> Vec<(&'static str, String)> {
    let mut rows = Vec::new();
    if let Some(signer) = &signature.signer {
        let doubt = if signature.intact && signature.trusted() { "" } else { "(unconfirmed) " };
        rows.push(("Signer", format!("{doubt}{}", signer.subject())));
        rows.push(("Issuer", signer.issuer()));
        rows.push(("SHA-256", hex::encode(signer.thumbprint(Hash::Sha256))));
    }
    let claimed = signature.claimed_time.map(|claimed| format!("{}, says the signer", time(claimed)));
    rows.push(("Time", claimed.unwrap_or_else(|| "not stated".into())));
    if let Some(stamp) = &signature.timestamp {
        let trust = if stamp.trusted { "trusted" } else { "not trusted" };
        rows.push(("Timestamp", format!("{}, {trust}, from {}", time(stamp.time), stamp.authority.name())));
    }
    rows.push(("Intact", if signature.intact { "yes" } else { "NO" }.into()));
    let path = |chain: &Vec<Certificate>| chain.iter().map(Certificate::name).collect::<Vec<_>>().join(" < ");
    rows.push(("Trusted", signature.chain.as_ref().map_or("NO".into(), |chain| format!("yes: {}", path(chain)))));
    match (&signature.coverage, format) {
        (Coverage::Unknown, _) => {}
        (Coverage::Signature, _) => rows.push(("Covers", "another signature".into())),
        (Coverage::Whole, Format::Pdf) => rows.push(("Covers", "the whole file".into())),
        (Coverage::Whole, Format::Xml) => rows.push(("Covers", "the whole document".into())),
        (Coverage::Whole, Format::Cms) => rows.push(("Covers", "the whole content".into())),
        (Coverage::Elements(paths), _) => rows.extend(paths.iter().map(|path| ("Covers", format!("only {path}")))),
        (Coverage::Revision { len, later_changes }, _) => {
            rows.push(("Covers", format!("an earlier revision, the first {len} bytes")));
            rows.extend(later_changes.iter().map(|change| ("Later", change.clone())));
        }
    }
    if let Some(Evidence { record, address, .. }) = evidence {
        let doubt = if signature.trusted() { "" } else { "(unconfirmed) " };
        let method = if record.webauthn_assertion.is_some() { "passkey" } else { "mail code" };
        let address =
            address.as_ref().map_or("none in this file".into(), |address| format!("{address}, proved by {method}"));
        rows.push(("Evidence", format!("{doubt}this certificate's holder or issuer states:")));
        rows.push(("Address", format!("{doubt}{address}")));
        rows.push(("Name", format!("{}, as typed and not checked", record.signer_name)));
        rows.push(("Service", format!("said to be {}", record.origin())));
        rows.push(("Envelope", record.envelope_id.clone()));
    }
    rows.extend(signature.caveats.iter().map(|caveat| ("Caveat", caveat.clone())));
    rows.extend(signature.notes.iter().map(|note| ("Note", note.clone())));
    rows.extend(signature.problems.iter().map(|problem| ("Problem", problem.text.clone())));
    rows
}

fn verdict(file: &str, report: &Report) -> String {
    let signatures = || report.signatures.iter();
    if report.verified() {
        let caveat = report.caveat().map_or(String::new(), |caveat| format!(", but {caveat}"));
        return format!("Verified: {file}{caveat}");
    }
    let first = report.problems.iter().chain(signatures().flat_map(|signature| &signature.problems)).take(1);
    let mut verdict = format!("NOT VERIFIED: {file}");
    verdict.extend(first.map(|problem| format!(": {}", shown(problem))));
    verdict.extend(report.problems.iter().skip(1).map(|problem| format!("\n  also: {}", shown(problem))));
    if report.problems.is_empty() && signatures().all(|it| it.intact) && signatures().any(|it| !it.trusted()) {
        verdict += "\n  help: --trust FILE names a CA's or the signer's certificate that you got by another route";
    }
    verdict
}

fn time(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}
