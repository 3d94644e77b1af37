//! The `--json` form of a report. Fields may be added, but none is removed or changes its meaning.

use docsign::{Certificate, Coverage, Error, Format, Hash, Report, SignatureKind, SignatureReport};
use evidence::record::Record;
use serde_json::{Value, json};

use crate::freesign::embedded;

pub fn report(outcome: &Result<Report, Error>) -> Value {
    let report = outcome.as_ref().ok();
    let format = |report: &Report| match report.format {
        Format::Pdf => "pdf",
        Format::Xml => "xml",
        Format::Cms => "cms",
    };
    json!({
        "verified": report.is_some_and(Report::verified),
        "caveat": report.and_then(Report::caveat),
        "format": report.map(format),
        "problems": outcome.as_ref().map_or_else(|error| vec![error.to_string()], |report| report.problems.clone()),
        "signatures": report.iter().flat_map(|report| &report.signatures).map(signature).collect::<Value>(),
        "revocation_checked": false,
    })
}

fn signature(signature: &SignatureReport) -> Value {
    let timestamp = signature.timestamp.as_ref();
    json!({
        "kind": match signature.kind { SignatureKind::Signature => "signature", SignatureKind::Countersignature => "countersignature", SignatureKind::DocumentTimestamp => "document_timestamp" },
        "location": signature.location,
        "signer": signature.signer.as_ref().map(certificate),
        "claimed_time": signature.claimed_time,
        "timestamp": timestamp.map(|it| json!({ "time": it.time, "authority": certificate(&it.authority), "trusted": it.trusted })),
        "intact": signature.intact,
        "trusted": signature.trusted(),
        "chain": signature.chain.iter().flatten().map(certificate).collect::<Value>(),
        "covers": match &signature.coverage {
            Coverage::Unknown => Value::Null,
            Coverage::Signature => json!({ "whole_document": false, "signature": true }),
            Coverage::Whole => json!({ "whole_document": true }),
            Coverage::Revision { len, later_changes } => {
                json!({ "whole_document": false, "bytes": len, "later_changes": later_changes })
            }
            Coverage::Elements(paths) => json!({ "whole_document": false, "elements": paths }),
        },
        "evidence": embedded::record(signature).map(|record| evidence(signature, &record)),
        "problems": signature.problems,
        "caveats": signature.caveats,
        "notes": signature.notes,
    })
}

fn evidence(signature: &SignatureReport, record: &Record) -> Value {
    json!({
        "signer_name": record.signer_name,
        "signer_email": embedded::address(signature, record),
        "stated_by": signature.signer.as_ref().map(|it| json!({ "holder": it.subject(), "issuer": it.issuer() })),
        "identity_method": if record.webauthn_assertion.is_some() { "passkey" } else { "otp" },
        "service": record.origin(),
        "envelope_id": record.envelope_id,
        "document_sha256": record.document_sha256,
        "consent_version": record.consent_version,
        "seal_variant": record.seal_variant,
    })
}

fn certificate(certificate: &Certificate) -> Value {
    json!({
        "name": certificate.name(),
        "subject": certificate.subject(),
        "issuer": certificate.issuer(),
        "serial": hex::encode(certificate.serial()),
        "sha256": hex::encode(certificate.thumbprint(Hash::Sha256)),
        "not_before": certificate.not_before(),
        "not_after": certificate.not_after(),
    })
}
