//! The flags and files that say whom `verify` trusts, as of when, and what it may learn about revocation.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use docsign::{Certificate, Crl, Error, Trust};
use evidence::multiparty::TrustedKeys;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::online::Fetcher;
use crate::cli::certs;
use crate::cli::documents::{about, unreadable};
use crate::context::Paths;
use crate::files;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Trust the certificates in this PEM, DER or PKCS#7 file, or a signing service's keys, in place of the system's
    /// roots and ~/.config/tpm-fido/trusted/; may be repeated
    #[arg(long, value_name = "FILE")]
    trust: Vec<PathBuf>,
    /// Judge as of this time, such as 2024-05-01T12:00:00Z, or the end of this day in UTC; this assumes that the
    /// document existed by then
    #[arg(long, value_name = "TIME", value_parser = time)]
    at: Option<Timestamp>,
    /// Also use the revocation lists in this PEM or DER file; may be repeated
    #[arg(long, value_name = "FILE")]
    crl: Vec<PathBuf>,
    /// Fetch revocation data and missing issuers from the addresses in the certificates
    #[arg(long)]
    online: bool,
    /// Refuse a certificate unless it is known whether it was revoked
    #[arg(long)]
    require_revocation: bool,
}

impl Args {
    pub fn load(&self) -> anyhow::Result<(Trust, TrustedKeys)> {
        let (mut anchors, mut keys) = (Vec::new(), TrustedKeys::default());
        for path in &self.trust {
            anchors.extend(read_anchors(path, &mut keys).map_err(|error| about(path, error))?);
        }
        if self.trust.is_empty() {
            anchors = usual_anchors(&mut keys);
        }
        let mut lists = Vec::new();
        for path in &self.crl {
            lists.extend(read_lists(path).map_err(|error| about(path, error))?);
        }
        let mut trust = Trust::new(anchors, Timestamp::now()).with_crls(lists);
        if let Some(time) = self.at {
            trust = trust.at(time);
        }
        if self.require_revocation {
            trust = trust.requiring_revocation();
        }
        if self.online {
            let fetcher = Fetcher::new();
            trust = trust.with_fetcher(move |request| fetcher.fetch(request));
        }
        Ok((trust, keys))
    }
}

/// The system's roots and the person's own. A file that cannot be used only makes fewer signers trusted, so it stops
/// nothing.
fn usual_anchors(keys: &mut TrustedKeys) -> Vec<Certificate> {
    let roots = rustls_native_certs::load_native_certs().certs;
    let mut anchors: Vec<_> = roots.iter().filter_map(|der| Certificate::from_der(der).ok()).collect();
    let Ok(folder) = Paths::find().map(|paths| paths.trusted()) else { return anchors };
    let warn = |path: &Path, error| drop(writeln!(io::stderr(), "warning: {}", about(path, error)));
    let mut paths: Vec<_> = match folder.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        Err(error) => {
            warn(&folder, unreadable(error));
            Vec::new()
        }
    };
    paths.sort();
    for path in paths.iter().filter(|path| !is_left_over(path) && !path.is_dir()) {
        match read_anchors(path, keys) {
            Ok(found) => anchors.extend(found),
            Err(error) => warn(path, Error::refused(error.to_string(), "it was skipped; replace or remove it")),
        }
    }
    anchors
}

/// An editor's backup must not keep trusting what was taken out of the file.
fn is_left_over(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.starts_with(b".") || name.ends_with(b"~")
}

fn read_anchors(path: &Path, keys: &mut TrustedKeys) -> docsign::Result<Vec<Certificate>> {
    keys.add_with_certificates(&certs::read_file(path)?)
}

fn read_lists(path: &Path) -> docsign::Result<Vec<Crl>> {
    let missing = || io::Error::new(io::ErrorKind::NotFound, "there is no such file");
    let bytes = files::read(path, MAX_LIST_BYTES).and_then(|bytes| bytes.ok_or_else(missing)).map_err(unreadable)?;
    let help = "give --crl the file from the address under \"CRL Distribution Points\" in the certificate";
    Crl::from_file_bytes(bytes).map_err(|error| Error::refused(error.to_string(), help))
}

/// A day stands for its last second, so that what was signed on it counts as signed.
fn time(text: &str) -> Result<Timestamp, String> {
    let day = || {
        let date = Date::strptime("%Y-%m-%d", text).ok().filter(|_| text.len() == "2024-05-01".len())?;
        TimeZone::UTC.to_timestamp(date.at(23, 59, 59, 0)).ok()
    };
    let help = "write a date, as in 2024-05-01, or a time with its zone, as in 2024-05-01T12:00:00Z";
    text.parse().ok().or_else(day).ok_or_else(|| help.into())
}

const MAX_LIST_BYTES: u64 = 256 << 20;
