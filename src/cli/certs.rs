//! `tpmfido certs`

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use docsign::{Certificate, Hash};
use jiff::Timestamp;
use serde_json::{Value, json};
use x509_cert::der::pem;

use super::documents::unreadable;
use super::say;
use crate::context::Context;
use crate::signing::{self, Backend, Identity, Listing};
use crate::{files, text};

const MAX_FILE_BYTES: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    /// Print this certificate and its issuers in PEM, for someone who wants to trust it
    #[arg(long, value_name = "ID", conflicts_with = "json")]
    export: Option<String>,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    if let Some(id) = &args.export {
        return Ok(signing::find(context, id)?
            .chain
            .iter()
            .try_for_each(|certificate| say(pem(certificate).trim_end()))?);
    }
    let Listing { identities, mut problems } = signing::list(context);
    if let Some(fault) = problems.iter().position(|it| identities.is_empty() && !it.is_idle_driver(context)) {
        return Err(problems.swap_remove(fault).into());
    }
    for problem in problems.iter().filter(|it| identities.is_empty() || !it.is_idle_driver(context)) {
        writeln!(io::stderr(), "warning: {problem}")?;
    }
    if args.json {
        say(format_args!("{:#}", Value::from_iter(identities.iter().map(as_json))))?;
    } else if identities.is_empty() {
        say("No signing certificates. Plug in a token, or make a key in the TPM with `tpmfido key create NAME`.")?;
    } else {
        say(identities.iter().map(describe).collect::<Vec<_>>().join("\n\n"))?;
    }
    Ok(())
}

/// A file of certificates, for `key` and `verify` alike.
pub fn read_file(path: &Path) -> docsign::Result<Vec<u8>> {
    let missing = || io::Error::new(io::ErrorKind::NotFound, "there is no such file");
    files::read(path, MAX_FILE_BYTES).and_then(|bytes| bytes.ok_or_else(missing)).map_err(unreadable)
}

pub fn details(certificate: &Certificate) -> String {
    let state = if certificate.is_valid_at(Timestamp::now()) { "" } else { " (not valid today)" };
    let [from, to] = [certificate.not_before(), certificate.not_after()].map(|time| time.strftime("%F").to_string());
    let rows = [
        ("Subject", text::plain(&certificate.subject(), 200)),
        ("Issuer", text::plain(&certificate.issuer(), 200)),
        ("Key", algorithm(certificate)),
        ("Valid", format!("{from} to {to}{state}")),
        ("Serial", hex::encode(certificate.serial())),
        ("SHA-256", hex::encode(certificate.thumbprint(Hash::Sha256))),
    ];
    rows.map(|(label, value)| format!("  {label:<8} {value}")).join("\n")
}

fn describe(identity: &Identity) -> String {
    let place = match &identity.backend {
        Backend::Tpm(key) => format!("TPM key \"{}\"", text::plain(&key.name, 64)),
        Backend::Token(token) => format!("Token \"{}\"", text::plain(&token.token, 32)),
    };
    let login = if identity.certificate().is_for_authentication_only() { ", meant only for logging in" } else { "" };
    format!("{place}{login}\n{}", details(identity.certificate()))
}

fn as_json(identity: &Identity) -> Value {
    let certificate = identity.certificate();
    let (backend, name, token, module) = match &identity.backend {
        Backend::Tpm(key) => ("tpm", Some(&key.name), None, None),
        Backend::Token(found) => ("pkcs11", None, Some(&found.token), Some(found.module.path().to_string_lossy())),
    };
    json!({
        "backend": backend,
        "name": name,
        "token": token,
        "module": module,
        "subject": certificate.subject(),
        "issuer": certificate.issuer(),
        "serial": hex::encode(certificate.serial()),
        "sha1": hex::encode(certificate.thumbprint(Hash::Sha1)),
        "sha256": hex::encode(certificate.thumbprint(Hash::Sha256)),
        "algorithm": algorithm(certificate),
        "notBefore": certificate.not_before(),
        "notAfter": certificate.not_after(),
        "authenticationOnly": certificate.is_for_authentication_only(),
        "chain": identity.chain.iter().map(pem).collect::<Vec<_>>(),
    })
}

fn algorithm(certificate: &Certificate) -> String {
    certificate.key_algorithm().map_or("unknown".into(), |algorithm| algorithm.to_string())
}

fn pem(certificate: &Certificate) -> String {
    pem::encode_string("CERTIFICATE", pem::LineEnding::LF, certificate.der()).unwrap_or_default()
}
