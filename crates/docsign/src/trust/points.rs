//! Where a certificate's revocation is published, and which certificates a list speaks for (RFC 5280 §6.3.3).

use crate::Certificate;
use crate::asn1::{self, Reader, Value};
use crate::x509::{self, Extensions, GeneralName, Name, ids};

/// The bits of `ReasonFlags`.
pub const ALL_REASONS: u16 = 0x7f80;
pub const HOLD: u16 = 0x0200;

/// One of a certificate's distribution points.
pub struct Point {
    names: Vec<GeneralName>,
    reasons: u16,
    /// Who signs the lists, if not the certificate's issuer.
    signers: Vec<GeneralName>,
}

/// A list's issuing distribution point.
#[derive(PartialEq)]
pub struct Scope {
    names: Option<Vec<GeneralName>>,
    has_users: bool,
    has_cas: bool,
    reasons: u16,
    pub is_indirect: bool,
}

impl Point {
    /// Those that the certificate names, and the one that its issuer's names imply. Unreadable ones are left out.
    pub fn all_of(certificate: &Certificate) -> Vec<Self> {
        let (issuer, extensions) = (&certificate.fields().issuer, certificate.extensions());
        let mut names = extensions.read(ids::ISSUER_ALT_NAME, GeneralName::list).ok().flatten().unwrap_or_default();
        names.push(GeneralName::directory(issuer));
        let named = listed(extensions, ids::DISTRIBUTION_POINTS).filter_map(|value| Self::parse(value, issuer));
        named.chain([Self { names, reasons: ALL_REASONS, signers: Vec::new() }]).collect()
    }

    fn parse(value: Value, issuer: &Name) -> Option<Self> {
        let mut fields = value.reader();
        let name = fields.tagged(asn1::CONTEXT_0);
        let reasons = reasons(&mut fields, 0x81)?;
        let signers = fields.tagged(asn1::CONTEXT_2).map_or(Some(Vec::new()), GeneralName::list)?;
        let signer = signers.iter().find(|name| name.kind == GeneralName::DIRECTORY);
        let names = match name {
            Some(name) => names(name, signer.map_or(issuer.folded(), |signer| &signer.value))?,
            None => signers.clone(),
        };
        fields.rest().is_empty().then_some(Self { names, reasons, signers })
    }

    pub fn len(&self) -> usize {
        1 + self.names.len() + self.signers.len()
    }

    /// Whether the certificate's issuer has left this point's lists to `signer`.
    pub fn delegates_to(&self, signer: &Name) -> bool {
        self.signers.iter().any(|name| name.kind == GeneralName::DIRECTORY && name.value == signer.folded())
    }

    /// The reasons for which a list with this signer and scope would name the certificate.
    pub fn reasons_in(&self, certificate: &Certificate, signer: &Name, scope: &Scope) -> u16 {
        let is_from_signer = match self.signers.is_empty() {
            true => *signer == certificate.fields().issuer,
            false => scope.is_indirect && self.delegates_to(signer),
        };
        let is_here = scope.names.as_ref().is_none_or(|names| names.iter().any(|name| self.names.contains(name)));
        let has_its_kind = if certificate.is_ca() { scope.has_cas } else { scope.has_users };
        if is_from_signer && is_here && has_its_kind { self.reasons & scope.reasons } else { 0 }
    }
}

impl Scope {
    pub const EVERYTHING: Self =
        Self { names: None, has_users: true, has_cas: true, reasons: ALL_REASONS, is_indirect: false };

    pub fn parse(value: Value, signer: &Name) -> Option<Self> {
        let mut fields = value.reader();
        let names = match fields.tagged(asn1::CONTEXT_0) {
            Some(name) => Some(names(name, signer.folded())?),
            None => None,
        };
        let [only_users, only_cas] = [0x81, 0x82].map(|tag| x509::flag(&mut fields, tag));
        let reasons = reasons(&mut fields, 0x83)?;
        let [is_indirect, only_attributes] = [0x84, 0x85].map(|tag| x509::flag(&mut fields, tag));
        let (has_users, has_cas) = (!only_cas && !only_attributes, !only_users && !only_attributes);
        let is_whole = value.tag == asn1::SEQUENCE && fields.rest().is_empty();
        is_whole.then_some(Self { names, has_users, has_cas, reasons, is_indirect })
    }

    pub fn len(&self) -> usize {
        1 + self.names.as_ref().map_or(0, Vec::len)
    }

    /// Attribute certificates have serial numbers of their own.
    pub fn is_for_attributes(&self) -> bool {
        !self.has_users && !self.has_cas
    }
}

/// For each point of the extension, the web addresses of its list.
pub fn list_addresses(extensions: Extensions, id: &[u8]) -> Vec<Vec<String>> {
    let full_name = |point: Value| {
        let names = point.reader().enter(asn1::CONTEXT_0)?.enter(asn1::CONTEXT_0)?;
        Some(names.filter_map(web_address).take(MAX_ADDRESSES).collect::<Vec<_>>()).filter(|found| !found.is_empty())
    };
    listed(extensions, id).filter_map(full_name).take(MAX_ADDRESSES).collect()
}

/// The web addresses that the authority information access gives for one method.
pub fn access_addresses(certificate: &Certificate, method: &[u8]) -> Vec<String> {
    let address = |access: Value| {
        let mut fields = access.reader();
        fields.tagged(asn1::OID).filter(|id| id.body == method)?;
        web_address(fields.next()?)
    };
    listed(certificate.extensions(), ids::AUTHORITY_ACCESS).filter_map(address).take(MAX_ADDRESSES).collect()
}

fn web_address(name: Value) -> Option<String> {
    let text = str::from_utf8(name.body).ok().filter(|text| name.tag == 0x86 && text.len() <= MAX_ADDRESS_LEN)?;
    let scheme = text.split_once("://")?.0;
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")).then(|| text.into())
}

fn listed<'a>(extensions: Extensions<'a>, id: &[u8]) -> std::vec::IntoIter<Value<'a>> {
    extensions.read(id, x509::members).ok().flatten().unwrap_or_default().into_iter()
}

/// A `DistributionPointName`, which is whole or else one more part after the list signer's name.
fn names(choice: Value, signer: &[u8]) -> Option<Vec<GeneralName>> {
    let name = x509::only(choice.body)?;
    match name.tag {
        asn1::CONTEXT_0 => GeneralName::list(name),
        asn1::CONTEXT_1 => {
            Some(vec![GeneralName { kind: GeneralName::DIRECTORY, value: [signer, &x509::fold_part(name)?].concat() }])
        }
        _ => None,
    }
}

fn reasons(fields: &mut Reader, tag: u8) -> Option<u16> {
    Some(fields.tagged(tag).map_or(Some(ALL_REASONS), x509::bits)? & ALL_REASONS)
}

const MAX_ADDRESSES: usize = 4;
const MAX_ADDRESS_LEN: usize = 2_000;
