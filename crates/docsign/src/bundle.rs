//! Certificate files, in the forms that CAs send and other programs save.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use memchr::memmem;

use crate::asn1::{self, Reader};
use crate::{Certificate, CertificateError, cms};

impl Certificate {
    /// Reads certificates and PKCS#7 bundles: in DER, in bare base64, or in PEM with any text around the blocks. Text
    /// may be UTF-8 or UTF-16. The result is never empty.
    pub fn from_file_bytes(bytes: &[u8]) -> Result<Vec<Self>, CertificateError> {
        let mut certificates = Vec::new();
        for der in decode(bytes.into(), &LABELS).ok_or_else(|| refusal("a PEM block is cut short or damaged"))? {
            let mut values = Reader::new(&der);
            while let Some(value) = values.tagged(asn1::SEQUENCE) {
                certificates.extend(certificates_in(value.raw)?);
            }
            if !is_padding(values.rest()) {
                return Err(refusal("it is cut short or damaged"));
            }
        }
        if certificates.is_empty() { Err(refusal(what_else(bytes))) } else { Ok(certificates) }
    }
}

/// Each run of DER in a file whose PEM blocks have one of these labels, or `None` if such a block is damaged.
pub(crate) fn decode(bytes: Vec<u8>, labels: &[&str]) -> Option<Vec<Vec<u8>>> {
    if starts_as_der(&bytes) {
        return Some(vec![bytes]);
    }
    // PEM is ASCII, so without its zero bytes UTF-16 reads the same. A reply quotes each line with `>`.
    let mut text = bytes;
    text.retain(|&byte| byte.is_ascii_graphic() && byte != b'>');
    let mut blocks = Vec::new();
    for label in labels {
        let (begin, end) = (format!("-----BEGIN{label}-----"), format!("-----END{label}-----"));
        for start in memmem::find_iter(&text, &begin) {
            let rest = &text[start + begin.len()..];
            blocks.push(STANDARD.decode(&rest[..memmem::find(rest, end.as_bytes())?]).ok()?);
        }
    }
    Some(if blocks.is_empty() {
        Vec::from_iter(STANDARD.decode(text).ok().filter(|it| starts_as_der(it)))
    } else {
        blocks
    })
}

/// Editors add a line break, and cards pad with zeros.
pub(crate) fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0)
}

/// Text may start with the same byte, a zero digit, but in UTF-8 none of these can follow it.
fn starts_as_der(bytes: &[u8]) -> bool {
    matches!(bytes, [asn1::SEQUENCE, 0x80..=0x84, ..]) || cms::has_header(bytes)
}

/// Goes by content, since Windows labels a bundle as a certificate.
fn certificates_in(der: &[u8]) -> Result<Vec<Certificate>, CertificateError> {
    let first = Reader::new(der).enter(asn1::SEQUENCE).and_then(|mut fields| fields.next());
    if first.is_some_and(|version| version.tag == asn1::INTEGER) {
        return Err(refusal("it is a private key or a PKCS#12 file, from which the certificates must be exported"));
    }
    if !cms::has_header(der) {
        return Ok(vec![Certificate::from_der(der)?]);
    }
    let parts = || {
        let content = Reader::new(der).enter(asn1::SEQUENCE)?.nth(1)?;
        let fields = content.reader().tagged(asn1::SEQUENCE)?.items()?;
        let list = fields.iter().find(|field| field.tag == asn1::CONTEXT_0);
        Some((list.map_or(Some(Vec::new()), |list| list.items())?, fields.last()?.body.is_empty()))
    };
    let (list, has_no_signer) = parts().ok_or_else(|| refusal("the PKCS#7 bundle is damaged"))?;
    // Or a document given by mistake as its own trust would vouch for itself.
    if !has_no_signer {
        return Err(refusal("it is a signed document"));
    }
    list.iter().map(|value| Certificate::from_der(value.raw)).collect()
}

fn what_else(bytes: &[u8]) -> &'static str {
    let text = letters(bytes);
    if text.contains("CERTIFICATEREQUEST-----") {
        "it is a request for one"
    } else if text.contains("BEGINTRUSTEDCERTIFICATE-----") {
        "it has OpenSSL's own trust settings, which `openssl x509 -in FILE` removes"
    } else if text.contains("KEY-----") {
        "it is a key"
    } else {
        "the file holds none in PEM, DER or PKCS#7"
    }
}

fn letters(bytes: &[u8]) -> String {
    bytes.iter().copied().filter(u8::is_ascii_graphic).map(char::from).collect()
}

fn refusal(why: &str) -> CertificateError {
    CertificateError(why.into())
}

/// The usual PEM labels and some older ones, without their spaces.
const LABELS: [&str; 7] =
    ["CERTIFICATE", "X509CERTIFICATE", "X.509CERTIFICATE", "CERTIFICATECHAIN", "PKCS7", "PKCS#7SIGNEDDATA", "CMS"];
