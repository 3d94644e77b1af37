//! From a checked request to an unlocked key: the certificate, the person's consent, and one PIN.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use docsign::{Hash, SigningKey};

use super::Caller;
use super::endpoint::Endpoint;
use super::fault::{Code, Fault, Result};
use super::request::Request;
use crate::context::Context;
use crate::error::Error;
use crate::prompt::{Ask, Dialog, Purpose, Signing, SigningHost, View};
use crate::signing::{self, Backend, Identity};
use crate::{text, tpm};

const ANSWER_TIME: Duration = Duration::from_secs(300);

pub fn find_certificate(context: &Context, request: &Request) -> Result<Identity> {
    let unavailable = |why| Fault::new(Code::CertNotFound, format!("cert.certId {why}"));
    let identity = signing::find(context, &request.cert_id).map_err(|error| match error {
        signing::Error::Ambiguous(_) => {
            unavailable("matches several certificates; give the SHA-256 thumbprint").because(error)
        }
        _ => unavailable("matches no certificate; is the token plugged in?").because(error),
    })?;
    if identity.certificate().is_for_authentication_only() {
        return Err(unavailable("names a certificate that is meant only for authentication"));
    }
    let unfit =
        |error| unavailable("names a certificate that is expired, not yet valid or unfit to sign").because(error);
    SigningKey::check(identity.certificate()).map_err(unfit)?;
    Ok(identity)
}

/// All that the person agrees to.
pub fn view(caller: &Caller, request: &Request, identity: &Identity) -> View {
    let mut counts = BTreeMap::new();
    for object in &request.objects {
        *counts.entry(request.groups[object.group].output.name()).or_default() += 1;
    }
    let mut hosts = BTreeMap::<String, BTreeSet<&str>>::new();
    for group in &request.groups {
        let mut note = |role, endpoint: &Endpoint| _ = hosts.entry(endpoint.host()).or_default().insert(role);
        group.download.iter().for_each(|endpoint| note("download", endpoint));
        note("upload", &group.upload);
        group.callbacks().for_each(|endpoint| note("status", endpoint));
    }
    let certificate = identity.certificate();
    let signing = Signing {
        origin: caller.origin.clone(),
        top_origin: caller.top_origin.clone(),
        is_foreign: caller.is_foreign,
        app_id: text::plain(&request.app_id, 64),
        name: text::plain(&certificate.name(), 64),
        issuer: text::plain(&certificate.issuer_name(), 64),
        sha256: hex::encode(certificate.thumbprint(Hash::Sha256)),
        label: request.cert_label.as_ref().map(|label| text::plain(label, 64)),
        token: match &identity.backend {
            Backend::Tpm(_) => None,
            Backend::Token(found) => Some(text::plain(&found.token, 32)),
        },
        counts,
        hosts: hosts.into_iter().map(|(host, roles)| SigningHost { host, roles }).collect(),
    };
    View { signing: Some(signing), ..View::new(Purpose::Sign) }
}

/// Consent is its own step, because a fingerprint, a PIN pad or a token with no PIN would not ask for any.
pub fn unlock(context: &Context, dialog: &mut Dialog, view: &View, identity: &Identity) -> Result<SigningKey> {
    let started = Instant::now();
    dialog.set_timeout(ANSWER_TIME);
    let consent = dialog.answer(&view.asking(Ask::Consent)).map_err(signing::Error::from);
    let signer = consent.and_then(|_| identity.open(context, dialog, view)).map_err(|error| match error {
        signing::Error::Device(Error::Declined) if started.elapsed() >= ANSWER_TIME => {
            Fault::new(Code::Timeout, format!("The person did not answer in {} seconds", ANSWER_TIME.as_secs()))
        }
        error => not_unlocked(error),
    })?;
    dialog.set_timeout(Duration::MAX);
    dialog.dismiss();
    SigningKey::new(signer).map_err(|error| Fault::new(Code::SignFailed, "The key cannot sign").because(error))
}

fn not_unlocked(error: signing::Error) -> Fault {
    use pkcs11_signer::Error as Token;
    use signing::Error::{Device, Token as OnToken};
    let message = match &error {
        Device(Error::Declined | Error::Cancelled | Error::OtherDevice) | OnToken(Token::Cancelled) => {
            return Fault::cancelled();
        }
        Device(Error::NoPrompt(_)) => return Fault::internal("No prompt could be shown", error),
        Device(Error::WrongPin) | OnToken(Token::WrongPin(_)) => "The PIN was wrong",
        Device(Error::Tpm(tpm::Error::LockedOut(_))) | OnToken(Token::Locked) => "The PIN is locked",
        OnToken(Token::Removed) => "The token was removed",
        _ => "The key could not be unlocked",
    };
    Fault::new(Code::SignFailed, message).because(error)
}
