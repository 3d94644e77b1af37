//! A TPM key's self-signed certificate, and its request for a CA's.

use std::time::{Duration, SystemTime};

use docsign::Certificate;
use p256::ecdsa::signature::Keypair;
use p256::ecdsa::{Signature, VerifyingKey};
use x509_cert::builder::profile::BuilderProfile;
use x509_cert::builder::{self, Builder, CertificateBuilder};
use x509_cert::certificate::TbsCertificate;
use x509_cert::der::asn1::BitString;
use x509_cert::der::oid::db::rfc5912;
use x509_cert::der::pem::LineEnding;
use x509_cert::der::{Decode, Encode, EncodePem};
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, KeyUsages, SubjectKeyIdentifier};
use x509_cert::name::Name;
use x509_cert::request::RequestBuilder;
use x509_cert::serial_number::SerialNumber;
use x509_cert::spki::{self, AlgorithmIdentifierOwned, SubjectPublicKeyInfoOwned, SubjectPublicKeyInfoRef};
use x509_cert::time::Validity;

use super::{Error, Result};
use crate::text;

const LIFETIME: Duration = Duration::from_secs(10 * 365 * 24 * 3600);
/// So that a verifier whose clock is a little behind accepts a new certificate.
const BACKDATING: Duration = Duration::from_secs(3600);
const MAX_SUBJECT: usize = 1024;

/// A distinguished name as RFC 4514 or `openssl -subj` writes it, or else just a common name.
pub fn subject(typed: &str) -> Result<Name> {
    let bad = |cause: String| Error::BadSubject(text::plain(typed, 100), cause);
    let typed = typed.trim();
    if typed.is_empty() || typed.len() > MAX_SUBJECT || text::plain(typed, MAX_SUBJECT) != typed {
        return Err(bad(format!("it must be 1 to {MAX_SUBJECT} bytes, with no control characters")));
    }
    let parts: Vec<_> = match typed.strip_prefix('/') {
        _ if !typed.contains('=') => vec![format!("CN={}", escaped(typed))],
        Some(path) => path.split('/').rev().map(escaped).collect(),
        None => split_unescaped(typed),
    };
    let parts: Result<Vec<_>, _> =
        parts.iter().map(|part| attribute(part).map_err(|why| bad(format!("`{part}` {why}")))).collect();
    parts?.join(",").parse().map_err(|error| bad(format!("{error}")))
}

/// One `key=value` in the form that the parser takes.
fn attribute(part: &str) -> Result<String, &'static str> {
    let (key, value) = part.split_once('=').ok_or("has no `=`; write a comma in a value as `\\,`")?;
    let (key, value) = (key.trim().to_uppercase(), value.trim());
    let key = match key.as_str() {
        "E" | "EMAIL" => "emailAddress",
        "S" => "ST",
        "C" if value.len() != 2 || !value.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
            return Err("is not a country's two letters");
        }
        key => key,
    };
    // RFC 4514 reads a leading `#` as the start of hexadecimal DER.
    let part = format!("{key}={}{value}", if value.starts_with('#') { "\\" } else { "" });
    match part.parse::<Name>() {
        Ok(_) if value.is_empty() => Err("has no value"),
        Ok(_) => Ok(part),
        Err(_) => Err("is not a known attribute, or has a character that it does not allow"),
    }
}

pub fn subject_of(key_name: &str, certificate: &Certificate) -> Result<Name> {
    let parsed = x509_cert::Certificate::from_der(certificate.der()).map_err(|error| unusable(key_name, &error))?;
    Ok(parsed.tbs_certificate().subject().clone())
}

pub fn self_signed(
    key_name: &str,
    subject: Name,
    key: &p256::PublicKey,
    sign: impl FnOnce(&[u8]) -> Result<Signature>,
) -> Result<Vec<u8>> {
    let mut serial = [0; 16];
    getrandom::fill(&mut serial).map_err(crate::error::Error::from)?;
    let start = SystemTime::now() - BACKDATING;
    let draft = || -> builder::Result<_> {
        let validity = Validity::new(start.try_into()?, (start + LIFETIME).try_into()?);
        let info = SubjectPublicKeyInfoOwned::from_key(key)?;
        let identifier = SubjectKeyIdentifier::try_from(SubjectPublicKeyInfoRef::from_der(&info.to_der()?)?)?;
        let mut builder = CertificateBuilder::new(SelfSigned(subject), SerialNumber::new(&serial)?, validity, info)?;
        builder.add_extension(&BasicConstraints { ca: false, path_len_constraint: None })?;
        builder.add_extension(&usage())?;
        builder.add_extension(&identifier)?;
        Ok(builder)
    };
    finish(key_name, draft(), key, sign)?.to_der().map_err(|error| unusable(key_name, &error))
}

pub fn request(
    key_name: &str,
    subject: Name,
    key: &p256::PublicKey,
    sign: impl FnOnce(&[u8]) -> Result<Signature>,
) -> Result<String> {
    let draft =
        RequestBuilder::new(subject).and_then(|mut builder| Ok(builder.add_extension(&usage()).map(|()| builder)?));
    finish(key_name, draft, key, sign)?.to_pem(LineEnding::LF).map_err(|error| unusable(key_name, &error))
}

fn finish<B: Builder>(
    key_name: &str,
    draft: builder::Result<B>,
    key: &p256::PublicKey,
    sign: impl FnOnce(&[u8]) -> Result<Signature>,
) -> Result<B::Output> {
    let failed = |error: builder::Error| unusable(key_name, &error);
    let (mut draft, key) = (draft.map_err(failed)?, ChipKey(key.into()));
    let signature = sign(&draft.finalize(&key).map_err(failed)?)?;
    let bits = BitString::from_bytes(signature.to_der().as_bytes()).map_err(|error| failed(error.into()))?;
    draft.assemble(bits, &key).map_err(failed)
}

fn usage() -> KeyUsage {
    KeyUsage(KeyUsages::DigitalSignature | KeyUsages::NonRepudiation)
}

fn unusable(key_name: &str, error: &dyn std::error::Error) -> Error {
    Error::BadCertificate(text::plain(key_name, 64), error.to_string())
}

fn escaped(value: &str) -> String {
    value.chars().flat_map(|c| ",+\"\\<>;#".contains(c).then_some('\\').into_iter().chain([c])).collect()
}

fn split_unescaped(name: &str) -> Vec<String> {
    let mut is_escaped = false;
    let is_separator = |c| !std::mem::replace(&mut is_escaped, c == '\\') && c == ',';
    name.split(is_separator).map(String::from).collect()
}

/// What the builders need to know of a key that signs elsewhere.
struct ChipKey(VerifyingKey);

impl Keypair for ChipKey {
    type VerifyingKey = VerifyingKey;

    fn verifying_key(&self) -> VerifyingKey {
        self.0
    }
}

impl spki::DynSignatureAlgorithmIdentifier for ChipKey {
    fn signature_algorithm_identifier(&self) -> spki::Result<AlgorithmIdentifierOwned> {
        Ok(AlgorithmIdentifierOwned { oid: rfc5912::ECDSA_WITH_SHA_256, parameters: None })
    }
}

struct SelfSigned(Name);

impl BuilderProfile for SelfSigned {
    fn get_issuer(&self, subject: &Name) -> Name {
        subject.clone()
    }

    fn get_subject(&self) -> Name {
        self.0.clone()
    }

    fn build_extensions(
        &self,
        _: SubjectPublicKeyInfoRef<'_>,
        _: SubjectPublicKeyInfoRef<'_>,
        _: &TbsCertificate,
    ) -> builder::Result<Vec<Extension>> {
        Ok(Vec::new())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subject_may_be_written_in_any_usual_way() {
        for typed in ["CN=Zoë,O=A\\, B,C=DE", "cn = Zoë, o=A\\, B , c=DE", "/C=DE/O=A, B/CN=Zoë"] {
            assert_eq!(subject(typed).unwrap().to_string(), "CN=Zoë,O=A\\, B,C=DE", "{typed}");
        }
        assert_eq!(subject("Smith, J + #1").unwrap().iter().count(), 1);
        assert!(subject("CN=#1 Ltd, E=a@example.com, S=Wien").unwrap().to_string().contains("1 Ltd"));
        assert!(subject("CN=").is_err() && subject("CN=a,C=Germany").is_err() && subject("CN=a, b").is_err());
        assert!(subject("").is_err() && subject("CN=a\nb").is_err() && subject("nonsense=1").is_err());
    }
}
