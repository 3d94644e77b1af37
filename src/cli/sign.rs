//! `tpmfido sign`

mod authority;
mod batch;
pub(super) mod output;
mod plan;
mod progress;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use docsign::pdf::{self, Label, LabelText};
use docsign::xml::{self, XPath};
use docsign::{Format, SigningKey};

use self::batch::Batch;
use self::progress::Progress;
use super::documents::{explained, shown, wrong_call};
use crate::context::Context;
use crate::prompt::{Dialog, Purpose, View};
use crate::{signing, text};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("destination").required(true))]
pub struct Args {
    /// The documents. A PDF gets a PAdES signature, XML an XML signature, and anything else is wrapped in CMS
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// A certificate's serial number or thumbprint, or a TPM key's name, as `tpmfido certs` shows them
    #[arg(long, value_name = "ID")]
    cert: String,
    /// Where to write the one signed document
    #[arg(long, value_name = "FILE", group = "destination")]
    out: Option<PathBuf>,
    /// Where to write each signed document, under its own name; CMS adds .p7m
    #[arg(long, value_name = "DIR", group = "destination")]
    out_dir: Option<PathBuf>,
    /// Allow a signed document to take the place of its original
    #[arg(long)]
    replace: bool,
    /// PDF: show the signature on the first page, with this text
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// PDF: sign in this empty signature field
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// XML: the signature's parent, or an empty Signature element to replace [default: the root]
    #[arg(long, value_name = "X", value_parser = |text: &str| text.parse::<XPath>().map_err(explained))]
    xpath: Option<XPath>,
    /// XML: sign only the nearest element around the signature that has this attribute
    #[arg(long, value_name = "NAME")]
    id_attribute: Option<String>,
    /// PDF and CMS: add a timestamp from this RFC 3161 authority
    #[arg(long, value_name = "URL", value_parser = authority::parse_url)]
    tsa: Option<url::Url>,
}

pub fn run(context: &Context, args: &Args) -> Result<ExitCode> {
    if args.out.is_some() && args.files.len() > 1 {
        return Ok(wrong_call("--out takes one document\n  help: for several, use --out-dir DIR"));
    }
    // All that can fail without the key comes before the PIN.
    let label = args.label.as_deref().map(LabelText::new).transpose().map_err(explained)?;
    let progress = Progress::new(args.files.len());
    let jobs = plan::jobs(args, &progress)?;
    if jobs.is_empty() {
        return Ok(progress.finish(None));
    }
    warn_of_unused_options(args, &jobs, &progress);
    let identity = signing::find(context, &args.cert)?;
    SigningKey::check(identity.certificate()).map_err(explained)?;
    let label = label.map(|text| Label::new(text, identity.certificate())).transpose().map_err(explained)?;
    if let Some(notice) = label.as_ref().and_then(Label::notice) {
        progress.warn(notice);
    }
    let timestamper = args.tsa.as_ref().map(authority::connect).transpose().map_err(explained)?;

    let what = match &jobs[..] {
        [job] => shown(&job.input.display()),
        _ => text::count(jobs.len(), "document"),
    };
    let view = View::new(Purpose::Command(format!("Sign {what} as {}", shown(&identity.certificate().name()))));
    let signer = identity.open(context, &mut Dialog::for_command(&context.settings), &view)?;
    let key = SigningKey::new(signer).map_err(explained)?;
    let batch = Batch {
        key: &key,
        pdf: pdf::Options {
            label: label.as_ref(),
            field: args.field.as_deref(),
            timestamper: timestamper.as_ref(),
            is_compared: false,
        },
        xml: xml::Options { xpath: args.xpath.as_ref(), id_attribute: args.id_attribute.as_deref() },
    };
    let stopped_by = batch.run(&jobs, &progress);
    Ok(progress.finish(stopped_by))
}

fn warn_of_unused_options(args: &Args, jobs: &[plan::Job], progress: &Progress) {
    let has = |format| jobs.iter().any(|job| job.format == format);
    let unused = [
        (args.label.is_some() && !has(Format::Pdf), "--label has no effect: it is for PDF"),
        (args.field.is_some() && !has(Format::Pdf), "--field has no effect: it is for PDF"),
        (args.xpath.is_some() && !has(Format::Xml), "--xpath has no effect: it is for XML"),
        (args.id_attribute.is_some() && !has(Format::Xml), "--id-attribute has no effect: it is for XML"),
        (args.tsa.is_some() && has(Format::Xml), "XML signatures get no timestamp: --tsa is for PDF and CMS"),
    ];
    unused.iter().filter(|(applies, _)| *applies).for_each(|(_, warning)| progress.warn(warning));
}
