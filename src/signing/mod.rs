//! Keys that sign documents, in the TPM or on a PKCS#11 token.

mod select;
mod token;
pub mod tpm_key;
pub mod web;
mod x509;

use docsign::{Certificate, Signer};

use crate::context::Context;
use crate::prompt::{Dialog, View};
use crate::store::DocumentKey;

/// A certificate whose key is at hand.
#[derive(Clone)]
pub struct Identity {
    /// The certificate, then those of its issuers that are known.
    pub chain: Vec<Certificate>,
    pub backend: Backend,
}

#[derive(Clone)]
pub enum Backend {
    Tpm(DocumentKey),
    Token(pkcs11_signer::Identity),
}

/// What was found, and what could not be looked at. One broken driver hides no other's certificates.
pub struct Listing {
    pub identities: Vec<Identity>,
    pub problems: Vec<Error>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("no certificate matches `{0}`\n  help: plug in the token; `tpmfido certs` lists what can sign")]
    NotFound(String),
    #[error(
        "several certificates match `{0}`\n  help: name one by its SHA-256 thumbprint, which `tpmfido certs` shows"
    )]
    Ambiguous(String),
    #[error(
        "the TPM has no key named `{0}`\n  help: `tpmfido certs` lists the keys, and `tpmfido key create` makes one"
    )]
    NoSuchKey(String),
    #[error("a key named `{0}` exists already\n  help: choose another name, or delete it with `tpmfido key delete`")]
    KeyExists(String),
    #[error("`{0}` is not a usable subject: {1}\n  help: write it as \"CN=Your Name,O=Your Company,C=DE\"")]
    BadSubject(String, String),
    #[error(
        "no certificate in the file is for the key `{0}`\n  help: import the one that the CA issued for \
         `tpmfido key csr`"
    )]
    WrongCertificate(String),
    #[error(
        "the certificate of the key `{0}` cannot be read or made: {1}\n  help: import one with `tpmfido key import-cert`"
    )]
    BadCertificate(String, String),
    #[error(
        "the certificate for the key `{0}` does not allow signatures\n  help: ask the CA for a signing certificate"
    )]
    CannotSign(String),
    #[error(transparent)]
    Token(#[from] pkcs11_signer::Error),
    #[error(transparent)]
    Device(#[from] crate::error::Error),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

pub fn list(context: &Context) -> Listing {
    with_tokens(context, tpm_key::identities(context))
}

fn with_tokens(context: &Context, in_tpm: Vec<Result<Identity>>) -> Listing {
    let found = in_tpm.into_iter().chain(token::identities(context));
    let mut listing = Listing { identities: Vec::new(), problems: Vec::new() };
    for outcome in found {
        match outcome {
            // Two drivers often show the same token.
            Ok(new) if listing.identities.iter().any(|known| known.certificate() == new.certificate()) => {}
            Ok(new) => listing.identities.push(new),
            Err(problem) => listing.problems.push(problem),
        }
    }
    listing
}

/// Finds a certificate by a TPM key's name, a serial number, or a SHA-1 or SHA-256 thumbprint.
pub fn find(context: &Context, id: &str) -> Result<Identity> {
    let in_tpm = tpm_key::identities(context);
    let named = in_tpm.iter().flatten().find(|identity| identity.is_named(id)).cloned();
    // A name that cannot be a number needs no driver loaded.
    if let Some(identity) = named.as_ref().filter(|_| select::hex_digits(id).is_none()) {
        return Ok(identity.clone());
    }
    let Listing { identities, problems } = with_tokens(context, in_tpm);
    match (named, select::by_number(identities, id)) {
        (Some(named), Err(Error::NotFound(_))) => Ok(named),
        (Some(named), Ok(other)) if named.certificate() != other.certificate() => {
            Err(Error::Ambiguous(crate::text::plain(id, 100)))
        }
        (None, Err(Error::NotFound(shown))) => {
            let problem = problems.into_iter().find(|problem| !problem.is_idle_driver(context));
            Err(problem.unwrap_or(Error::NotFound(shown)))
        }
        (_, outcome) => outcome,
    }
}

impl Error {
    /// A driver that is installed but does not start. That is usual, and matters only when nothing else is found.
    pub fn is_idle_driver(&self, context: &Context) -> bool {
        matches!(self, Self::Token(pkcs11_signer::Error::Module { .. })) && context.settings.pkcs11_module.is_none()
    }
}

impl Identity {
    pub fn certificate(&self) -> &Certificate {
        &self.chain[0]
    }

    /// Asks for the PIN, once. `view` says what is about to be signed.
    pub fn open(&self, context: &Context, dialog: &mut Dialog, view: &View) -> Result<Box<dyn Signer>> {
        Ok(match &self.backend {
            Backend::Tpm(key) => Box::new(tpm_key::open(context, dialog, view, key, self.chain.clone())?),
            Backend::Token(identity) => Box::new(token::open(identity, dialog, view)?),
        })
    }

    fn is_named(&self, name: &str) -> bool {
        matches!(&self.backend, Backend::Tpm(key) if key.is_named(name))
    }
}

impl From<crate::store::Error> for Error {
    fn from(error: crate::store::Error) -> Self {
        Self::Device(error.into())
    }
}

impl From<crate::tpm::Error> for Error {
    fn from(error: crate::tpm::Error) -> Self {
        Self::Device(error.into())
    }
}
