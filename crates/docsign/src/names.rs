//! Compares X.509 names, and holds them against a CA's name constraints (RFC 5280 §4.2.1.10).

use std::mem::discriminant;

use x509_cert::der::asn1::Ia5String;
use x509_cert::der::oid::db::rfc3280;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{NameConstraints, SubjectAltName};
use x509_cert::name::{Name, RelativeDistinguishedName};

use crate::Certificate;
use crate::certificate::directory_string;

pub fn same(a: &Name, b: &Name) -> bool {
    a.iter_rdn().count() == b.iter_rdn().count() && starts_with(a, b)
}

/// Whether every name of `certificate` is allowed. A kind of constraint that is not understood allows no name of
/// its kind.
pub fn satisfy(certificate: &Certificate, constraints: &NameConstraints) -> bool {
    let Some(names) = all_names(certificate) else { return false };
    let permitted = constraints.permitted_subtrees.as_deref().unwrap_or_default();
    let excluded = constraints.excluded_subtrees.as_deref().unwrap_or_default();
    if names.len() * (permitted.len() + excluded.len()) > MAX_COMPARISONS {
        return false;
    }
    names.iter().all(|name| {
        let [permitted, excluded] = [permitted, excluded].map(|subtrees| {
            let of_its_kind = subtrees.iter().filter(|subtree| discriminant(&subtree.base) == discriminant(name));
            of_its_kind.map(|subtree| within(name, &subtree.base)).collect::<Vec<_>>()
        });
        (permitted.is_empty() || permitted.contains(&Some(true))) && excluded.iter().all(|hit| *hit == Some(false))
    })
}

fn all_names(certificate: &Certificate) -> Option<Vec<GeneralName>> {
    let subject = certificate.tbs().subject();
    let mut names = certificate.extension::<SubjectAltName>().ok()?.map(|names| names.0).unwrap_or_default();
    for part in subject.iter().filter(|part| part.oid == rfc3280::EMAIL_ADDRESS) {
        names.push(GeneralName::Rfc822Name(Ia5String::new(&directory_string(&part.value)?).ok()?));
    }
    if !subject.is_empty() {
        names.push(GeneralName::DirectoryName(subject.clone()));
    }
    Some(names)
}

fn within(name: &GeneralName, base: &GeneralName) -> Option<bool> {
    let lower = |text: &Ia5String| text.as_str().to_ascii_lowercase();
    match (name, base) {
        (GeneralName::DirectoryName(name), GeneralName::DirectoryName(base)) => Some(starts_with(name, base)),
        (GeneralName::DnsName(name), GeneralName::DnsName(base)) => {
            let (name, base) = (lower(name), lower(base));
            Some(base.is_empty() || name == base || name.ends_with(&format!(".{}", base.trim_start_matches('.'))))
        }
        (GeneralName::Rfc822Name(name), GeneralName::Rfc822Name(base)) => {
            let (name, base) = (lower(name), lower(base));
            let host = name.rsplit_once('@')?.1;
            Some(base.is_empty() || name == base || host == base || (base.starts_with('.') && host.ends_with(&base)))
        }
        _ => None,
    }
}

fn starts_with(name: &Name, base: &Name) -> bool {
    let mut parts = name.iter_rdn();
    base.iter_rdn().all(|wanted| parts.next().is_some_and(|part| same_part(part, wanted)))
}

/// RFC 5280 §7.1: the string type, letter case and runs of spaces make no difference.
fn same_part(a: &RelativeDistinguishedName, b: &RelativeDistinguishedName) -> bool {
    let fold = |value| Some(directory_string(value)?.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase());
    a.len() == b.len()
        && a.iter().zip(b.iter()).all(|(a, b)| {
            a.oid == b.oid && (a.value == b.value || fold(&a.value).is_some_and(|text| Some(text) == fold(&b.value)))
        })
}

const MAX_COMPARISONS: usize = 100_000;
