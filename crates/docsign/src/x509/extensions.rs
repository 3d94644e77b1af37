//! The extensions of a certificate, a list, a response or one of their entries.

use super::{flag, only};
use crate::asn1::{self, Reader, Value};

/// A well-formed list of extensions, whose values are read when they are asked for.
#[derive(Clone, Copy, Default)]
pub struct Extensions<'a>(&'a [u8]);

/// An extension cannot be read, or is there twice.
#[derive(Clone, Copy, Debug)]
pub struct Malformed;

struct Extension<'a> {
    id: Value<'a>,
    is_critical: bool,
    value: &'a [u8],
}

impl<'a> Extensions<'a> {
    pub fn parse(list: Value<'a>) -> Option<Self> {
        let mut items = list.reader();
        let are_sound = items.by_ref().take(MAX_EXTENSIONS).all(|item| Extension::parse(item).is_some());
        (list.tag == asn1::SEQUENCE && are_sound && items.rest().is_empty()).then_some(Self(list.body))
    }

    /// The list under an explicit tag, where the next field has that tag.
    pub fn tagged(fields: &mut Reader<'a>, tag: u8) -> Option<Self> {
        fields.tagged(tag).map_or(Some(Self::default()), |field| Self::parse(only(field.body)?))
    }

    /// From what [`Self::bytes`] gave.
    pub fn from_bytes(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    pub fn has(self, id: &[u8]) -> bool {
        self.iter().any(|extension| extension.id.body == id)
    }

    pub fn get(self, id: &[u8]) -> Result<Option<Value<'a>>, Malformed> {
        let mut found = self.iter().filter(|extension| extension.id.body == id);
        match (found.next(), found.next()) {
            (None, _) => Ok(None),
            (Some(extension), None) => only(extension.value).map(Some).ok_or(Malformed),
            _ => Err(Malformed),
        }
    }

    pub fn read<T>(self, id: &[u8], parse: impl FnOnce(Value<'a>) -> Option<T>) -> Result<Option<T>, Malformed> {
        self.get(id)?.map(|value| parse(value).ok_or(Malformed)).transpose()
    }

    /// Words for the first critical extension that is not among the `known`.
    pub fn unknown_critical(self, known: &[&[u8]]) -> Option<String> {
        let unknown = self.iter().find(|extension| extension.is_critical && !known.contains(&extension.id.body))?;
        Some(format!("has the unknown critical extension {}", super::name::dotted(unknown.id.body)))
    }

    fn iter(self) -> impl Iterator<Item = Extension<'a>> {
        Reader::new(self.0).filter_map(Extension::parse)
    }
}

impl<'a> Extension<'a> {
    fn parse(item: Value<'a>) -> Option<Self> {
        let mut fields = item.reader();
        let (id, is_critical) = (fields.tagged(asn1::OID)?, flag(&mut fields, asn1::BOOLEAN));
        let value = fields.tagged(asn1::OCTET_STRING)?.body;
        (item.tag == asn1::SEQUENCE && fields.rest().is_empty()).then_some(Self { id, is_critical, value })
    }
}

impl From<Malformed> for String {
    fn from(_: Malformed) -> Self {
        "has a malformed or repeated extension".into()
    }
}

const MAX_EXTENSIONS: usize = 200;

/// Object identifiers as they are encoded.
pub mod ids {
    macro_rules! ids {
        ($($name:ident = $dotted:literal;)*) => {$(
            pub const $name: &[u8] = {
                const PARSED: &x509_cert::der::oid::ObjectIdentifier = &x509_cert::der::oid::ObjectIdentifier::new_unwrap($dotted);
                PARSED.as_bytes()
            };
        )*};
    }

    ids! {
        SUBJECT_KEY_ID = "2.5.29.14";
        KEY_USAGE = "2.5.29.15";
        SUBJECT_ALT_NAME = "2.5.29.17";
        ISSUER_ALT_NAME = "2.5.29.18";
        BASIC_CONSTRAINTS = "2.5.29.19";
        CRL_NUMBER = "2.5.29.20";
        REASON = "2.5.29.21";
        HOLD_INSTRUCTION = "2.5.29.23";
        INVALIDITY_DATE = "2.5.29.24";
        DELTA_INDICATOR = "2.5.29.27";
        ISSUING_POINT = "2.5.29.28";
        CERTIFICATE_ISSUER = "2.5.29.29";
        NAME_CONSTRAINTS = "2.5.29.30";
        DISTRIBUTION_POINTS = "2.5.29.31";
        POLICIES = "2.5.29.32";
        ANY_POLICY = "2.5.29.32.0";
        POLICY_MAPPINGS = "2.5.29.33";
        AUTHORITY_KEY_ID = "2.5.29.35";
        POLICY_CONSTRAINTS = "2.5.29.36";
        EXTENDED_KEY_USAGE = "2.5.29.37";
        FRESHEST_CRL = "2.5.29.46";
        INHIBIT_ANY_POLICY = "2.5.29.54";
        EXPIRED_ON_CRL = "2.5.29.60";
        AUTHORITY_ACCESS = "1.3.6.1.5.5.7.1.1";
        QUALIFIED_STATEMENTS = "1.3.6.1.5.5.7.1.3";
        PRINCIPAL_NAME = "1.3.6.1.4.1.311.20.2.3";
        MAILBOX = "1.3.6.1.5.5.7.8.9";
        OCSP = "1.3.6.1.5.5.7.48.1";
        OCSP_BASIC = "1.3.6.1.5.5.7.48.1.1";
        OCSP_NONCE = "1.3.6.1.5.5.7.48.1.2";
        OCSP_NO_CHECK = "1.3.6.1.5.5.7.48.1.5";
        OCSP_ARCHIVE_CUTOFF = "1.3.6.1.5.5.7.48.1.6";
        CA_ISSUERS = "1.3.6.1.5.5.7.48.2";

        ANY_USAGE = "2.5.29.37.0";
        SERVER_AUTH = "1.3.6.1.5.5.7.3.1";
        CLIENT_AUTH = "1.3.6.1.5.5.7.3.2";
        CODE_SIGNING = "1.3.6.1.5.5.7.3.3";
        EMAIL_PROTECTION = "1.3.6.1.5.5.7.3.4";
        TIME_STAMPING = "1.3.6.1.5.5.7.3.8";
        OCSP_SIGNING = "1.3.6.1.5.5.7.3.9";
        SSH_CLIENT = "1.3.6.1.5.5.7.3.21";
        DOCUMENT_SIGNING = "1.3.6.1.5.5.7.3.36";
        PKINIT_CLIENT = "1.3.6.1.5.2.3.4";
        SMART_CARD_LOGON = "1.3.6.1.4.1.311.20.2.2";
        MICROSOFT_DOCUMENTS = "1.3.6.1.4.1.311.10.3.12";
        ADOBE_DOCUMENTS = "1.2.840.113583.1.1.5";
        ETSI_TRUSTED_LISTS = "0.4.0.2231.3.0";
    }
}
