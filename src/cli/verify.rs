//! `tpmfido verify`

mod batch;
mod details;
mod json;
mod judge;
mod online;
mod opening;
mod parallel;
mod prose;
mod service;
mod signers;
mod standing;
mod trust;
mod wording;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use docsign::Source;
use evidence::verdict::{Service, Verifier};
use url::Url;

use self::judge::Judge;
use self::service::Connection;
use super::documents::{about, unreadable, wrong_call};
use super::{password, say};
use crate::freesign;

#[derive(clap::Args)]
pub struct Args {
    /// Signed PDFs, XML documents or CMS files. Several get a few lines each, and a summary
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    trust: trust::Args,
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
    let (trust, keys) = args.trust.load()?;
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
