use jiff::Timestamp;
use x509_cert::der::oid::ObjectIdentifier;

use super::oids;
use crate::ProblemKind::{Uncheckable, Weak};
use crate::asn1::{self, Value};
use crate::scheme::{self, Scheme};
use crate::{Attribute, Attributes, Certificate, Hash, Problem, PublicKey};

pub struct SignerInfo<'a> {
    id: Value<'a>,
    digest_algorithm: Value<'a>,
    signed: Option<Value<'a>>,
    signature_algorithm: Value<'a>,
    pub signature: &'a [u8],
    /// All fields before the unsigned attributes, as they are encoded.
    pub signed_fields: &'a [u8],
    unsigned: Option<Value<'a>>,
}

/// One value of an attribute.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub attribute: Value<'a>,
    pub kind: Value<'a>,
    pub value: Value<'a>,
}

impl Entry<'_> {
    pub fn is(&self, kind: ObjectIdentifier) -> bool {
        self.kind.body == kind.as_bytes()
    }

    pub fn shares_attribute(&self, other: &Self) -> bool {
        std::ptr::eq(self.attribute.raw, other.attribute.raw)
    }
}

impl<'a> SignerInfo<'a> {
    pub fn parse(value: Value<'a>) -> Option<Self> {
        let mut fields = value.reader();
        fields.tagged(asn1::INTEGER)?;
        let info = Self {
            id: fields.next()?,
            digest_algorithm: fields.next()?,
            signed: fields.tagged(asn1::CONTEXT_0),
            signature_algorithm: fields.next()?,
            signature: fields.tagged(asn1::OCTET_STRING)?.body,
            signed_fields: &value.body[..value.body.len() - fields.rest().len()],
            unsigned: fields.tagged(asn1::CONTEXT_1),
        };
        let attributes = [info.signed, info.unsigned].into_iter().flatten().flat_map(Value::reader);
        let parts = attributes.flat_map(|attribute| [attribute].into_iter().chain(attribute_values(attribute)));
        let is_modest = parts.take(MAX_ATTRIBUTE_PARTS + 1).count() <= MAX_ATTRIBUTE_PARTS;
        (value.tag == asn1::SEQUENCE && fields.rest().is_empty() && is_modest).then_some(info)
    }

    /// Where several have its identifier, such as a renewed one, the one whose hash it signed.
    pub fn certificate(&self, lists: &[&[Certificate]]) -> Option<Certificate> {
        let is_named = |certificate: &&Certificate| match self.id.tag {
            asn1::PRIMITIVE_0 => certificate.subject_key_id().is_some_and(|id| id == self.id.body),
            asn1::SEQUENCE => certificate
                .raw_issuer_and_serial()
                .is_some_and(|(issuer, serial)| [issuer, serial].concat() == self.id.body),
            _ => false,
        };
        let mut named = lists.iter().copied().flatten().filter(is_named).peekable();
        let first = named.peek().copied();
        named.take(MAX_NAMESAKES).find(|it| self.check_certificate_binding(it).is_ok()).or(first).cloned()
    }

    pub fn has_signed_attributes(&self) -> bool {
        self.signed.is_some()
    }

    /// Whether a signed attribute names the signer's certificate by its hash.
    pub fn binds_certificate(&self) -> bool {
        let is_there = |kind| matches!(self.signed_attribute(kind), Ok(Some(_)));
        is_there(oids::SIGNING_CERTIFICATE) || is_there(oids::SIGNING_CERTIFICATE_V2)
    }

    pub fn claimed_time(&self) -> Option<Timestamp> {
        self.signed_attribute(oids::SIGNING_TIME).ok()??.time()
    }

    pub fn signed_entries(&self) -> Vec<Entry<'a>> {
        entries(self.signed).unwrap_or_default()
    }

    pub fn unsigned_entries(&self) -> Result<Vec<Entry<'a>>, &'static str> {
        entries(self.unsigned).ok_or("the unsigned attributes are malformed")
    }

    pub fn attributes(&self) -> Attributes {
        let list = |attributes: Option<Value>| {
            let mut found = Vec::new();
            for mut fields in attributes.into_iter().flat_map(Value::reader).map(Value::reader) {
                let Some(kind) = fields.oid() else { continue };
                let values = fields.enter(asn1::SET).into_iter().flatten();
                found.extend(values.map(|value| Attribute { oid: kind.to_string(), der: value.raw.to_vec() }));
            }
            found
        };
        let signed_bytes = self.signed.map(|signed| asn1::encode(asn1::SET, &[signed.body]));
        let digest = self.signed_attribute(oids::MESSAGE_DIGEST).ok().flatten();
        Attributes {
            signed: list(self.signed),
            unsigned: list(self.unsigned),
            signed_der: signed_bytes.unwrap_or_default(),
            message_digest: digest.map(|digest| digest.body.to_vec()).unwrap_or_default(),
        }
    }

    /// The scheme, and the hash of the content. Either may be weak.
    pub fn algorithms(&self) -> Result<(Scheme, Hash), Problem> {
        let hash = scheme::named_hash(self.digest_algorithm)?;
        Ok((Scheme::from_identifier(self.signature_algorithm, Some(hash))?, hash))
    }

    /// RFC 5652 §5.4 and §5.6. `digest` hashes the content, which has no type if it is a countersigned signature.
    ///
    /// Weakness is told last, so that it never hides a change.
    pub fn check(
        &self,
        certificate: &Certificate,
        content_type: Option<ObjectIdentifier>,
        digest: impl FnOnce(Hash) -> Result<Vec<u8>, String>,
    ) -> Result<(), Problem> {
        let (scheme, hash) = self.algorithms()?;
        let key = PublicKey::of(certificate)?;
        let digest = || digest(hash).map_err(|why| Uncheckable.because(why));
        let Some(signed) = self.signed else {
            if content_type.is_some_and(|kind| kind != oids::DATA) {
                return Err("the content's type is not signed".into());
            }
            return scheme.verify_digest(&key, &digest()?, self.signature);
        };
        let holds = scheme.verify_with(&key, &asn1::encode(asn1::SET, &[signed.body]), self.signature);
        if holds.as_ref().is_err_and(|problem| problem.kind != Weak) {
            return holds;
        }
        if self.signed_attribute(oids::CONTENT_TYPE)?.map(Value::oid) != content_type.map(Some) {
            return Err("the content's type is not the one that was signed".into());
        }
        self.check_certificate_binding(certificate)?;
        if let Some(protection) = self.signed_attribute(oids::ALGORITHM_PROTECTION)? {
            let mut fields = protection.reader();
            let signed = (fields.next().and_then(Value::algorithm), fields.next().and_then(|f| f.reader().oid()));
            if signed != (self.digest_algorithm.algorithm(), self.signature_algorithm.algorithm()) {
                return Err("the algorithms are not those that the signer chose".into());
            }
        }
        let expected = self.signed_attribute(oids::MESSAGE_DIGEST)?.ok_or("no digest of the content is signed")?;
        if expected.raw != asn1::octets(&digest()?) {
            return Err("the content was changed after it was signed".into());
        }
        holds.and(scheme::strong(hash).map(drop))
    }

    /// RFC 5035: keeps another certificate for the same key from taking the signer's place.
    fn check_certificate_binding(&self, certificate: &Certificate) -> Result<(), Problem> {
        let other = "the certificate is not the one that the signer named";
        for (kind, default) in [(oids::SIGNING_CERTIFICATE, Hash::Sha1), (oids::SIGNING_CERTIFICATE_V2, Hash::Sha256)] {
            let Some(attribute) = self.signed_attribute(kind)? else { continue };
            let mut id = attribute.reader().enter(asn1::SEQUENCE).and_then(|mut ids| ids.enter(asn1::SEQUENCE));
            let id = id.as_mut().ok_or(other)?;
            let hash = id.tagged(asn1::SEQUENCE).map_or(Ok(default), scheme::named_hash)?;
            if id.tagged(asn1::OCTET_STRING).ok_or(other)?.body != certificate.thumbprint(hash) {
                return Err(other.into());
            }
        }
        Ok(())
    }

    fn signed_attribute(&self, kind: ObjectIdentifier) -> Result<Option<Value<'a>>, String> {
        let malformed = "a signed attribute is malformed or repeated";
        let mut found = entries(self.signed).ok_or(malformed)?.into_iter().filter(|entry| entry.is(kind));
        match (found.next(), found.next()) {
            (first, None) => Ok(first.map(|entry| entry.value)),
            _ => Err(malformed.into()),
        }
    }
}

fn attribute_values(attribute: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    attribute.reader().nth(1).into_iter().flat_map(Value::reader)
}

fn entries(attributes: Option<Value<'_>>) -> Option<Vec<Entry<'_>>> {
    let mut found = Vec::new();
    for attribute in attributes.map_or(Some(Vec::new()), Value::items)? {
        let mut fields = attribute.reader();
        let kind = fields.tagged(asn1::OID)?;
        found.extend(fields.tagged(asn1::SET)?.items()?.into_iter().map(|value| Entry { attribute, kind, value }));
    }
    Some(found)
}

const MAX_NAMESAKES: usize = 8;
/// A signer's attributes and their values together. A report spends far more on each than its two bytes.
const MAX_ATTRIBUTE_PARTS: usize = 1_000;
