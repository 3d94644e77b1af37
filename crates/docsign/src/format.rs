use std::path::Path;

use memchr::memmem;

use crate::{Error, Result, Source, cms, pdf, xml};

/// The kind of signature that a document takes or holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Pdf,
    Xml,
    Cms,
}

impl Format {
    /// Decides by content. A `name` that ends in .pdf or .xml must tell the truth.
    pub fn detect(source: &Source, name: &Path) -> Result<Self> {
        if source.is_empty() {
            return Err(Error::refused("the file is empty", "export or download it again"));
        }
        let head = source.read(0..pdf::HEADER_WINDOW)?;
        let header = memmem::find(&head, b"%PDF-");
        let extension = name.extension().unwrap_or_default().to_ascii_lowercase();
        let opening = opening(&head);
        if extension == "pdf" {
            return header.map(|_| Self::Pdf).ok_or_else(|| mistaken("a PDF", &head));
        }
        if extension == "xml" {
            let is_xml = opening.starts_with('<') && !opening.starts_with("<!doctype html");
            return if is_xml { Ok(Self::Xml) } else { Err(mistaken("XML", &head)) };
        }
        if cms::has_header(&head) {
            return Ok(Self::Cms);
        }
        // An archive or a mail can hold a PDF's header near its start, but it does not end as a PDF does.
        let tail = source.read(source.len().saturating_sub(32)..source.len())?;
        if header == Some(0) || (header.is_some() && tail.trim_ascii_end().ends_with(b"%%EOF")) {
            return Ok(Self::Pdf);
        }
        if opening.starts_with("<?xml") || (opening.starts_with('<') && !is_html(&opening) && xml::parses(source)) {
            return Ok(Self::Xml);
        }
        Ok(Self::Cms)
    }
}

/// The error for a file that starts with `head` and is not what it was said to be.
pub(crate) fn mistaken(expected: &str, head: &[u8]) -> Error {
    let opening = opening(head);
    let (actual, help) = if is_html(&opening) {
        ("it is an HTML page", "a login or error page was probably saved in its place; download it again")
    } else if opening.starts_with(['{', '[']) {
        ("it is JSON", "if the JSON wraps the document, take the document out of it first")
    } else if opening.trim_start_matches('"').starts_with("jvberi0") {
        ("it is a PDF in base64", "decode it first, with `base64 -d`")
    } else if opening.starts_with("%pdf-") {
        ("it is a PDF", "give it a name that ends in .pdf")
    } else if opening.starts_with('<') {
        ("it looks like XML", "give it a name that ends in .xml")
    } else if head.is_empty() {
        ("it is empty", "export or download it again")
    } else {
        ("it does not start as one", "export it again, or give it the name of what it really is")
    };
    Error::refused(format!("the file is not {expected}: {actual}"), help)
}

/// The error for a file that is none of the formats. It names those that may well hold a sound signature.
pub(crate) fn unsigned(source: &Source) -> Error {
    let part = |start: u64, len| source.read(start..start + len).unwrap_or_default();
    // A ZIP archive lists its names at its end.
    let (head, tail) = (part(0, 1024), part(source.len().saturating_sub(1 << 16), 1 << 16));
    let has = |bytes: &[u8], text: &str| memmem::find(bytes, text.as_bytes()).is_some();
    let is_zip = head.starts_with(b"PK\x03\x04");
    let (what, help) = if is_zip && (has(&head, "vnd.oasis.opendocument") || has(&tail, "documentsignatures.xml")) {
        ("an OpenDocument (ODF) file", "check its signatures in LibreOffice")
    } else if is_zip && has(&tail, "[Content_Types].xml") {
        ("an Office Open XML file", "check its signatures in an office program")
    } else if is_zip
        && ["vnd.etsi.asic", "META-INF/signature", "META-INF/timestamp"]
            .iter()
            .any(|it| has(&head, it) || has(&tail, it))
    {
        ("an ASiC container", "check it with a program for ASiC, such as DigiDoc or the EU's DSS")
    } else if has(&head, "pkcs7-signature") || has(&head, "pkcs7-mime") {
        ("an S/MIME message", "check it in a mail program, or with `openssl cms -verify`")
    } else {
        let cause = "the file is not a PDF, an XML document or a CMS signature";
        return Error::refused(
            cause,
            "if its signature is a separate file, verify that and name this one with --content",
        );
    };
    Error::refused(format!("the file is {what}, whose signatures are not supported"), help)
}

/// The first characters in lower case, without a byte order mark, white space or the zero bytes of UTF-16.
fn opening(head: &[u8]) -> String {
    let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
    let text = marks.iter().find_map(|mark| head.strip_prefix(*mark)).unwrap_or(head);
    let characters = text.iter().filter(|&&byte| byte != 0).skip_while(|byte| byte.is_ascii_whitespace());
    characters.take(16).map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

fn is_html(opening: &str) -> bool {
    opening.starts_with("<!doctype html") || opening.starts_with("<html")
}
