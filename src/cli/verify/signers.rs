//! The rows about a PDF that several people signed.

use evidence::multiparty::Record;
use evidence::verdict::Package;

use super::wording::row;
use crate::text::count;

pub fn describe(package: &Package) -> String {
    let Record { document, sender, signers, .. } = &package.record;
    let mut lines = vec!["Package".to_owned()];
    let pages =
        format!("{}, then {}", count(package.original_pages, "page"), count(package.added_pages, "signature page"));
    lines.extend([
        row("Document", &document.file_name),
        row("Pages", &pages),
        row("SHA-256", &document.sha256),
        row("Sender", &format!("{} <{}>", sender.name, sender.email)),
        row("Completed", &format!("{}, says the service", package.record.completed_at)),
        row("Service", &format!("trusted key {}", package.record.server.key_id)),
    ]);
    for earlier in package.earlier_signatures() {
        let signer = earlier.signer.as_ref().map(|signer| signer.name()).unwrap_or_default();
        let trust = earlier.problems.first().map_or("trusted".into(), |problem| format!("NOT trusted: {problem}"));
        lines.push(row("Earlier", &format!("a signature by {signer}, intact and {trust}")));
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
