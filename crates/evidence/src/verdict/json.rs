//! A verdict as JSON. Fields may be added, but none is removed or changes its meaning.

use docsign::{
    Certificate, Coverage, Format, Hash, Problem, ProblemKind, Report, Revocation, SignatureKind, SignatureReport,
    Status, TimestampReport,
};
use serde_json::{Value, json};

use super::{Evidence, Package, Trail, Verdict};
use crate::audit::Event;

impl Verdict {
    pub fn json(&self) -> Value {
        let format = |report: &Report| match report.format {
            Format::Pdf => "pdf",
            Format::Xml => "xml",
            Format::Cms => "cms",
        };
        let problems = match &self.report {
            Ok(report) => report.problems.clone(),
            Err(error) => vec![ProblemKind::Uncheckable.because(error.to_string())],
        };
        let mut object = json!({
            "verified": self.verified(),
            "standing": self.failure().map_or("verified", ProblemKind::name),
            "needs_password": matches!(self.report, Err(docsign::Error::NeedsPassword | docsign::Error::WrongPassword)),
            "caveat": self.caveat(),
            "format": self.report.as_ref().ok().map(format),
            "problems": texts(&problems),
            "problem_kinds": kinds(&problems),
            "signatures": self.signatures_json(),
            "revocation_checked": self.report.as_ref().is_ok_and(Report::revocation_checked),
            "as_of": self.report.as_ref().ok().and_then(Report::as_of),
        });
        if let Some(outcome) = &self.package {
            object["multi_party"] =
                outcome.as_ref().map_or_else(|why| json!({"verified": false, "reason": why.text}), package);
        }
        object
    }

    fn signatures_json(&self) -> Value {
        self.signatures().map(|(report, evidence)| signature(report, evidence)).collect()
    }
}

fn package(package: &Package) -> Value {
    json!({
        "verified": true,
        "record": package.record,
        "original_pages": package.original_pages,
        "added_pages": package.added_pages,
        "earlier_signatures": package.earlier_signatures().count(),
        "original_signatures": package.original.as_ref().map_or(json!([]), |original| original.signatures_json()),
    })
}

fn signature(signature: &SignatureReport, record: Option<&Evidence>) -> Value {
    json!({
        "kind": match signature.kind {
            SignatureKind::Signature => "signature",
            SignatureKind::Countersignature => "countersignature",
            SignatureKind::DocumentTimestamp => "document_timestamp",
        },
        "location": signature.location,
        "signer": signature.signer.as_ref().map(certificate_json),
        "claimed_time": signature.claimed_time,
        "timestamp": signature.timestamp.as_ref().map(timestamp),
        "reason": signature.reason,
        "algorithm": signature.algorithm,
        "signed_bytes": signature.signed_len,
        "intact": signature.intact,
        "trusted": signature.trusted(),
        "chain": signature.chain.iter().flatten().map(certificate_json).collect::<Value>(),
        "revocation": signature.revocation.iter().map(revocation).collect::<Value>(),
        "covers": match &signature.coverage {
            Coverage::Unknown => Value::Null,
            Coverage::Signature => json!({ "whole_document": false, "signature": true }),
            Coverage::Whole => json!({ "whole_document": true }),
            Coverage::Revision { len, later_changes } => {
                json!({ "whole_document": false, "bytes": len, "later_changes": later_changes })
            }
            Coverage::Elements(paths) => json!({ "whole_document": false, "elements": paths }),
        },
        "evidence": record.map(|record| evidence(signature, record)),
        "problems": texts(&signature.problems),
        "problem_kinds": kinds(&signature.problems),
        "caveats": signature.caveats,
        "notes": signature.notes,
    })
}

fn timestamp(stamp: &TimestampReport) -> Value {
    json!({
        "time": stamp.time,
        "authority": certificate_json(&stamp.authority),
        "trusted": stamp.trusted,
        "revocation": stamp.revocation.iter().map(revocation).collect::<Value>(),
    })
}

fn revocation(Revocation { certificate, status }: &Revocation) -> Value {
    let mut object = match status {
        Status::Good { as_of } => json!({ "status": "good", "as_of": as_of }),
        Status::Revoked(it) => {
            json!({ "status": "revoked", "time": it.time, "reason": it.reason.code(), "invalid_since": it.invalid_since })
        }
        Status::Unknown { why } => json!({ "status": "unknown", "why": why }),
    };
    object["name"] = certificate.name().into();
    object["sha256"] = hex::encode(certificate.thumbprint(Hash::Sha256)).into();
    object
}

fn evidence(signature: &SignatureReport, evidence: &Evidence) -> Value {
    let record = &evidence.record;
    json!({
        "signer_name": record.signer_name,
        "signer_email": evidence.address,
        "stated_by": signature.signer.as_ref().map(|it| json!({ "holder": it.subject(), "issuer": it.issuer() })),
        "identity_method": if record.webauthn_assertion.is_some() { "passkey" } else { "otp" },
        "service": record.origin(),
        "envelope_id": record.envelope_id,
        "document_sha256": record.document_sha256,
        "consent_version": record.consent_version,
        "seal_variant": record.seal_variant,
        "original_pages": evidence.additions.original_pages,
        "added_pages": evidence.additions.added_pages,
        "cautions": evidence.cautions,
        "audit_trail": evidence.trail.as_ref().map(trail),
    })
}

fn trail(trail: &Trail) -> Value {
    let (state, events, names_this_file) = match trail {
        Trail::Unavailable => ("unavailable", &[][..], false),
        Trail::Open(events) => ("open", &events[..], false),
        Trail::Closed { events, names_this_file } => ("closed", &events[..], *names_this_file),
    };
    let event = |event: &Event| json!({ "type": event.event_type, "time": event.created_at });
    json!({ "state": state, "events": events.iter().map(event).collect::<Value>(), "names_this_file": names_this_file })
}

fn texts(problems: &[Problem]) -> Value {
    problems.iter().map(|problem| problem.text.as_str()).collect()
}

fn kinds(problems: &[Problem]) -> Value {
    problems.iter().map(|problem| problem.kind.name()).collect()
}

pub fn certificate_json(certificate: &Certificate) -> Value {
    json!({
        "name": certificate.name(),
        "subject": certificate.subject(),
        "addresses": certificate.addresses(),
        "issuer": certificate.issuer(),
        "serial": hex::encode(certificate.serial()),
        "sha256": hex::encode(certificate.thumbprint(Hash::Sha256)),
        "not_before": certificate.not_before(),
        "not_after": certificate.not_after(),
    })
}
