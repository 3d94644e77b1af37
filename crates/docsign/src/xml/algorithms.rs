//! The URIs of XML Signature and RFC 9231.

use super::c14n::{Canonical, Style};
use super::tree::Node;
use crate::Hash::{Sha1, Sha3_224, Sha3_256, Sha3_384, Sha3_512, Sha224, Sha256, Sha384, Sha512};
use crate::ProblemKind::Uncheckable;
use crate::scheme::{self, Scheme};
use crate::{Hash, Problem};

pub const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
pub const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
pub const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
pub const BASE64: &str = "http://www.w3.org/2000/09/xmldsig#base64";
pub const XPATH: &str = "http://www.w3.org/TR/1999/REC-xpath-19991116";
pub const XPATH_FILTER: &str = "http://www.w3.org/2002/06/xmldsig-filter2";
pub const XADES: &str = "http://uri.etsi.org/01903/";
pub const KEY_INFO_11: &str = "http://www.w3.org/2009/xmldsig11#";
pub const WS_SECURITY: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";

pub fn digest_uri(hash: Hash) -> &'static str {
    DIGESTS.iter().find(|(_, known)| *known == hash).map_or("", |(uri, _)| uri)
}

pub fn signature_uri(scheme: Scheme) -> &'static str {
    SIGNATURES.iter().find(|(_, known)| *known == scheme).map_or("", |(uri, _)| uri)
}

/// It may be SHA-1, which will do only to name a certificate.
pub fn digest(method: Node) -> Result<Hash, Problem> {
    look_up(DIGESTS, method)
}

/// There is no HMAC here: its key would be the certificate, which everyone has.
pub fn signature(method: Node) -> Result<Scheme, Problem> {
    if method.attribute("Algorithm").as_deref() == Some(PSS) { pss(method) } else { look_up(SIGNATURES, method) }
}

/// RFC 9231 §2.3.9.
fn pss(method: Node) -> Result<Scheme, Problem> {
    fn part<'t>(parent: Option<Node<'t>>, name: &str) -> Option<Node<'t>> {
        parent?.elements().find(|child| child.local_name() == name)
    }
    let unsupported = || Uncheckable.because("the RSA-PSS parameters are not supported");
    let parameters = part(Some(method), "RSAPSSParams");
    let hash = part(parameters, "DigestMethod").map_or(Ok(Sha256), digest)?;
    let mask = part(parameters, "MaskGenerationFunction");
    let is_mgf1 = mask.and_then(|mask| mask.attribute("Algorithm")).is_none_or(|uri| uri.ends_with("#MGF1"));
    let number =
        |name, default| part(parameters, name).map_or(Some(default), |it| it.text().trim().parse::<u16>().ok());
    let salt_len = number("SaltLength", hash.digest(&[]).len() as u16).ok_or_else(unsupported)?.into();
    if !is_mgf1 || part(mask, "DigestMethod").map_or(Ok(hash), digest)? != hash || number("TrailerField", 1) != Some(1)
    {
        return Err(unsupported());
    }
    Ok(Scheme::Pss { hash, salt_len })
}

pub fn canonical(method: Node) -> Result<Canonical, Problem> {
    let (style, comments) = look_up(&CANONICAL, method)?;
    let list = method.elements().find(|child| child.is(EXCLUSIVE, "InclusiveNamespaces"));
    let list = list.and_then(|list| list.attribute("PrefixList")).unwrap_or_default();
    let prefixes = list.split_ascii_whitespace().map(|prefix| prefix.replace("#default", ""));
    Ok(Canonical { style, comments, inclusive_prefixes: prefixes.collect() })
}

fn look_up<T: Copy>(table: &[(&str, T)], method: Node) -> Result<T, Problem> {
    let uri = method.attribute("Algorithm").unwrap_or_default();
    let found = table.iter().find(|(known, _)| *known == uri).map(|(_, value)| *value);
    found.ok_or_else(|| unknown(&uri, method.local_name()))
}

fn unknown(uri: &str, role: &str) -> Problem {
    let name =
        uri.strip_prefix("http://www.w3.org/").and_then(|rest| rest.split_once('#')).map_or("", |(_, name)| name);
    let broken = [("md5", "MD5"), ("md2", "MD2"), ("ripemd160", "RIPEMD-160"), ("sha1", "SHA-1")];
    match broken.iter().find(|(word, _)| !name.starts_with("hmac") && name.split('-').any(|part| part == *word)) {
        Some((_, name)) => scheme::forgeable(name),
        None => Uncheckable.because(format!("the {role} \"{uri:.100}\" is not supported")),
    }
}

const PSS: &str = "http://www.w3.org/2007/05/xmldsig-more#rsa-pss";

const DIGESTS: &[(&str, Hash)] = &[
    ("http://www.w3.org/2000/09/xmldsig#sha1", Sha1),
    ("http://www.w3.org/2001/04/xmldsig-more#sha224", Sha224),
    ("http://www.w3.org/2001/04/xmlenc#sha256", Sha256),
    ("http://www.w3.org/2001/04/xmldsig-more#sha384", Sha384),
    ("http://www.w3.org/2001/04/xmlenc#sha384", Sha384),
    ("http://www.w3.org/2001/04/xmlenc#sha512", Sha512),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-224", Sha3_224),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-256", Sha3_256),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-384", Sha3_384),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-512", Sha3_512),
];

const SIGNATURES: &[(&str, Scheme)] = &[
    ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", Scheme::Pkcs1(Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha224", Scheme::Pkcs1(Sha224)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", Scheme::Pkcs1(Sha256)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha384", Scheme::Pkcs1(Sha384)),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha512", Scheme::Pkcs1(Sha512)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha1", Scheme::EcdsaFixed(Sha1)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha224", Scheme::EcdsaFixed(Sha224)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256", Scheme::EcdsaFixed(Sha256)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha384", Scheme::EcdsaFixed(Sha384)),
    ("http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha512", Scheme::EcdsaFixed(Sha512)),
    ("http://www.w3.org/2021/04/xmldsig-more#ecdsa-sha3-224", Scheme::EcdsaFixed(Sha3_224)),
    ("http://www.w3.org/2021/04/xmldsig-more#ecdsa-sha3-256", Scheme::EcdsaFixed(Sha3_256)),
    ("http://www.w3.org/2021/04/xmldsig-more#ecdsa-sha3-384", Scheme::EcdsaFixed(Sha3_384)),
    ("http://www.w3.org/2021/04/xmldsig-more#ecdsa-sha3-512", Scheme::EcdsaFixed(Sha3_512)),
    ("http://www.w3.org/2007/05/xmldsig-more#sha224-rsa-MGF1", Scheme::Pss { hash: Sha224, salt_len: 28 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1", Scheme::Pss { hash: Sha256, salt_len: 32 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha384-rsa-MGF1", Scheme::Pss { hash: Sha384, salt_len: 48 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha512-rsa-MGF1", Scheme::Pss { hash: Sha512, salt_len: 64 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-224-rsa-MGF1", Scheme::Pss { hash: Sha3_224, salt_len: 28 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-256-rsa-MGF1", Scheme::Pss { hash: Sha3_256, salt_len: 32 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-384-rsa-MGF1", Scheme::Pss { hash: Sha3_384, salt_len: 48 }),
    ("http://www.w3.org/2007/05/xmldsig-more#sha3-512-rsa-MGF1", Scheme::Pss { hash: Sha3_512, salt_len: 64 }),
    ("http://www.w3.org/2021/04/xmldsig-more#eddsa-ed25519", Scheme::Ed25519),
    ("http://www.w3.org/2021/04/xmldsig-more#eddsa-ed448", Scheme::Ed448),
];

const CANONICAL: [(&str, (Style, bool)); 6] = [
    (EXCLUSIVE, (Style::Exclusive, false)),
    ("http://www.w3.org/2001/10/xml-exc-c14n#WithComments", (Style::Exclusive, true)),
    ("http://www.w3.org/TR/2001/REC-xml-c14n-20010315", (Style::Inclusive10, false)),
    ("http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments", (Style::Inclusive10, true)),
    ("http://www.w3.org/2006/12/xml-c14n11", (Style::Inclusive11, false)),
    ("http://www.w3.org/2006/12/xml-c14n11#WithComments", (Style::Inclusive11, true)),
];
