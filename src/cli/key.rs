//! `tpmfido key`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use docsign::{Certificate, CertificateError};
use jiff::Timestamp;

use super::documents::about;
use super::{cannot, certs, say};
use crate::context::Context;
use crate::prompt::Dialog;
use crate::signing::tpm_key;
use crate::text;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a document-signing key in the TPM, with a self-signed certificate
    Create {
        /// What `--cert` and the other key commands will call it
        #[arg(value_parser = key_name)]
        name: String,
        /// The signer's name, or a distinguished name such as "CN=Your Name,O=Your Company"; by default NAME
        #[arg(long)]
        subject: Option<String>,
    },
    /// Print a request for a CA's certificate, in PEM
    Csr {
        /// The key
        name: String,
        /// The subject to ask for; by default that of the key's certificate
        #[arg(long)]
        subject: Option<String>,
        /// Write it to this file
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Replace a key's certificate with one from a CA
    ImportCert {
        /// The key
        name: String,
        /// The certificate and its issuers, in PEM, DER or PKCS#7 and in any order
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Delete a key for good
    Delete {
        /// The key
        name: String,
    },
}

pub fn run(context: &Context, command: Command) -> Result<()> {
    let mut dialog = Dialog::for_command(&context.settings);
    match command {
        Command::Create { name, subject } => {
            let certificate = tpm_key::create(context, &mut dialog, &name, subject.as_deref())?;
            say(format_args!("Created the key \"{name}\".\n{}", certs::details(&certificate)))?;
            say("Its certificate is self-signed. `tpmfido key csr` asks a CA for one that others will trust.")?;
        }
        Command::Csr { name, subject, out } => {
            out.as_deref().map_or(Ok(()), check_replaceable)?;
            let pem = tpm_key::request(context, &mut dialog, &name, subject.as_deref())?;
            match out {
                Some(path) => std::fs::write(&path, pem).map_err(|it| cannot("write", &path, &it))?,
                None => io::stdout().write_all(pem.as_bytes())?,
            }
        }
        Command::ImportCert { name, files } => {
            let bundle = files.iter().map(|path| read_certificates(path)).collect::<Result<Vec<_>>>()?.concat();
            let chain = tpm_key::import(context, &name, &bundle)?;
            let issuers = text::count(chain.len() - 1, "issuer");
            say(format_args!("Imported the certificate, with {issuers}.\n{}", certs::details(&chain[0])))?;
            if !chain[0].is_valid_at(Timestamp::now()) {
                writeln!(io::stderr(), "warning: it is not valid today, so the key cannot sign with it now")?;
            }
        }
        Command::Delete { name } => {
            tpm_key::delete(context, &mut dialog, &name)?;
            say("Deleted the key.")?;
        }
    }
    Ok(())
}

/// A request may replace an earlier request, and nothing else.
fn check_replaceable(path: &Path) -> Result<()> {
    let is_request = |bytes: Vec<u8>| bytes.is_empty() || bytes.starts_with(b"-----BEGIN CERTIFICATE REQUEST-----");
    match !path.is_file() || certs::read_file(path).is_ok_and(is_request) {
        true => Ok(()),
        false => {
            Err(anyhow!("{} exists and is not a certificate request\n  help: choose another name", path.display()))
        }
    }
}

fn read_certificates(path: &Path) -> Result<Vec<Certificate>> {
    let help = "give the certificate that the CA sent, in PEM, DER or PKCS#7";
    let unusable = |error: CertificateError| docsign::Error::refused(error.to_string(), help);
    let certificates = certs::read_file(path).and_then(|bytes| Certificate::from_file_bytes(&bytes).map_err(unusable));
    certificates.map_err(|error| about(path, error))
}

fn key_name(name: &str) -> Result<String, &'static str> {
    let name = name.trim();
    match !name.is_empty() && text::plain(name, 64) == name {
        true => Ok(name.into()),
        false => Err("a name has 1 to 64 characters, and no control characters"),
    }
}
