//! Making each of the four signed content types (§8.2).

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::Path;

use docsign::pdf::{self, Label, LabelText};
use docsign::{Certificate, Format, SignerError, SigningKey, Source, cms, xml};

use super::fault::{Code, Fault, Result};
use super::request::{Group, Output, Request};
use super::{secrets, spool};
use crate::text;

/// The request's PDF labels, each set in type once.
pub struct Labels<'a>(HashMap<&'a str, Label>);

const MAX_STREAMED_BYTES: u64 = 1 << 30;
const MAX_TEXT_BYTES: u64 = 32 << 20;

impl<'a> Labels<'a> {
    /// Comes before the search for the certificate. After it, a bad label would tell a page that the certificate is
    /// there without the person seeing anything.
    pub fn check(request: &Request) -> Result<()> {
        distinct_labels(request)
            .try_for_each(|(path, label)| LabelText::new(label).map(drop).map_err(|error| unusable(path, &error)))
    }

    pub fn of(request: &'a Request, certificate: &Certificate) -> Result<Self> {
        let typeset = |(path, label): (&str, &'a str)| {
            let typeset = LabelText::new(label).and_then(|text| Label::new(text, certificate));
            Ok((label, typeset.map_err(|error| unusable(path, &error))?))
        };
        distinct_labels(request).map(typeset).collect::<Result<_>>().map(Self)
    }
}

/// Each label, after the path of the first group that has it.
fn distinct_labels(request: &Request) -> impl Iterator<Item = (&str, &str)> {
    let mut seen = HashSet::new();
    request.groups.iter().filter_map(move |group| match &group.output {
        Output::Pdf { label } if seen.insert(label) => Some((group.path.as_str(), label.as_str())),
        _ => None,
    })
}

fn unusable(path: &str, error: &docsign::Error) -> Fault {
    Fault::new(Code::BadRequest, format!("{path}.pdfOptions.label is not usable: {error}"))
}

pub fn max_bytes(output: &Output) -> u64 {
    match output {
        Output::Text => MAX_TEXT_BYTES,
        Output::Xml { .. } => xml::MAX_LEN,
        Output::Pdf { .. } | Output::Cms => MAX_STREAMED_BYTES,
    }
}

/// Names what a server gave in place of the document, such as a PDF wrapped in JSON or a login page.
pub fn check_download(group: &Group, head: &[u8]) -> Result<()> {
    if !matches!(group.data_type, "pdf" | "xml") {
        return Ok(());
    }
    // A PDF may have other bytes before its header, so JSON that holds one as a string would pass for it.
    let is_json = head.trim_ascii_start().first().is_some_and(|byte| b"{[".contains(byte));
    let start = Source::from_bytes(if is_json { b"{" } else { head });
    match Format::detect(&start, &Path::new("download").with_extension(group.data_type)) {
        Ok(_) => Ok(()),
        Err(docsign::Error::Io(error)) => Err(spool::failed(error)),
        Err(error) => Err(Fault::new(Code::DownloadFailed, format!("downloadUrl must give raw bytes, but {error}"))),
    }
}

pub fn sign(
    output: &Output,
    content: &Source,
    key: &SigningKey,
    labels: &Labels,
    out: &mut dyn Write,
) -> docsign::Result<()> {
    match output {
        Output::Text => Ok(out.write_all(key.sign_text(&content.read(content.all())?)?.as_bytes())?),
        Output::Pdf { label } => {
            let options = pdf::Options { label: labels.0.get(label.as_str()), ..Default::default() };
            pdf::sign(content, key, &options, out).map(drop)
        }
        Output::Xml { xpath, id_attribute } => {
            let options = xml::Options { xpath: Some(xpath), id_attribute: id_attribute.as_deref() };
            xml::sign(content, key, &options, out).map(drop)
        }
        Output::Cms => cms::sign(content, key, None, out),
    }
}

/// A driver's own words stay in the log. A refusal can quote the document.
pub fn not_signed(group: &Group, id: &str, error: docsign::Error) -> Fault {
    let failed = |message| Fault::new(Code::SignFailed, message);
    match error {
        docsign::Error::Refused { cause, help } => {
            failed(format!("Not signed: {}", text::plain(&secrets::redact(group, id, &cause), 300))).because(help)
        }
        docsign::Error::Io(error) => spool::failed(error),
        docsign::Error::Signer(SignerError::Gone(cause)) => {
            failed("The token was removed, or the key is out of reach".into()).because(cause)
        }
        docsign::Error::Signer(SignerError::Denied(cause)) => failed("The PIN was refused".into()).because(cause),
        error => failed("The key gave no valid signature".into()).because(error),
    }
}
