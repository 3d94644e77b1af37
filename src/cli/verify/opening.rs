//! A report's first lines: whether to rely on the file, who signed it, and when.

use docsign::{SignatureKind, SignatureReport};
use evidence::verdict::{Evidence, Package, Verdict};

use super::standing::Standing;
use super::wording::{plain, quoted, time};

pub fn headline(verdict: &Verdict) -> String {
    let has_cautions = verdict.evidence.iter().flatten().any(|evidence| !evidence.cautions.is_empty());
    match (verdict.failure(), verdict.caveat()) {
        (Some(kind), _) => Standing::of(kind).headline(),
        (None, None) if has_cautions => "VALID WITH A CAUTION: read it below before you rely on the file.".into(),
        (None, None) => "VALID: you can rely on it. It is as it was signed, by someone whom you trust.".into(),
        (None, Some(_)) => "VALID WITH A CAVEAT: rely on it only as far as the last line says.".into(),
    }
}

/// A line for each signer. A name ends its line, so that it cannot add to what we say of the time.
pub fn signers(verdict: &Verdict) -> Vec<String> {
    match &verdict.package {
        Some(Ok(package)) => witnessed(package),
        Some(Err(_)) => Vec::new(),
        None => verdict.signatures().flat_map(|(signature, evidence)| signer(signature, evidence)).collect(),
    }
}

fn signer(signature: &SignatureReport, evidence: Option<&Evidence>) -> Vec<String> {
    let verb = match (signature.kind, signature.accepted()) {
        (SignatureKind::DocumentTimestamp, _) => return Vec::new(),
        (SignatureKind::Signature, true) => "Signed",
        (SignatureKind::Signature, false) => "Said to be signed",
        (SignatureKind::Countersignature, true) => "Countersigned",
        (SignatureKind::Countersignature, false) => "Said to be countersigned",
    };
    let proof = signature.timestamp.as_ref().filter(|stamp| stamp.trusted && signature.intact);
    let when = match (proof, signature.claimed_time) {
        (Some(stamp), _) => format!("no later than {} (time proved by a timestamp)", time(stamp.time)),
        (None, Some(claimed)) => format!("at {} (time only claimed)", time(claimed)),
        (None, None) => "at an unknown time".into(),
    };
    let who = signature.signer.as_ref().map_or("an unknown signer".into(), |signer| quoted(&signer.name()));
    let mut lines = vec![format!("{verb} {when} by {who}")];
    if let Some(Evidence { record, address, cautions, .. }) = evidence.filter(|_| signature.accepted()) {
        lines.push(format!("  Nobody checked the name that they typed, {}", quoted(&record.signer_name)));
        lines
            .extend(address.iter().map(|it| format!("  The service says that they proved the address {}", quoted(it))));
        lines.extend(cautions.iter().map(|caution| format!("  Caution: {}", plain(caution))));
    }
    lines
}

fn witnessed(package: &Package) -> Vec<String> {
    let earlier = package.original.iter().flat_map(|original| signers(original));
    let own = package.record.signers.iter().map(|signer| {
        let when = signer.signed_at.parse().map_or_else(|_| plain(&signer.signed_at), time);
        format!(
            "Signed at {when} (time witnessed by the service) by {} at {}",
            quoted(&signer.name),
            quoted(&signer.email)
        )
    });
    earlier.chain(own).collect()
}
