use std::sync::Arc;

use jiff::Timestamp;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::oid::db::rfc5912;

use crate::asn1::{self, Reader, Value};
use crate::x509::{self, Extensions, Id, Malformed, Name, Signed, ids};
use crate::{Hash, KeyAlgorithm};

/// An X.509 certificate with the bytes that it came in. Cheap to clone.
#[derive(Clone)]
pub struct Certificate(Arc<(Signed, Fields)>);

pub(crate) struct Fields {
    pub is_version_1: bool,
    /// The INTEGER with its tag and length.
    serial: Vec<u8>,
    pub issuer: Name,
    not_before: Timestamp,
    not_after: Timestamp,
    pub subject: Name,
    key_type: ObjectIdentifier,
    curve: Option<ObjectIdentifier>,
    key: Vec<u8>,
    /// Of the key with its algorithm.
    pub key_id: Id,
    extensions: Vec<u8>,
}

#[derive(Debug, thiserror::Error)]
#[error("not an X.509 certificate: {0}")]
pub struct CertificateError(pub(crate) String);

impl Certificate {
    pub fn from_der(der: &[u8]) -> Result<Self, CertificateError> {
        if der.len() > MAX_LEN {
            return Err(CertificateError(format!("it is larger than {} KiB", MAX_LEN >> 10)));
        }
        let signed = Signed::new(der.to_vec());
        let fields = Fields::parse(&signed).ok_or_else(|| CertificateError("its fields cannot be read".into()))?;
        Ok(Self(Arc::new((signed, fields))))
    }

    pub fn der(&self) -> &[u8] {
        self.signed().der()
    }

    /// The subject in RFC 4514 form.
    pub fn subject(&self) -> String {
        self.fields().subject.to_string()
    }

    /// The issuer in RFC 4514 form.
    pub fn issuer(&self) -> String {
        self.fields().issuer.to_string()
    }

    /// What to call the subject: its common name, or else all of it. The text is the issuer's, control characters
    /// included.
    pub fn name(&self) -> String {
        self.fields().subject.common()
    }

    /// The email addresses in the subject's alternative names.
    pub fn addresses(&self) -> Vec<String> {
        let names = self.extensions().read(ids::SUBJECT_ALT_NAME, x509::members).ok().flatten().unwrap_or_default();
        let addresses = names.into_iter().filter(|name| name.tag == RFC_822_NAME && name.body.is_ascii());
        addresses.map(|name| String::from_utf8_lossy(name.body).into()).collect()
    }

    pub fn issuer_name(&self) -> String {
        self.fields().issuer.common()
    }

    /// The serial number, big-endian, without leading zeros.
    pub fn serial(&self) -> &[u8] {
        let bytes = self.signed_serial();
        if let [0, rest @ ..] = bytes
            && !rest.is_empty()
        {
            rest
        } else {
            bytes
        }
    }

    pub fn thumbprint(&self, hash: Hash) -> Vec<u8> {
        hash.digest(self.der())
    }

    pub fn not_before(&self) -> Timestamp {
        self.fields().not_before
    }

    pub fn not_after(&self) -> Timestamp {
        self.fields().not_after
    }

    pub fn is_valid_at(&self, time: Timestamp) -> bool {
        (self.not_before()..=self.not_after()).contains(&time)
    }

    /// The subject's key: an uncompressed or compressed point, or a DER `RSAPublicKey`.
    pub fn public_key(&self) -> &[u8] {
        &self.fields().key
    }

    /// `None` for a kind of key that cannot sign here.
    pub fn key_algorithm(&self) -> Option<KeyAlgorithm> {
        match (self.fields().key_type, self.fields().curve) {
            (rfc5912::RSA_ENCRYPTION, _) => {
                let modulus = Reader::new(self.public_key()).enter(asn1::SEQUENCE)?.tagged(asn1::INTEGER)?;
                let bytes = x509::integer(modulus.body);
                Some(KeyAlgorithm::Rsa { bits: bytes.len() * 8 - bytes.first()?.leading_zeros() as usize })
            }
            (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_256_R_1)) => Some(KeyAlgorithm::P256),
            (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_384_R_1)) => Some(KeyAlgorithm::P384),
            _ => None,
        }
    }

    pub fn subject_key_id(&self) -> Option<Vec<u8>> {
        let id = self.extensions().get(ids::SUBJECT_KEY_ID).ok()??;
        (id.tag == asn1::OCTET_STRING).then(|| id.body.to_vec())
    }

    pub fn is_ca(&self) -> bool {
        matches!(self.basic_constraints(), Ok(Some((true, _))))
    }

    /// Whether `issuer`'s subject is this certificate's issuer. No signature is checked.
    pub fn names_as_issuer(&self, issuer: &Self) -> bool {
        self.fields().issuer == issuer.fields().subject
    }

    /// Whether every extended key usage is a kind of login, and the key usage does not say non-repudiation.
    pub fn is_for_authentication_only(&self) -> bool {
        let logins = [ids::CLIENT_AUTH, ids::SERVER_AUTH, ids::SMART_CARD_LOGON, ids::PKINIT_CLIENT, ids::SSH_CLIENT];
        !matches!(self.allows(usage::COMMIT), Ok(Some(true)))
            && matches!(self.purposes(), Ok(Some(purposes)) if purposes.iter().all(|id| logins.contains(id)))
    }

    /// Checks that `issuer`'s key signed this certificate.
    pub fn check_signed_by(&self, issuer: &Self) -> Result<(), String> {
        self.signed().check(issuer).map_err(|problem| problem.text)
    }

    /// Whether the key usage, if there is one, allows signatures.
    pub fn may_sign(&self) -> bool {
        matches!(self.allows(usage::SIGN | usage::COMMIT), Ok(None | Some(true)))
    }

    /// The issuer and the serial number as they are encoded in the certificate.
    pub(crate) fn raw_issuer_and_serial(&self) -> Option<(&[u8], &[u8])> {
        Some((self.fields().issuer.raw(), &self.fields().serial))
    }

    /// The serial number in two's complement, so that 255 and -1 differ.
    pub(crate) fn signed_serial(&self) -> &[u8] {
        x509::only(&self.fields().serial).map_or(&[], |serial| x509::integer(serial.body))
    }

    pub(crate) fn signed(&self) -> &Signed {
        &self.0.0
    }

    pub(crate) fn fields(&self) -> &Fields {
        &self.0.1
    }

    pub(crate) fn has_key_of(&self, other: &Self) -> bool {
        self.public_key() == other.public_key()
    }

    pub(crate) fn extensions(&self) -> Extensions<'_> {
        Extensions::from_bytes(&self.fields().extensions)
    }

    /// Whether it is a CA's, and how many CAs may follow it.
    pub(crate) fn basic_constraints(&self) -> Result<Option<(bool, usize)>, Malformed> {
        self.extensions().read(ids::BASIC_CONSTRAINTS, |value| {
            let mut fields = value.reader();
            let is_ca = x509::flag(&mut fields, asn1::BOOLEAN);
            let most = fields.tagged(asn1::INTEGER).map_or(Some(usize::MAX), x509::count)?;
            (value.tag == asn1::SEQUENCE && fields.rest().is_empty()).then_some((is_ca, most))
        })
    }

    /// Whether the key usage has one of these bits; `None` if there is no key usage.
    pub(crate) fn allows(&self, usages: u16) -> Result<Option<bool>, Malformed> {
        let has = |value: Value| Some(x509::bits(value).filter(|_| value.tag == asn1::BIT_STRING)? & usages != 0);
        self.extensions().read(ids::KEY_USAGE, has)
    }

    /// The extended key usages.
    pub(crate) fn purposes(&self) -> Result<Option<Vec<&[u8]>>, Malformed> {
        self.extensions().read(ids::EXTENDED_KEY_USAGE, |value| {
            x509::members(value)?.iter().map(|id| (id.tag == asn1::OID).then_some(id.body)).collect()
        })
    }
}

impl Fields {
    fn parse(signed: &Signed) -> Option<Self> {
        let parts = signed.parts().filter(|parts| parts.rest.is_empty())?;
        let mut fields = parts.signed.reader();
        let version = fields.tagged(asn1::CONTEXT_0).map_or(Some(0), |it| x509::count(x509::only(it.body)?))?;
        let serial = fields.tagged(asn1::INTEGER).filter(|serial| !serial.body.is_empty())?;
        fields.next().filter(|algorithm| algorithm.raw == parts.algorithm.raw)?;
        let issuer = Name::parse(fields.next()?)?;
        let [not_before, not_after] = x509::members(fields.next()?)?[..] else { return None };
        let subject = Name::parse(fields.next()?)?;
        let key_info = fields.next()?;
        let [algorithm, key @ Value { tag: asn1::BIT_STRING, .. }] = x509::members(key_info)?[..] else { return None };
        // The issuer's and the subject's unique identifiers.
        fields.tagged(0x81);
        fields.tagged(0x82);
        let extensions = Extensions::tagged(&mut fields, 0xa3).filter(|_| version <= 2 && fields.rest().is_empty())?;
        Some(Self {
            is_version_1: version == 0,
            serial: serial.raw.to_vec(),
            issuer,
            not_before: x509::time(not_before)?,
            not_after: x509::time(not_after)?,
            subject,
            key_type: algorithm.algorithm()?,
            curve: algorithm.reader().nth(1).and_then(Value::oid),
            key: key.body.get(1..)?.to_vec(),
            key_id: x509::id_of(&[key_info.raw]),
            extensions: extensions.bytes().to_vec(),
        })
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.signed().id() == other.signed().id()
    }
}

impl Eq for Certificate {}

impl std::fmt::Debug for Certificate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} ({})", self.fields().subject, hex::encode(self.signed().id()))
    }
}

/// The bits of a key usage.
pub(crate) mod usage {
    pub const SIGN: u16 = 0x8000;
    pub const COMMIT: u16 = 0x4000;
    pub const CERTIFICATES: u16 = 0x0400;
    pub const LISTS: u16 = 0x0200;
}

const RFC_822_NAME: u8 = 0x81;
const MAX_LEN: usize = 256 << 10;
