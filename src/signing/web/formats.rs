//! Making each of the four signed content types (§8.2).

use std::io::Write;
use std::path::Path;

use docsign::{Format, SignerError, SigningKey, Source, cms, pdf, xml};

use super::fault::{Code, Fault, Result};
use super::labels::Labels;
use super::request::{Group, Output};
use super::{secrets, spool};
use crate::text;

const MAX_STREAMED_BYTES: u64 = 1 << 30;
const MAX_TEXT_BYTES: u64 = 32 << 20;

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

/// Inline text travels as UTF-8. Under another declared encoding, its accents would be signed as other characters.
pub fn check_inline(output: &Output, text: &str) -> Result<()> {
    let is_other = |name: String| !["UTF-8", "UTF8"].iter().any(|utf8| name.eq_ignore_ascii_case(utf8));
    let is_at_risk = matches!(output, Output::Xml { .. }) && !text.is_ascii();
    if is_at_risk && xml::declared_encoding(text.as_bytes()).is_some_and(is_other) {
        let message = "Not signed: inline XML is UTF-8, but this declares another encoding";
        return Err(Fault::new(Code::SignFailed, message).because("declare UTF-8, or send the file as remote content"));
    }
    Ok(())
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
            let options = pdf::Options { label: labels.get(label), ..Default::default() };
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
