//! The mails. One with a code holds nothing that a user typed, so it cannot carry a stranger's message.

use super::package::{Details, Package};
use super::state::Multiparty;
use crate::shared::clock;
use crate::shared::email::Email;
use crate::shared::mail::{Mail, MailError};

pub async fn senders_code(app: &Multiparty, to: &Email, code: &str) -> Result<(), MailError> {
    with_code(app, to, "send a document for signing", code, "").await
}

pub async fn signers_code(app: &Multiparty, to: &Email, code: &str, spare: &str) -> Result<(), MailError> {
    let groups: Vec<_> = (0..spare.len()).step_by(4).map(|at| &spare[at..at + 4]).collect();
    let more = format!(
        "\nIf it is refused, paste this spare code in its place. That works until you have opened the document.\n\n    {}\n",
        groups.join(" "),
    );
    with_code(app, to, "sign a document", code, &more).await
}

async fn with_code(app: &Multiparty, to: &Email, purpose: &str, code: &str, more: &str) -> Result<(), MailError> {
    let text = format!(
        "Your code to {purpose} at {} is\n\n    {code}\n\nIt works once, for {} min. If you did not ask for it, \
         ignore this mail. Never pass the code on.\n{more}",
        app.shared.host,
        app.shared.config.otp_lifetime.as_secs().div_ceil(60),
    );
    app.shared.mailer.send(Mail { to, subject: &format!("Your code to {purpose}"), text, pdf: None }).await
}

/// So that the sender can still revoke after closing the page.
pub async fn links(app: &Multiparty, package: &Package, link: &str, secret: &str) {
    let text = format!(
        "Give this link to the signers of \"{}\". They have not been sent anything.\n\n{link}\n\n\
         It works until {}.\n\nKeep this second link to yourself. It shows who has signed, and can revoke the \
         package.\n\n{}/send#{secret}\n",
        package.details.file_name,
        clock::readable(&clock::text(package.expires_at)),
        app.shared.origin,
    );
    note(app, &package.details.sender.email, "Your document is ready for signing", text).await;
}

pub async fn finished(app: &Multiparty, details: &Details, to: &Email, pdf: Vec<u8>) -> Result<(), MailError> {
    let signers: String = details.signers.iter().map(|it| format!("  {} <{}>\n", it.name, it.email)).collect();
    let text = format!(
        "Everyone has signed \"{}\":\n\n{signers}\nThe signed PDF is attached. Keep it: the service deletes its own \
         copy once these mails are sent.\n\nTo check the file, open {origin}/verify. To check it without the service, \
         save {origin}/.well-known/signing-keys now and run\n\n  tpmfido verify FILE --trust signing-keys\n",
        details.file_name,
        origin = app.shared.origin,
    );
    let subject = format!("Signed: {}", details.file_name);
    app.shared
        .mailer
        .send(Mail { to, subject: &subject, text, pdf: Some((signed_name(&details.file_name), pdf)) })
        .await
}

/// `why` completes "… will not be completed: ".
pub async fn called_off(app: &Multiparty, details: &Details, to: &str, why: &str) {
    let text = format!(
        "The signing of \"{}\" will not be completed: {why}.\n\nNo signed PDF was made. The service deletes the \
         document, the photos and the signatures.\n",
        details.file_name,
    );
    note(app, to, &format!("Not signed: {}", details.file_name), text).await;
}

/// Sent once. Nothing is kept for a retry.
async fn note(app: &Multiparty, to: &str, subject: &str, text: String) {
    let Ok(to) = Email::parse(to) else { return };
    if let Err(error) = app.shared.mailer.send(Mail { to: &to, subject, text, pdf: None }).await {
        tracing::warn!(cause = error.cause, "a note about a package was not sent");
    }
}

fn signed_name(file_name: &str) -> String {
    let stem = file_name.rsplit_once('.').filter(|(_, kind)| kind.eq_ignore_ascii_case("pdf"));
    format!("{}-signed.pdf", stem.map_or(file_name, |(stem, _)| stem))
}
