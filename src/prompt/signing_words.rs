//! A web app's request for signatures in plain text, for pinentry.

use super::Signing;
use crate::text;

/// Pinentry takes 1,000 bytes in one line, with some characters escaped as three.
const PAGE_BYTES: usize = 950;

pub fn heading(signing: &Signing) -> String {
    let asker = match &signing.origin {
        Some(origin) => origin,
        None if signing.is_foreign => "another browser extension, which names no site",
        None => "a program on this computer, which names no site",
    };
    format!("Sign {} for {asker}", text::count(signing.counts.values().sum(), "document"))
}

/// The consent, on as many pages as it takes to cut nothing off.
pub fn consent(signing: &Signing) -> Vec<String> {
    let Signing { name, issuer, app_id, .. } = signing;
    let place =
        signing.token.as_ref().map_or("in this computer's TPM".into(), |token| format!("on the token \"{token}\""));
    let counts: Vec<_> = signing.counts.iter().map(|(&kind, &count)| text::count(count, noun(kind))).collect();

    let mut lines = vec![heading(signing)];
    lines.extend(signing.top_origin.iter().map(|top| format!("Embedded in {top}")));
    lines.push(format!("\nAs: {name}\nIssued by: {issuer}"));
    lines.push(format!("Key: {place}\nWhat: {}\n\nIt will contact:", counts.join(", ")));
    for host in &signing.hosts {
        lines.push(format!("{} ({})", host.host, Vec::from_iter(host.roles.iter().copied()).join(", ")));
    }
    lines.push(format!("\nThe app calls itself \"{app_id}\"."));
    lines.extend(signing.label.iter().map(|label| format!("It calls the certificate \"{label}\".")));

    let escaped = |text: &str| text.len() + 2 * text.matches(['%', '\\', '\n']).count();
    let mut pages = Vec::<String>::new();
    for line in lines {
        match pages.last_mut() {
            Some(page) if escaped(page) + escaped(&line) < PAGE_BYTES => *page += &format!("\n{line}"),
            _ => pages.push(line),
        }
    }
    pages
}

fn noun(signed_content_type: &str) -> &'static str {
    match signed_content_type {
        "pdf" => "PDF",
        "xml" => "XML document",
        "string" => "text",
        _ => "binary file",
    }
}
