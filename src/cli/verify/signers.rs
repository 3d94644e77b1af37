//! The report on a PDF that several people signed: verified, or unable to verify.

use std::path::Path;

use docsign::{Format, Report, Source, Trust, pdf};
use evidence::multiparty::{self, Record, TrustedKeys, UNTRUSTED, Verified};
use serde_json::json;

use crate::cli::documents::shown;
use crate::freesign::embedded;
use crate::text::count;

pub struct Outcome(Result<Verified, String>);

impl Outcome {
    /// `None` for a file without a stamp.
    pub fn of(source: &Source, keys: &TrustedKeys) -> Option<Self> {
        multiparty::verify(source, keys).map(Self)
    }

    pub fn is_verified(&self) -> bool {
        self.0.is_ok()
    }

    /// The usual object, and `multi_party`.
    pub fn json(self, source: &Source, trust: &Trust) -> String {
        let (mut signatures, problems, details) = match self.0 {
            Ok(Verified { record, mut seal, .. }) => {
                seal.signature.chain = Some(vec![seal.certificate]);
                let details = json!({
                    "verified": true,
                    "record": record,
                    "original_pages": seal.original_pages,
                    "added_pages": seal.added_pages,
                    "earlier_signatures": seal.earlier_signatures,
                });
                (vec![seal.signature], Vec::new(), details)
            }
            Err(reason) => {
                let signatures = pdf::verify(source, trust).map(|report| report.signatures).unwrap_or_default();
                (signatures, vec![format!("unable to verify: {reason}")], json!({"verified": false, "reason": reason}))
            }
        };
        signatures.iter_mut().for_each(embedded::discard);
        let mut object = super::json::report(&Ok(Report { format: Format::Pdf, signatures, problems }));
        object["multi_party"] = details;
        format!("{object:#}")
    }

    pub fn prose(&self, file: &Path) -> String {
        let file = shown(&file.display());
        match &self.0 {
            Ok(verified) => format!("{}\nVerified: {file}", describe(verified)),
            Err(reason) if reason.starts_with(UNTRUSTED) => format!(
                "Unable to verify: {file}: {reason}\n  help: if you trust the service that made it, save that \
                 service's /.well-known/signing-keys and give it to --trust"
            ),
            Err(reason) => format!(
                "Unable to verify: {file}: {}\n  help: do not rely on this copy; check the file as it was mailed",
                shown(reason)
            ),
        }
    }
}

fn describe(Verified { record, seal, .. }: &Verified) -> String {
    let Record { document, sender, signers, .. } = record;
    let mut lines = vec!["Package".to_owned()];
    let row = |name: &str, value: &str| format!("  {name:<10} {}", shown(&value));
    let pages = format!("{}, then {}", count(seal.original_pages, "page"), count(seal.added_pages, "signature page"));
    lines.extend([
        row("Document", &document.file_name),
        row("Pages", &pages),
        row("SHA-256", &document.sha256),
        row("Sender", &format!("{} <{}>", sender.name, sender.email)),
        row("Completed", &format!("{}, says the service", record.completed_at)),
        row("Service", &format!("trusted key {}", record.server.key_id)),
    ]);
    if seal.earlier_signatures > 0 {
        let (earlier, size) = (count(seal.earlier_signatures, "earlier signature"), document.size);
        lines.push(row("Note", &format!("{earlier}, intact but not judged for trust; verify `head -c {size} FILE`")));
    }
    for (signer, number) in signers.iter().zip(1..) {
        lines.extend([
            format!("\nSigner {number} of {}", signers.len()),
            row("Name", &signer.name),
            row("Address", &format!("{}, confirmed by mail code", signer.email)),
            row("Signed", &format!("{}; by their own clock {}", signer.signed_at, signer.claimed_at)),
            row("Photo", if signer.photo_sha256.is_some() { "as on the signature page" } else { "none was taken" }),
        ]);
    }
    lines.join("\n") + "\n"
}
