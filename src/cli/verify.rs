//! `tpmfido verify`

mod prose;
mod signers;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use docsign::{Certificate, Error, Source, Trust};
use evidence::multiparty::TrustedKeys;
use evidence::verdict::Verifier;

use super::documents::{about, unreadable, wrong_call};
use super::{certs, say};

#[derive(clap::Args)]
pub struct Args {
    /// A signed PDF, XML document or CMS file
    file: PathBuf,
    /// Trust the certificates in this PEM, DER or PKCS#7 file, in place of the system's roots, or a signing service's
    /// keys; may be repeated
    #[arg(long, value_name = "FILE")]
    trust: Vec<PathBuf>,
    /// The signed file, when FILE is a detached CMS signature
    #[arg(long, value_name = "FILE")]
    content: Option<PathBuf>,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> ExitCode {
    let inputs =
        || anyhow::Ok((open(&args.file)?, args.content.as_deref().map(open).transpose()?, anchors(&args.trust)?));
    let (source, content, (anchors, keys)) = match inputs() {
        Ok(inputs) => inputs,
        Err(error) => return wrong_call(error),
    };
    let trust = Trust::new(anchors, jiff::Timestamp::now());
    let verdict = Verifier { trust: &trust, keys: &keys, service: None }.verify(&args.file, &source, content.as_ref());
    let text = match &verdict.package {
        _ if args.json => format!("{:#}", verdict.json()),
        Some(package) => signers::report(&args.file, package, verdict.caveat()),
        None => prose::report(&args.file, &verdict),
    };
    // The exit code must tell the truth even if nobody reads this.
    let _ = say(text);
    if verdict.verified() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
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
