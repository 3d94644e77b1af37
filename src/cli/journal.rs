//! `tpmfido journal`

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use jiff::tz::TimeZone;

use crate::context::Paths;
use crate::signing::web::journal::{Entry, Journal};
use crate::text;

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

pub fn run(paths: &Paths, args: Args) -> Result<()> {
    let path = Journal::path(paths);
    let unreadable = |error| super::cannot("read", &path, &error);
    let mut out = BufWriter::new(io::stdout().lock());
    let (mut previous, mut skipped) = (None::<Entry>, 0);
    for line in Journal::read(paths).map_err(unreadable)? {
        let Some(entry) = line.map_err(unreadable)? else {
            skipped += 1;
            continue;
        };
        if args.json {
            write!(out, "{}\n{}", if previous.is_some() { "," } else { "[" }, serde_json::to_string(&entry)?)?;
        } else {
            describe(&mut out, &entry, previous.as_ref())?;
        }
        previous = Some(entry);
    }
    match (args.json, previous) {
        (true, Some(_)) => writeln!(out, "\n]")?,
        (true, None) => writeln!(out, "[]")?,
        (false, None) if skipped == 0 => writeln!(out, "No web app has had anything signed yet.")?,
        (false, _) => {}
    }
    out.flush()?;
    if skipped > 0 {
        let (lines, path) = (text::count(skipped, "line"), path.display());
        writeln!(io::stderr(), "warning: left out {lines} of {path}: damaged, or written by a newer tpmfido")?;
    }
    Ok(())
}

/// Each run of entries from one request gets a heading.
fn describe(out: &mut impl Write, entry: &Entry, previous: Option<&Entry>) -> io::Result<()> {
    let plain = |text: &str| text::plain(text, 256);
    let heading = |entry: &Entry| {
        let origin = plain(entry.origin.as_deref().unwrap_or("A program that named no site"));
        let [app, request, name] = [&entry.app_id, &entry.request_id, &entry.certificate_name].map(|it| plain(it));
        format!(
            "{origin} ({app}), request {request}\nSigned as {name}, certificate {}",
            plain(&entry.certificate_sha256)
        )
    };
    if previous.map(heading) != Some(heading(entry)) {
        writeln!(out, "{}{}", if previous.is_some() { "\n" } else { "" }, heading(entry))?;
    }
    let time = TimeZone::system().to_datetime(entry.time).strftime("%F %T");
    let source = plain(entry.download_host.as_deref().unwrap_or("the page"));
    let [kind, id, target] = [&entry.signed_content_type, &entry.object_id, &entry.upload_host].map(|it| plain(it));
    writeln!(out, "  {time}  {kind:<6}  {id}  from {source} for {target}\n{:23}SHA-256 {}", "", plain(&entry.sha256))
}
