//! A certificate revocation list (RFC 5280 §5). Its entries stay as they were sent, behind a small index.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;

use super::points::Scope;
use super::revocation::Period;
use super::work::Work;
use super::{Reason, Revoked};
use crate::asn1::{self, Reader, Value};
use crate::x509::{self, Extensions, GeneralName, Malformed, Name, Signed, ids};
use crate::{Certificate, bundle};

/// Cheap to clone.
#[derive(Clone)]
pub struct Crl(Arc<(Signed, Head, OnceLock<Index>)>);

#[derive(Debug, thiserror::Error)]
#[error("not a revocation list: {0}")]
pub struct CrlError(&'static str);

pub(super) struct Head {
    pub issuer: Name,
    pub period: Period,
    pub scope: Scope,
    pub number: Option<Number>,
    /// In a delta list, the number of the oldest list that it brings up to date.
    pub base: Option<Number>,
    pub extensions: Vec<u8>,
    entries: Range<usize>,
}

/// The length first, so that they sort as numbers.
type Number = (usize, Vec<u8>);

#[derive(Default)]
struct Index {
    /// For each entry, a hash of its serial number above its offset, sorted.
    entries: Vec<u64>,
    /// The offsets of the entries that name the issuer of those that follow.
    issuers: Vec<usize>,
    flaw: Option<String>,
}

pub(super) enum Listed {
    Revoked(Revoked),
    /// A delta list's word that an entry is gone.
    Removed,
}

impl Crl {
    /// Reads one or more lists: in DER, in bare base64, or in PEM with any text around the blocks.
    pub fn from_file_bytes(bytes: Vec<u8>) -> Result<Vec<Self>, CrlError> {
        let damaged = || CrlError("it is cut short, damaged or something else");
        let mut lists = Vec::new();
        for mut der in bundle::decode(bytes, &["X509CRL", "CRL"]).ok_or_else(damaged)? {
            let mut values = Reader::new(&der);
            let first = values.tagged(asn1::SEQUENCE).ok_or_else(damaged)?.raw.len();
            let mut all: Vec<_> =
                std::iter::from_fn(|| values.tagged(asn1::SEQUENCE)).map(|it| it.raw.to_vec()).collect();
            if !bundle::is_padding(values.rest()) {
                return Err(damaged());
            }
            // The first is not copied, since it may be huge.
            der.truncate(first);
            all.insert(0, der);
            for der in all {
                lists.push(Self::parse(der).ok_or_else(damaged)?);
            }
        }
        if lists.is_empty() { Err(CrlError("the file holds none in PEM or DER")) } else { Ok(lists) }
    }

    pub(super) fn parse(der: Vec<u8>) -> Option<Self> {
        u32::try_from(der.len()).ok()?;
        let signed = Signed::new(der);
        let head = Head::parse(&signed)?;
        Some(Self(Arc::new((signed, head, OnceLock::new()))))
    }

    pub(super) fn signed(&self) -> &Signed {
        &self.0.0
    }

    pub(super) fn head(&self) -> &Head {
        &self.0.1
    }

    /// Why it cannot show that a certificate is good (§5.2, §5.3).
    pub(super) fn flaw(&self) -> Option<String> {
        Extensions::from_bytes(&self.head().extensions).unknown_critical(&UNDERSTOOD).or(self.index().flaw.clone())
    }

    /// The entries for this certificate. A sound list has at most one.
    pub(super) fn find(&self, certificate: &Certificate, work: &Work) -> Vec<Listed> {
        let (index, serial, issuer) = (self.index(), certificate.signed_serial(), &certificate.fields().issuer);
        let entry_at = |offset: usize| Entry::parse(Reader::new(&self.entries()[offset..]).next()?);
        let key = hash(serial);
        let alike = &index.entries[index.entries.partition_point(|entry| entry >> 32 < key)..];
        let mut found = Vec::new();
        for offset in alike.iter().take_while(|&entry| entry >> 32 == key).map(|&entry| entry as u32 as usize) {
            let Some(entry) = entry_at(offset) else { continue };
            let named = index.issuers[..index.issuers.partition_point(|&other| other <= offset)].last();
            let named = named.and_then(|&offset| entry_at(offset));
            if !work.spend(STEPS_FOR_AN_ENTRY + (entry.len + named.as_ref().map_or(0, |named| named.len)) / 8) {
                break;
            }
            let names = named.and_then(|it| it.extensions?.read(ids::CERTIFICATE_ISSUER, GeneralName::list).ok()?);
            let is_its = names.map_or(self.head().issuer == *issuer, |it| it.contains(&GeneralName::directory(issuer)));
            if is_its && entry.serial == serial {
                found.push(entry.listed());
            }
        }
        found
    }

    fn entries(&self) -> &[u8] {
        &self.signed().der()[self.head().entries.clone()]
    }

    fn index(&self) -> &Index {
        self.0.2.get_or_init(|| Index::of(self.entries(), self.head().scope.is_indirect))
    }
}

impl Head {
    fn parse(signed: &Signed) -> Option<Self> {
        let parts = signed.parts().filter(|parts| parts.rest.is_empty())?;
        let mut fields = parts.signed.reader();
        fields.tagged(asn1::INTEGER).map_or(Some(0), x509::count).filter(|version| *version <= 1)?;
        fields.next().filter(|algorithm| algorithm.raw == parts.algorithm.raw)?;
        let issuer = Name::parse(fields.next()?)?;
        let this_update = x509::time(fields.next()?)?;
        let next_update = match fields.tagged(asn1::UTC_TIME).or_else(|| fields.tagged(asn1::GENERALIZED_TIME)) {
            Some(time) => Some(x509::time(time)?),
            None => None,
        };
        let offset = |bytes: &[u8]| bytes.as_ptr().addr() - signed.der().as_ptr().addr();
        let entries = fields.tagged(asn1::SEQUENCE).map_or(0..0, |it| offset(it.body)..offset(it.body) + it.body.len());
        let extensions = Extensions::tagged(&mut fields, asn1::CONTEXT_0)?;
        if !fields.rest().is_empty() || extensions.bytes().len() > MAX_EXTENSIONS_LEN {
            return None;
        }
        let number = |id| {
            let digits = extensions.read(id, |value| (value.tag == asn1::INTEGER).then(|| x509::integer(value.body)));
            digits.map(|digits| digits.map(|digits| (digits.len(), digits.to_vec())))
        };
        let keeps_since = extensions.read(ids::EXPIRED_ON_CRL, x509::time).ok().flatten();
        let scope = extensions.read(ids::ISSUING_POINT, |value| Scope::parse(value, &issuer)).ok()?;
        Some(Self {
            issuer,
            period: Period { this_update, next_update, keeps_since },
            scope: scope.unwrap_or(Scope::EVERYTHING),
            number: number(ids::CRL_NUMBER).ok().flatten(),
            base: number(ids::DELTA_INDICATOR).ok()?,
            extensions: extensions.bytes().to_vec(),
            entries,
        })
    }
}

impl Index {
    fn of(entries: &[u8], is_indirect: bool) -> Self {
        let mut index = Self::default();
        let mut reader = Reader::new(entries);
        while !reader.rest().is_empty() {
            let offset = entries.len() - reader.rest().len();
            let Some(entry) = reader.next().and_then(Entry::parse) else {
                index.flaw = Some("has a malformed entry".into());
                break;
            };
            index.entries.push(hash(entry.serial) << 32 | offset as u64);
            match entry.extensions {
                None => index.flaw = Some(Malformed.into()),
                Some(extensions) if index.flaw.is_none() => {
                    index.flaw = extensions.unknown_critical(&UNDERSTOOD_IN_ENTRY[usize::from(!is_indirect)..]);
                }
                Some(_) => {}
            }
            if let Some(extensions) = entry.extensions.filter(|it| is_indirect && it.has(ids::CERTIFICATE_ISSUER)) {
                index.issuers.push(offset);
                if extensions.read(ids::CERTIFICATE_ISSUER, GeneralName::list).is_err() {
                    index.flaw = Some(Malformed.into());
                }
            }
        }
        index.entries.sort_unstable();
        index
    }
}

struct Entry<'a> {
    len: usize,
    serial: &'a [u8],
    time: Value<'a>,
    /// `None` if they are malformed.
    extensions: Option<Extensions<'a>>,
}

impl<'a> Entry<'a> {
    fn parse(value: Value<'a>) -> Option<Self> {
        let mut fields = value.reader();
        let (serial, time) = (x509::integer(fields.tagged(asn1::INTEGER)?.body), fields.next()?);
        let extensions = match fields.rest() {
            [] => Some(Extensions::default()),
            rest => x509::only(rest).and_then(Extensions::parse),
        };
        (value.tag == asn1::SEQUENCE).then_some(Self { len: value.raw.len(), serial, time, extensions })
    }

    fn listed(&self) -> Listed {
        let extensions = self.extensions.unwrap_or_default();
        match extensions.get(ids::REASON).ok().flatten() {
            Some(Value { raw: [x509::ENUMERATED, 1, REMOVE_FROM_CRL], .. }) => Listed::Removed,
            reason => Listed::Revoked(revoked(Some(self.time), reason, extensions)),
        }
    }
}

/// An entry of a list or response. What cannot be read is taken at its worst.
pub(super) fn revoked(time: Option<Value>, reason: Option<Value>, extensions: Extensions) -> Revoked {
    let reason = match reason.map(|reason| reason.body) {
        Some([1]) => Reason::KeyCompromise,
        Some([2]) => Reason::CaCompromise,
        Some([3]) => Reason::AffiliationChanged,
        Some([4]) => Reason::Superseded,
        Some([5]) => Reason::CessationOfOperation,
        Some([6]) => Reason::CertificateHold,
        Some([9]) => Reason::PrivilegeWithdrawn,
        Some([10]) => Reason::AaCompromise,
        _ => Reason::Unspecified,
    };
    let invalid_since = extensions.read(ids::INVALIDITY_DATE, x509::time).unwrap_or(Some(Timestamp::UNIX_EPOCH));
    Revoked { time: time.and_then(x509::time).unwrap_or(Timestamp::UNIX_EPOCH), reason, invalid_since }
}

/// FNV-1a. Serial numbers that are made to collide only use up their document's work.
fn hash(serial: &[u8]) -> u64 {
    serial.iter().fold(0x811c_9dc5u32, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)).into()
}

const UNDERSTOOD: [&[u8]; 8] = [
    ids::AUTHORITY_KEY_ID,
    ids::ISSUER_ALT_NAME,
    ids::CRL_NUMBER,
    ids::DELTA_INDICATOR,
    ids::ISSUING_POINT,
    ids::FRESHEST_CRL,
    ids::AUTHORITY_ACCESS,
    ids::EXPIRED_ON_CRL,
];
/// The first has a meaning only in an indirect list.
const UNDERSTOOD_IN_ENTRY: [&[u8]; 4] =
    [ids::CERTIFICATE_ISSUER, ids::REASON, ids::INVALIDITY_DATE, ids::HOLD_INSTRUCTION];
const REMOVE_FROM_CRL: u8 = 8;
const STEPS_FOR_AN_ENTRY: usize = 1_000;
const MAX_EXTENSIONS_LEN: usize = 64 << 10;
