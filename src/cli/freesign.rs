//! `tpmfido freesign`

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use docsign::pdf::{self, Label, LabelText};
use docsign::{Hash, Source, Trust};
use evidence::completion::{self, SEAL_ROOM};
use evidence::multiparty::TrustedKeys;
use evidence::typed;
use evidence::verdict::Verifier;
use sha2::{Digest, Sha256};
use url::{Position, Url};

use super::documents::{explained, shown, unreadable};
use super::sign::output::Output;
use super::{cannot, say};
use crate::context::Context;
use crate::error::Error;
use crate::freesign::{self, Api, Document, Person, Signed};

#[derive(clap::Args)]
pub struct Args {
    /// The PDF to sign. Only its hashes are sent
    file: PathBuf,
    /// The signing service
    #[arg(long, value_name = "URL", value_parser = freesign::parse_server)]
    server: Url,
    /// Your name, as the certificate will have it
    #[arg(long, value_parser = |text: &str| evidence::signer_name(text).map(str::to_owned))]
    name: String,
    /// Your email address. Its code is read from standard input
    #[arg(long, value_parser = |text: &str| anyhow::Ok(typed::address(text)))]
    email: String,
    /// Where to write the signed PDF
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Show the signature on the first page, with this text
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Use a mail code even if there is a passkey, and enrol none
    #[arg(long)]
    no_passkey: bool,
}

pub fn run(context: &Context, args: &Args) -> Result<()> {
    // The service would refuse such a name only after the mail code.
    let is_address = |name: &str| typed::address(name).to_lowercase() == args.email.to_lowercase();
    evidence::check_name_against_address(&args.name, is_address)
        .map_err(|why| anyhow!("--name cannot be used: {why}\n  help: give your name without an address"))?;
    let name = shown(&args.file.display());
    let about = |error| anyhow!("{name}: {}", explained(error));
    let source = Source::open(&args.file).map_err(unreadable).map_err(about)?;
    let label = args.label.as_deref().map(|text| Label::for_name(LabelText::new(text)?, &args.name));
    let label = label.transpose().map_err(explained)?;
    // The document and the output are refused, if at all, before the service hears of them.
    let options = pdf::Options { label: label.as_ref(), is_compared: true, ..pdf::Options::default() };
    let (contact, location) =
        (Some(args.email.as_str()), Some(&args.server[Position::BeforeHost..Position::AfterPort]));
    let claims = || pdf::Claims { name: &args.name, time: jiff::Timestamp::now(), contact, location };
    let prepare = || pdf::prepare(&source, &claims(), SEAL_ROOM, &options).map_err(about);
    completion::check_sealable(&source, prepare()?.update()).map_err(about)?;
    let output = create_output(&args.file, &args.out)?;
    let document = Document { name: name.clone(), sha256: sha256(&source)?, size: source.len() };

    let (api, person) = (Api::new(&args.server), Person { name: &args.name, email: &args.email });
    let mut ask_code = |was_wrong| ask_code(person.email, was_wrong);
    let signed = freesign::sign(context, &api, &document, &person, !args.no_passkey, &mut ask_code)?;
    let (notices, pdf_sha256) = write(prepare()?, &signed, output.file()).map_err(|error| match error.downcast() {
        Ok(error) => explained(error),
        Err(error) => error,
    })?;
    output.publish().map_err(|error| cannot("write", &args.out, &error))?;

    let out = shown(&args.out.display());
    let finalized = signed.finalize(&pdf_sha256);
    finalized.map_err(|error| anyhow!("{out} is signed, but the service has not recorded its hash: {error:#}"))?;
    for notice in notices.iter().map(String::as_str).chain(label.as_ref().and_then(Label::notice)) {
        note(&shown(&notice));
    }
    say(format_args!("Signed {out}, by {}.", if signed.by_passkey { "passkey" } else { "mail code" }))?;
    say(format_args!("Receipt: {}", signed.receipt_url()))?;
    if !signed.by_passkey && !args.no_passkey {
        offer_passkey(context, &signed)?;
    }
    Ok(())
}

fn create_output<'a>(input: &Path, out: &'a Path) -> Result<Output<'a>> {
    let original = input.metadata()?;
    match out.metadata() {
        Ok(old) if (old.dev(), old.ino()) == (original.dev(), original.ino()) || !old.is_file() => {
            bail!("{} is the original, or not a file\n  help: give --out a new name", shown(&out.display()))
        }
        _ => Output::create(out, original.mode() & 0o666 | 0o600).map_err(|error| cannot("write", out, &error)),
    }
}

/// Writes the sealed PDF and checks it. Returns what the person should be told, and the file's hash.
fn write(prepared: pdf::Prepared, signed: &Signed, mut file: &File) -> Result<(Vec<String>, String)> {
    let mut validation_data = None;
    let notices = prepared.write(Hash::Sha256, &mut file, |digest| {
        let seal = signed.seal(digest)?;
        validation_data = seal.validation_data;
        anyhow::Ok(seal.cms)
    })?;
    let written = move || Source::from_file(file.try_clone()?);
    if let Some((certificates, crl)) = validation_data {
        file.write_all(&pdf::validation_data(&written()?, &certificates, &[crl])?)?;
    }
    file.sync_all()?;

    // Whether to trust the service's CA is each reader's choice, so it is not judged here.
    let source = written()?;
    let (trust, keys) = (Trust::new(Vec::new(), jiff::Timestamp::now()), TrustedKeys::default());
    let verdict = Verifier { trust: &trust, keys: &keys, service: None }.verify_seal(&source, signed.payload_hash());
    if let Err(why) = verdict {
        let why = shown(&why);
        bail!(
            "the service's seal cannot be used: {why}\n  help: nothing was written; sign again, or tell its operator"
        );
    }
    Ok((notices, sha256(&source)?))
}

/// The document is signed by now, so no failure here fails the command.
fn offer_passkey(context: &Context, signed: &Signed) -> io::Result<()> {
    if context.store.load().is_ok_and(|stored| stored.vault.is_none()) {
        note("after `tpmfido setup`, a passkey can take the mail code's place");
        return Ok(());
    }
    match signed.enrol(context) {
        Ok(()) => return say("A passkey is enrolled: next time, no mail code is needed."),
        Err(error) if matches!(error.downcast_ref(), Some(Error::Declined)) => note("no passkey was enrolled"),
        Err(error) => note(&format!("no passkey was enrolled: {error:#}")),
    }
    Ok(())
}

/// Never through pinentry: a person who typed their PIN there would be sending it to the service.
fn ask_code(email: &str, was_wrong: bool) -> Result<String> {
    let mut complaint = if was_wrong { "That code is wrong. " } else { "" };
    loop {
        write!(io::stderr(), "{complaint}Code mailed to {}: ", shown(&email))?;
        let mut line = Vec::new();
        if io::BufRead::read_until(&mut io::Read::take(io::stdin().lock(), 1024), b'\n', &mut line)? == 0 {
            bail!("no code was given\n  help: type it, or pipe it to standard input");
        }
        let code = typed::code(&String::from_utf8_lossy(&line));
        if code.len() == 6 && code.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(code);
        }
        if !io::IsTerminal::is_terminal(&io::stdin()) {
            bail!("the code is not six digits\n  help: give standard input the code alone, on one line");
        }
        complaint = "A code is six digits. ";
    }
}

fn sha256(source: &Source) -> io::Result<String> {
    let mut hasher = Sha256::new();
    source.stream(source.all(), |piece| {
        hasher.update(piece);
        Ok(())
    })?;
    Ok(hex::encode(hasher.finalize()))
}

fn note(text: &str) {
    let _ = writeln!(io::stderr(), "note: {text}");
}
