//! `tpmfido verify`

mod batch;
mod details;
mod json;
mod judge;
mod opening;
mod parallel;
mod prose;
mod service;
mod signers;
mod standing;
mod wording;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use docsign::{Certificate, Error, Source, Trust};
use evidence::multiparty::TrustedKeys;
use evidence::verdict::{Service, Verifier};
use url::Url;

use self::judge::Judge;
use self::service::Connection;
use super::documents::{about, unreadable, wrong_call};
use super::{certs, password, say};
use crate::freesign;

#[derive(clap::Args)]
pub struct Args {
    /// Signed PDFs, XML documents or CMS files. Several get a few lines each, and a summary
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Trust the certificates in this PEM, DER or PKCS#7 file, in place of the system's roots, or a signing service's
    /// keys; may be repeated
    #[arg(long, value_name = "FILE")]
    trust: Vec<PathBuf>,
    /// The signed file, when the one FILE is a detached CMS signature
    #[arg(long, value_name = "FILE")]
    content: Option<PathBuf>,
    #[command(flatten)]
    password: password::Args,
    /// Ask this signing service for the audit trails of the signatures that it issued; this gives it no trust
    #[arg(long, value_name = "URL", value_parser = freesign::parse_server)]
    service: Option<Url>,
    /// Print a JSON object; for several files, one on each line
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> ExitCode {
    match verify(args) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => wrong_call(error),
    }
}

/// Whether every file is verified. An error is a wrong call.
fn verify(args: &Args) -> anyhow::Result<bool> {
    let alone = match (&args.files[..], &args.content) {
        ([file], content) => Some((file, open(file)?, content.as_deref().map(open).transpose()?)),
        (_, Some(_)) => anyhow::bail!("--content goes with one signature\n  help: verify each detached one alone"),
        (_, None) => None,
    };
    let (anchors, keys) = anchors(&args.trust)?;
    let trust = Trust::new(anchors, jiff::Timestamp::now());
    let passwords = args.password.load()?;
    let connection = args.service.as_ref().map(Connection::open).transpose()?;
    let get = |path: &str| connection.as_ref()?.get(path);
    let service = connection.as_ref().map(|it| Service { authority: it.authority.clone(), get: &get });
    let judge = Judge { verifier: Verifier { trust: &trust, keys: &keys, service: service.as_ref() }, passwords };

    let Some((file, source, content)) = alone else { return Ok(batch::run(&judge, &args.files, args.json)) };
    let verdict = judge.asking(file, source, content.as_ref());
    // The exit code must tell the truth even if nobody reads this.
    let _ = say(if args.json { json::alone(&verdict) } else { prose::full(file, &verdict) });
    Ok(verdict.verified())
}

fn open(path: &Path) -> anyhow::Result<Source<'static>> {
    Source::open(path).map_err(|error| about(path, unreadable(error)))
}

fn anchors(paths: &[PathBuf]) -> anyhow::Result<(Vec<Certificate>, TrustedKeys)> {
    let mut keys = TrustedKeys::default();
    if paths.is_empty() {
        let roots = rustls_native_certs::load_native_certs().certs;
        return Ok((roots.iter().filter_map(|der| Certificate::from_der(der).ok()).collect(), keys));
    }
    let mut read = |path: &Path| {
        let bytes = certs::read_file(path)?;
        let unusable = |why| Error::refused(why, "save the service's /.well-known/signing-keys again");
        if keys.add_file(&bytes).map_err(unusable)? {
            return Ok(Certificate::from_file_bytes(&bytes).unwrap_or_default());
        }
        let help =
            "give --trust a CA's or the signer's certificate, in PEM, DER or PKCS#7, or a service's signing keys";
        Certificate::from_file_bytes(&bytes).map_err(|error| Error::refused(error.to_string(), help))
    };
    let lists = paths.iter().map(|path| read(path).map_err(|error| about(path, error)));
    Ok((lists.collect::<anyhow::Result<Vec<_>>>()?.concat(), keys))
}
