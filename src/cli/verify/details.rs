//! The rows about each signature.

use docsign::{Certificate, Coverage, Format, Hash, ProblemKind, Report, SignatureKind, SignatureReport};
use evidence::verdict::{Evidence, Trail, Verdict};

use super::wording::{plain, quoted, row, time};

/// Each signature's block ends with an empty line.
pub fn signatures(verdict: &Verdict, report: &Report) -> Vec<String> {
    let mut lines = Vec::new();
    for ((signature, evidence), number) in verdict.signatures().zip(1..) {
        let kind = match signature.kind {
            SignatureKind::Signature => "Signature",
            SignatureKind::Countersignature => "Countersignature",
            SignatureKind::DocumentTimestamp => "Document timestamp",
        };
        let location = signature.location.as_ref().map_or(String::new(), |location| format!(": {}", plain(location)));
        lines.push(format!("{kind} {number} of {}{location}", report.signatures.len()));
        lines.extend(rows(signature, evidence, report.format).iter().map(|(name, value)| row(name, value)));
        lines.push(String::new());
    }
    lines
}

pub fn revocation(report: &Report) -> &'static str {
    let mut states = report.signatures.iter().flat_map(|signature| &signature.revocation);
    match (report.revocation_checked(), states.any(|state| state.status.is_known())) {
        (true, _) => "Revocation was checked.",
        (false, true) => "Revocation was not checked for every certificate.",
        (false, false) => "Revocation was not checked.",
    }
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
    rows.extend(signature.reason.iter().map(|reason| ("Reason", reason.clone())));
    if let Some(stamp) = &signature.timestamp {
        let trust = if stamp.trusted { "trusted" } else { "not trusted" };
        rows.push(("Timestamp", format!("{}, {trust}, from {}", time(stamp.time), stamp.authority.name())));
    }
    rows.extend(signature.algorithm.iter().map(|algorithm| ("Algorithm", algorithm.clone())));
    rows.push(("Intact", intact(signature).into()));
    let path = |chain: &Vec<Certificate>| chain.iter().map(Certificate::name).collect::<Vec<_>>().join(" < ");
    rows.push(("Trusted", signature.chain.as_ref().map_or("NO".into(), |chain| format!("yes: {}", path(chain)))));
    let of_stamp = signature.timestamp.iter().filter(|_| signature.kind != SignatureKind::DocumentTimestamp);
    let states = signature.revocation.iter().chain(of_stamp.flat_map(|stamp| &stamp.revocation));
    rows.extend(states.map(|it| ("Revocation", format!("{}, for {}", it.status, quoted(&it.certificate.name())))));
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
    if let Some(Evidence { record, address, trail, .. }) = evidence {
        let doubt = if signature.trusted() { "" } else { "(unconfirmed) " };
        let method = if record.webauthn_assertion.is_some() { "passkey" } else { "mail code" };
        let address =
            address.as_ref().map_or("none in this file".into(), |address| format!("{address}, proved by {method}"));
        rows.push(("Evidence", format!("{doubt}this certificate's holder or issuer states:")));
        rows.push(("Address", format!("{doubt}{address}")));
        rows.push(("Name", format!("{}, as typed and not checked", record.signer_name)));
        rows.push(("Service", format!("said to be {}", record.origin())));
        rows.push(("Envelope", record.envelope_id.clone()));
        rows.extend(trail.iter().flat_map(audit).map(|line| ("Audit", line)));
    }
    rows.extend(signature.caveats.iter().map(|caveat| ("Caveat", caveat.clone())));
    rows.extend(signature.notes.iter().map(|note| ("Note", note.clone())));
    rows.extend(signature.problems.iter().map(|problem| ("Problem", problem.text.clone())));
    rows
}

/// "NO" is an accusation, so a signature that could not be examined does not get it.
fn intact(signature: &SignatureReport) -> &'static str {
    let has = |kind| signature.problems.iter().any(|problem| problem.kind == kind);
    match signature.intact {
        true => "yes",
        false if has(ProblemKind::Changed) => "NO",
        false if has(ProblemKind::Weak) => "unknown: too weak to tell",
        false if has(ProblemKind::Uncheckable) => "unknown: cannot be checked",
        false => "NO",
    }
}

fn audit(trail: &Trail) -> Vec<String> {
    let (state, events) = match trail {
        Trail::Unavailable => ("no trail was confirmed; the signature does not depend on one", &[][..]),
        Trail::Open(events) => ("the trail is unbroken, but only the service vouches for it", &events[..]),
        Trail::Closed { events, names_this_file: true } => {
            ("the trail is unbroken, and the signer closed it on this very file", &events[..])
        }
        Trail::Closed { events, names_this_file: false } => {
            ("the trail is unbroken, and the signer closed it on other bytes than this file's", &events[..])
        }
    };
    let events = events.iter().map(|event| format!("{} {}", event.created_at, event.event_type));
    [state.to_owned()].into_iter().chain(events).collect()
}
