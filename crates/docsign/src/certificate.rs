use std::sync::Arc;

use jiff::Timestamp;
use x509_cert::certificate::{CertificateInner, Raw, TbsCertificateInner};
use x509_cert::der::asn1::{ObjectIdentifier, UintRef};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::{rfc4519, rfc5280, rfc5912};
use x509_cert::der::{Decode, Tag, Tagged};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAltName};
use x509_cert::name::Name;

use crate::asn1::{self, Reader};
use crate::scheme::Scheme;
use crate::{Hash, KeyAlgorithm, names};

/// An X.509 certificate with the bytes that it came in. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Certificate(Arc<Parsed>);

#[derive(Debug)]
struct Parsed {
    der: Vec<u8>,
    fields: CertificateInner<Raw>,
}

#[derive(Debug, thiserror::Error)]
#[error("not an X.509 certificate: {0}")]
pub struct CertificateError(pub(crate) String);

impl Certificate {
    pub fn from_der(der: &[u8]) -> Result<Self, CertificateError> {
        let fields = CertificateInner::from_der(der).map_err(|error| CertificateError(error.to_string()))?;
        Ok(Self(Arc::new(Parsed { der: der.to_vec(), fields })))
    }

    pub fn der(&self) -> &[u8] {
        &self.0.der
    }

    /// The subject in RFC 4514 form.
    pub fn subject(&self) -> String {
        self.tbs().subject().to_string()
    }

    /// The issuer in RFC 4514 form.
    pub fn issuer(&self) -> String {
        self.tbs().issuer().to_string()
    }

    /// What to call the subject: its common name, or else all of it. The text is the issuer's, control characters
    /// included.
    pub fn name(&self) -> String {
        common_name(self.tbs().subject())
    }

    /// The email addresses in the subject's alternative names.
    pub fn addresses(&self) -> Vec<String> {
        let names = self.extension::<SubjectAltName>().ok().flatten().map(|names| names.0).unwrap_or_default();
        let address = |name| if let GeneralName::Rfc822Name(text) = name { Some(text.to_string()) } else { None };
        names.into_iter().filter_map(address).collect()
    }

    pub fn issuer_name(&self) -> String {
        common_name(self.tbs().issuer())
    }

    /// The serial number, big-endian, without leading zeros.
    pub fn serial(&self) -> &[u8] {
        let bytes = self.tbs().serial_number().as_bytes();
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        &bytes[zeros.min(bytes.len().saturating_sub(1))..]
    }

    pub fn thumbprint(&self, hash: Hash) -> Vec<u8> {
        hash.digest(self.der())
    }

    pub fn not_before(&self) -> Timestamp {
        timestamp(self.tbs().validity().not_before)
    }

    pub fn not_after(&self) -> Timestamp {
        timestamp(self.tbs().validity().not_after)
    }

    pub fn is_valid_at(&self, time: Timestamp) -> bool {
        (self.not_before()..=self.not_after()).contains(&time)
    }

    /// The subject's key: an uncompressed or compressed point, or a DER `RSAPublicKey`.
    pub fn public_key(&self) -> &[u8] {
        self.tbs().subject_public_key_info().subject_public_key.raw_bytes()
    }

    /// `None` for a kind of key that cannot sign here.
    pub fn key_algorithm(&self) -> Option<KeyAlgorithm> {
        match (self.tbs().subject_public_key_info().algorithm.oid, self.curve()) {
            (rfc5912::RSA_ENCRYPTION, _) => {
                let numbers = Vec::<UintRef>::from_der(self.public_key()).ok()?;
                let bytes = numbers.first()?.as_bytes();
                Some(KeyAlgorithm::Rsa { bits: bytes.len() * 8 - bytes.first()?.leading_zeros() as usize })
            }
            (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_256_R_1)) => Some(KeyAlgorithm::P256),
            (rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_384_R_1)) => Some(KeyAlgorithm::P384),
            _ => None,
        }
    }

    pub fn subject_key_id(&self) -> Option<Vec<u8>> {
        Some(self.extension::<x509_cert::ext::pkix::SubjectKeyIdentifier>().ok()??.0.as_bytes().to_vec())
    }

    pub fn is_ca(&self) -> bool {
        matches!(self.extension::<BasicConstraints>(), Ok(Some(constraints)) if constraints.ca)
    }

    /// Whether `issuer`'s subject is this certificate's issuer. No signature is checked.
    pub fn names_as_issuer(&self, issuer: &Self) -> bool {
        names::same(self.tbs().issuer(), issuer.tbs().subject())
    }

    /// Whether every extended key usage is a kind of login, and the key usage does not say non-repudiation.
    pub fn is_for_authentication_only(&self) -> bool {
        const SMART_CARD_LOGON: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.4.1.311.20.2.2");
        const PKINIT_CLIENT: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.5.2.3.4");
        const SSH_CLIENT: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.3.21");
        let logins =
            [rfc5280::ID_KP_CLIENT_AUTH, rfc5280::ID_KP_SERVER_AUTH, SMART_CARD_LOGON, PKINIT_CLIENT, SSH_CLIENT];
        let commits = matches!(self.extension::<KeyUsage>(), Ok(Some(usage)) if usage.non_repudiation());
        let purposes = self.extension::<ExtendedKeyUsage>();
        !commits && matches!(purposes, Ok(Some(purposes)) if purposes.0.iter().all(|oid| logins.contains(oid)))
    }

    /// Checks that `issuer`'s key signed this certificate.
    pub fn check_signed_by(&self, issuer: &Self) -> Result<(), String> {
        let fields = &self.0.fields;
        let parts = || {
            let mut parts = Reader::new(self.der()).enter(asn1::SEQUENCE)?;
            Some((parts.next()?.raw, parts.next()?, fields.signature().as_bytes()?))
        };
        let (signed, algorithm, signature) = parts()
            .filter(|_| fields.signature_algorithm() == self.tbs().signature())
            .ok_or("its signature is malformed")?;
        Scheme::from_identifier(algorithm, None)
            .and_then(|it| it.verify(issuer, signed, signature))
            .map_err(|it| it.text)
    }

    /// Whether the key usage, if there is one, allows signatures.
    pub fn may_sign(&self) -> bool {
        let signs = |usage: KeyUsage| usage.digital_signature() || usage.non_repudiation();
        self.extension::<KeyUsage>().is_ok_and(|usage| usage.is_none_or(signs))
    }

    /// The issuer and the serial number as they are encoded in the certificate.
    pub(crate) fn raw_issuer_and_serial(&self) -> Option<(&[u8], &[u8])> {
        let mut fields = Reader::new(self.der()).enter(asn1::SEQUENCE)?.enter(asn1::SEQUENCE)?;
        fields.tagged(asn1::CONTEXT_0);
        let serial = fields.next()?.raw;
        Some((fields.nth(1)?.raw, serial))
    }

    pub(crate) fn tbs(&self) -> &TbsCertificateInner<Raw> {
        self.0.fields.tbs_certificate()
    }

    /// The algorithm of the subject's key.
    pub(crate) fn key_type(&self) -> ObjectIdentifier {
        self.tbs().subject_public_key_info().algorithm.oid
    }

    pub(crate) fn curve(&self) -> Option<ObjectIdentifier> {
        self.tbs().subject_public_key_info().algorithm.parameters.as_ref()?.decode_as().ok()
    }

    /// An error if the extension is malformed or appears twice.
    pub(crate) fn extension<'a, T: Decode<'a> + AssociatedOid>(&'a self) -> Result<Option<T>, T::Error> {
        Ok(self.tbs().get_extension::<T>()?.map(|(_, value)| value))
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        self.der() == other.der()
    }
}

impl Eq for Certificate {}

fn common_name(name: &Name) -> String {
    let last = name.iter().filter(|part| part.oid == rfc4519::CN).last();
    last.and_then(|part| directory_string(&part.value)).unwrap_or_else(|| name.to_string())
}

pub(crate) fn directory_string(value: &x509_cert::der::Any) -> Option<String> {
    let bytes = value.value();
    match value.tag() {
        Tag::BmpString => {
            let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)).collect();
            String::from_utf16(&units).ok()
        }
        Tag::TeletexString => Some(bytes.iter().map(|&byte| char::from(byte)).collect()),
        Tag::Utf8String | Tag::PrintableString | Tag::Ia5String => String::from_utf8(bytes.to_vec()).ok(),
        _ => None,
    }
}

fn timestamp(time: x509_cert::time::Time) -> Timestamp {
    // 9999-12-31, which stands for "no expiry", is past the last day that jiff holds.
    Timestamp::from_second(time.to_unix_duration().as_secs() as i64).unwrap_or(Timestamp::MAX)
}
