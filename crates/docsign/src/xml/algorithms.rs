//! The URIs of XML Signature and RFC 9231.

use super::c14n::{Canonical, Style};
use super::tree::Node;
use crate::Hash;
use crate::scheme::{self, Scheme};

pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
pub const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
pub const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
pub const BASE64: &str = "http://www.w3.org/2000/09/xmldsig#base64";
pub const XPATH: &str = "http://www.w3.org/TR/1999/REC-xpath-19991116";
pub const XPATH_FILTER: &str = "http://www.w3.org/2002/06/xmldsig-filter2";
pub const XADES: &str = "http://uri.etsi.org/01903/";

pub fn digest_uri(hash: Hash) -> &'static str {
    DIGESTS.iter().find(|(_, known)| *known == hash).map_or("", |(uri, _)| uri)
}

pub fn signature_uri(scheme: Scheme) -> &'static str {
    SIGNATURES.iter().find(|(_, known)| *known == scheme).map_or("", |(uri, _)| uri)
}

pub fn digest(method: Node) -> Result<Hash, String> {
    scheme::strong(look_up(&DIGESTS, method)?).map_err(|problem| problem.text)
}

/// A hash that only names a certificate, for which SHA-1 will do.
pub fn thumbprint(method: Node) -> Result<Hash, String> {
    look_up(&DIGESTS, method)
}

/// There is no HMAC here: its key would be the certificate, which everyone has.
pub fn signature(method: Node) -> Result<Scheme, String> {
    let scheme = look_up(&SIGNATURES, method)?;
    scheme.hash().map(scheme::strong).transpose().map(|_| scheme).map_err(|problem| problem.text)
}

pub fn canonical(method: Node) -> Result<Canonical, String> {
    let (style, comments) = look_up(&CANONICAL, method)?;
    let list = method.elements().find(|child| child.is(EXCLUSIVE, "InclusiveNamespaces"));
    let list = list.and_then(|list| list.attribute("PrefixList")).unwrap_or_default();
    let prefixes = list.split_ascii_whitespace().map(|prefix| prefix.replace("#default", ""));
    Ok(Canonical { style, comments, inclusive_prefixes: prefixes.collect() })
}

fn look_up<T: Copy>(table: &[(&str, T)], method: Node) -> Result<T, String> {
    let uri = method.attribute("Algorithm").unwrap_or_default();
    let found = table.iter().find(|(known, _)| *known == uri).map(|(_, value)| *value);
    found.ok_or_else(|| format!("the {} \"{uri:.100}\" is not supported", method.local_name()))
}

const DIGESTS: [(&str, Hash); 4] = [
    ("http://www.w3.org/2000/09/xmldsig#sha1", Hash::Sha1),
    ("http://www.w3.org/2001/04/xmlenc#sha256", Hash::Sha256),
    ("http://www.w3.org/2001/04/xmldsig-more#sha384", Hash::Sha384),
    ("http://www.w3.org/2001/04/xmlenc#sha512", Hash::Sha512),
];

const SIGNATURES: [(&str, Scheme); 12] = [
    ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", Scheme::Pkcs1(Hash::Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", Scheme::Pkcs1(Hash::Sha256)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha384", Scheme::Pkcs1(Hash::Sha384)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha512", Scheme::Pkcs1(Hash::Sha512)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha1", Scheme::EcdsaFixed(Hash::Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256", Scheme::EcdsaFixed(Hash::Sha256)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha384", Scheme::EcdsaFixed(Hash::Sha384)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha512", Scheme::EcdsaFixed(Hash::Sha512)),
    ("http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1", Scheme::Pss { hash: Hash::Sha256, salt_len: 32 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha384-rsa-MGF1", Scheme::Pss { hash: Hash::Sha384, salt_len: 48 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha512-rsa-MGF1", Scheme::Pss { hash: Hash::Sha512, salt_len: 64 }),
    ("http://www.w3.org/2021/04/xmldsig-more#eddsa-ed25519", Scheme::Ed25519),
];

const CANONICAL: [(&str, (Style, bool)); 6] = [
    (EXCLUSIVE, (Style::Exclusive, false)),
    ("http://www.w3.org/2001/10/xml-exc-c14n#WithComments", (Style::Exclusive, true)),
    ("http://www.w3.org/TR/2001/REC-xml-c14n-20010315", (Style::Inclusive10, false)),
    ("http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments", (Style::Inclusive10, true)),
    ("http://www.w3.org/2006/12/xml-c14n11", (Style::Inclusive11, false)),
    ("http://www.w3.org/2006/12/xml-c14n11#WithComments", (Style::Inclusive11, true)),
];
