//! OCSP's messages (RFC 6960 §4).

use std::sync::Arc;

use jiff::Timestamp;

use super::revocation::Period;
use super::{Revoked, crl};
use crate::asn1::{self, Value};
use crate::x509::{self, Extensions, Name, Signed, ids};
use crate::{Certificate, Hash};

/// Cheap to clone.
#[derive(Clone)]
pub struct Response(Arc<(Signed, Fields)>);

struct Fields {
    responder: Responder,
    produced_at: Timestamp,
    answers: Vec<Answer>,
    certificates: Vec<Certificate>,
}

enum Responder {
    Name(Name),
    KeyHash(Vec<u8>),
}

pub struct Answer {
    /// `None` for one that we do not know.
    hash: Option<Hash>,
    issuer_name: Vec<u8>,
    issuer_key: Vec<u8>,
    serial: Vec<u8>,
    pub says: Says,
    pub period: Period,
}

pub enum Says {
    Good,
    Revoked(Revoked),
    /// Words for why not, which follow "the response".
    Nothing(String),
}

/// It has no nonce: most responders ignore one, and what is stored in documents must count without.
pub fn request(certificate: &Certificate, issuer: &Certificate) -> Vec<u8> {
    // Every responder knows SHA-1 (RFC 5019 §2.1.1), which here only names the issuer.
    let hash = Hash::Sha1;
    let (name, serial) = certificate.raw_issuer_and_serial().unwrap_or_default();
    let algorithm = asn1::sequence(&[&asn1::oid(hash.oid()), asn1::NULL]);
    let [name, key] = [name, issuer.public_key()].map(|bytes| asn1::octets(&hash.digest(bytes)));
    // The identifier, in a request, in the list, in the part to be signed, in the message.
    (0..4).fold(asn1::sequence(&[&algorithm, &name, &key, serial]), |inner, _| asn1::sequence(&[&inner]))
}

impl Response {
    /// A successful `OCSPResponse`, or the `BasicOCSPResponse` inside one.
    pub fn parse(der: &[u8]) -> Option<Self> {
        let mut fields = x509::only(der).filter(|_| der.len() <= MAX_LEN)?.reader();
        let basic = match fields.tagged(x509::ENUMERATED) {
            None => der,
            Some(status) => {
                let mut bytes = fields.enter(asn1::CONTEXT_0).filter(|_| status.body == [0])?.enter(asn1::SEQUENCE)?;
                bytes.tagged(asn1::OID).filter(|kind| kind.body == ids::OCSP_BASIC)?;
                bytes.tagged(asn1::OCTET_STRING)?.body
            }
        };
        let signed = Signed::new(basic.to_vec());
        let fields = Fields::parse(&signed)?;
        Some(Self(Arc::new((signed, fields))))
    }

    pub fn signed(&self) -> &Signed {
        &self.0.0
    }

    pub fn produced_at(&self) -> Timestamp {
        self.0.1.produced_at
    }

    pub fn answers(&self) -> &[Answer] {
        &self.0.1.answers
    }

    /// No signature covers them.
    pub fn certificates(&self) -> &[Certificate] {
        &self.0.1.certificates
    }

    pub fn names_as_responder(&self, certificate: &Certificate) -> bool {
        match &self.0.1.responder {
            Responder::Name(name) => *name == certificate.fields().subject,
            Responder::KeyHash(hash) => *hash == Hash::Sha1.digest(certificate.public_key()),
        }
    }
}

impl Fields {
    fn parse(signed: &Signed) -> Option<Self> {
        let parts = signed.parts()?;
        let mut fields = parts.signed.reader();
        fields
            .tagged(asn1::CONTEXT_0)
            .map_or(Some(()), |version| (version.body == [asn1::INTEGER, 1, 0]).then_some(()))?;
        let responder = match fields.next()? {
            Value { tag: asn1::CONTEXT_1, body, .. } => Responder::Name(Name::parse(x509::only(body)?)?),
            Value { tag: asn1::CONTEXT_2, body, .. } => Responder::KeyHash(x509::only(body)?.body.to_vec()),
            _ => return None,
        };
        let (produced_at, answers) = (x509::time(fields.next()?)?, x509::members(fields.next()?)?);
        let extensions = Extensions::tagged(&mut fields, asn1::CONTEXT_1).filter(|_| fields.rest().is_empty())?;
        let flaw = extensions.unknown_critical(&[ids::OCSP_NONCE]).map(|flaw| format!("{flaw:.200}"));
        let certificates = match parts.rest {
            [] => Vec::new(),
            rest => x509::members(x509::only(x509::only(rest)?.body)?)?,
        };
        Some(Self {
            responder,
            produced_at,
            answers: answers.into_iter().map(|answer| Answer::parse(answer, flaw.clone())).collect::<Option<_>>()?,
            certificates: certificates
                .iter()
                .take(MAX_CERTIFICATES)
                .flat_map(|it| Certificate::from_der(it.raw))
                .collect(),
        })
    }
}

impl Answer {
    fn parse(value: Value, flaw: Option<String>) -> Option<Self> {
        let mut fields = value.reader();
        let [algorithm, name, key, serial] = x509::members(fields.next()?)?[..] else { return None };
        let (status, this_update) = (fields.next()?, x509::time(fields.next()?)?);
        let next_update = match fields.tagged(asn1::CONTEXT_0) {
            Some(field) => Some(x509::time(x509::only(field.body)?)?),
            None => None,
        };
        let extensions = Extensions::tagged(&mut fields, asn1::CONTEXT_1).filter(|_| fields.rest().is_empty())?;
        let says = match status.tag {
            GOOD => flaw.or(extensions.unknown_critical(&UNDERSTOOD)).map_or(Says::Good, Says::Nothing),
            REVOKED => {
                let mut details = status.reader();
                let (time, reason) = (details.next(), details.next().and_then(|reason| x509::only(reason.body)));
                Says::Revoked(crl::revoked(time, reason, extensions))
            }
            _ => Says::Nothing("says that the responder does not know it".into()),
        };
        let keeps_since = extensions.read(ids::OCSP_ARCHIVE_CUTOFF, x509::time).ok().flatten();
        Some(Self {
            hash: algorithm.algorithm().and_then(Hash::from_oid),
            issuer_name: name.body.to_vec(),
            issuer_key: key.body.to_vec(),
            serial: x509::integer(serial.body).to_vec(),
            says,
            period: Period { this_update, next_update, keeps_since },
        })
    }

    pub fn has_serial_of(&self, certificate: &Certificate) -> bool {
        self.serial == certificate.signed_serial()
    }

    pub fn has_issuer_of(&self, certificate: &Certificate, issuer: &Certificate) -> bool {
        // The two may encode one name in different ways.
        let names = [&certificate.fields().issuer, &issuer.fields().subject];
        self.hash.is_some_and(|hash| {
            self.issuer_key == hash.digest(issuer.public_key())
                && names.iter().any(|name| self.issuer_name == hash.digest(name.raw()))
        })
    }
}

const GOOD: u8 = 0x80;
const REVOKED: u8 = 0xa1;
const UNDERSTOOD: [&[u8]; 2] = [ids::OCSP_ARCHIVE_CUTOFF, ids::INVALIDITY_DATE];
const MAX_CERTIFICATES: usize = 20;
pub const MAX_LEN: usize = 1 << 20;
