//! `tpmfido verify`

mod json;
mod prose;
mod signers;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use docsign::{Certificate, Error, Format, Report, Source, Trust, cms, pdf, xml};
use evidence::multiparty::TrustedKeys;

use super::documents::{about, unreadable, wrong_call};
use super::{certs, say};
use crate::freesign::embedded;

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
    let is_pdf = content.is_none() && matches!(Format::detect(&source, &args.file), Ok(Format::Pdf));
    if let Some(outcome) = is_pdf.then(|| signers::Outcome::of(&source, &keys)).flatten() {
        let code = if outcome.is_verified() { ExitCode::SUCCESS } else { ExitCode::FAILURE };
        let _ = say(if args.json { outcome.json(&source, &trust) } else { outcome.prose(&args.file) });
        return code;
    }
    let outcome = examine(&args.file, &source, content.as_ref(), &trust);
    let text = if args.json { format!("{:#}", json::report(&outcome)) } else { prose::report(&args.file, &outcome) };
    // The exit code must tell the truth even if nobody reads this.
    let _ = say(text);
    if outcome.is_ok_and(|report| report.verified()) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn examine(name: &Path, source: &Source, content: Option<&Source>, trust: &Trust) -> Result<Report, Error> {
    let mut report = match Format::detect(source, name)? {
        Format::Cms => cms::verify(source, content, trust),
        _ if content.is_some() => Err(Error::refused("the file is not a detached signature", "leave out --content")),
        Format::Pdf => pdf::verify(source, trust),
        Format::Xml => xml::verify(source, trust),
    }?;
    embedded::judge(source, &mut report);
    Ok(report)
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
