//! A CA's name constraints (RFC 5280 §4.2.1.10).

use super::work::Work;
use crate::Certificate;
use crate::asn1::{self, Reader, Value};
use crate::x509::{self, EMAIL_ADDRESS, GeneralName, ids};

pub struct Constraints {
    permitted: Vec<GeneralName>,
    excluded: Vec<GeneralName>,
}

impl Constraints {
    pub fn parse(value: Value) -> Option<Self> {
        let mut fields = value.reader();
        let [permitted, excluded] = [asn1::CONTEXT_0, asn1::CONTEXT_1].map(|tag| {
            fields.tagged(tag).map_or(Some(Vec::new()), |list| list.items()?.into_iter().map(base).collect())
        });
        let is_whole = value.tag == asn1::SEQUENCE && fields.rest().is_empty();
        is_whole.then_some(Self { permitted: permitted?, excluded: excluded? })
    }

    /// Whether every name of `certificate` is allowed. A name that cannot be held against a constraint of its kind is
    /// not.
    pub fn allow(&self, certificate: &Certificate, work: &Work) -> bool {
        let Some(names) = all_names(certificate) else { return false };
        let bases = self.permitted.len() + self.excluded.len();
        let bytes: usize = names.iter().map(|name| name.value.len()).sum();
        if names.len().saturating_mul(bases) > MAX_COMPARISONS || !work.spend((names.len() + bytes / 64) * bases) {
            return false;
        }
        names.iter().all(|name| {
            let [permitted, excluded] = [&self.permitted, &self.excluded].map(|bases| {
                bases
                    .iter()
                    .filter(|base| are_of_one_kind(name, base))
                    .map(|base| within(name, base))
                    .collect::<Vec<_>>()
            });
            (permitted.is_empty() || permitted.contains(&Some(true))) && excluded.iter().all(|hit| *hit == Some(false))
        })
    }
}

/// The profile allows no minimum but zero, and no maximum.
fn base(subtree: Value) -> Option<GeneralName> {
    match x509::members(subtree)?[..] {
        [base] | [base, Value { raw: [0x80, 1, 0], .. }] => GeneralName::parse(base),
        _ => None,
    }
}

fn all_names(certificate: &Certificate) -> Option<Vec<GeneralName>> {
    let subject = &certificate.fields().subject;
    let mut names = certificate.extensions().read(ids::SUBJECT_ALT_NAME, GeneralName::list).ok()?.unwrap_or_default();
    let mut addresses = Vec::new();
    for address in subject.texts(EMAIL_ADDRESS) {
        addresses.push(address?.into_bytes());
    }
    // RFC 9598 §6: an address with letters beyond ASCII is bound like any other.
    for name in names.iter().filter(|name| other_type(name) == Some(ids::MAILBOX)) {
        addresses.push(other_text(name)?);
    }
    names.extend(addresses.iter().map(|it| GeneralName { kind: GeneralName::EMAIL, value: it.to_ascii_lowercase() }));
    if !subject.folded().is_empty() {
        names.push(GeneralName::directory(subject));
    }
    Some(names)
}

fn are_of_one_kind(name: &GeneralName, base: &GeneralName) -> bool {
    name.kind == base.kind && other_type(name) == other_type(base)
}

/// `None` where it cannot be told.
fn within(name: &GeneralName, base: &GeneralName) -> Option<bool> {
    let (value, bound) = (&name.value[..], &base.value[..]);
    match name.kind {
        GeneralName::DIRECTORY => Some(value.starts_with(bound)),
        GeneralName::DNS => {
            let (host, bound) = (host(value)?, without_final_dot(bound));
            Some(is_on(host, bound) || host.strip_suffix(bound).is_some_and(|start| start.ends_with(b".")))
        }
        GeneralName::EMAIL => address_within(value, bound),
        GeneralName::URI => Some(is_on(host_of_uri(value)?, without_final_dot(bound))),
        GeneralName::IP if matches!((value.len(), bound.len()), (4 | 16, 8 | 32)) => {
            let (network, mask) = bound.split_at(bound.len() / 2);
            let mut bytes = value.iter().zip(network).zip(mask);
            Some(value.len() == network.len() && bytes.all(|((byte, wanted), mask)| byte & mask == wanted & mask))
        }
        GeneralName::REGISTERED => Some(value == bound),
        // A Windows user's name has the form of an address.
        GeneralName::OTHER if other_type(name) == Some(ids::PRINCIPAL_NAME) => {
            address_within(&other_text(name)?, &other_text(base)?)
        }
        _ => None,
    }
}

fn address_within(address: &[u8], bound: &[u8]) -> Option<bool> {
    let (mailbox, domain) = address.split_at(address.iter().rposition(|&byte| byte == b'@')? + 1);
    let (domain, bound) = (host(domain)?, without_final_dot(bound));
    Some(is_on(domain, bound) || bound.strip_prefix(mailbox) == Some(domain))
}

/// A bound that starts with a dot stands for all hosts below it, and an empty one for any.
fn is_on(host: &[u8], bound: &[u8]) -> bool {
    bound.is_empty() || host == bound || (bound.starts_with(b".") && host.ends_with(bound))
}

/// Without a final dot. Escapes and other alphabets could spell an excluded name, so they make none.
fn host(text: &[u8]) -> Option<&[u8]> {
    let host = without_final_dot(text);
    let is_label =
        |label: &[u8]| !label.is_empty() && label.iter().all(|it| it.is_ascii_alphanumeric() || b"-_*".contains(it));
    host.split(|&byte| byte == b'.').all(is_label).then_some(host)
}

fn without_final_dot(text: &[u8]) -> &[u8] {
    text.strip_suffix(b".").unwrap_or(text)
}

/// The RFC refuses a URI that has no host, or an IP address for one.
fn host_of_uri(uri: &[u8]) -> Option<&[u8]> {
    let rest = uri[uri.iter().position(|&byte| byte == b':')?..].strip_prefix(b"://")?;
    let authority = rest.split(|byte| b"/?#\\".contains(byte)).next()?;
    let host = host(authority.rsplit(|&byte| byte == b'@').next()?.split(|&byte| byte == b':').next()?)?;
    (!host.rsplit(|&byte| byte == b'.').next()?.first()?.is_ascii_digit()).then_some(host)
}

fn other_type(name: &GeneralName) -> Option<&[u8]> {
    Some(Reader::new(&name.value).tagged(asn1::OID).filter(|_| name.kind == GeneralName::OTHER)?.body)
}

fn other_text(name: &GeneralName) -> Option<Vec<u8>> {
    Some(Reader::new(&name.value).nth(1)?.reader().tagged(asn1::UTF8_STRING)?.body.to_ascii_lowercase())
}

const MAX_COMPARISONS: usize = 100_000;

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_within(kind: u8, cases: &[(&[u8], &[u8], Option<bool>)]) {
        for &(name, base, expected) in cases {
            let [name, base] = [name, base].map(|value| GeneralName { kind, value: value.to_vec() });
            assert_eq!(within(&name, &base), expected, "{}", name.value.escape_ascii());
        }
    }

    #[test]
    fn a_host_is_bound_at_its_labels() {
        assert_within(
            GeneralName::DNS,
            &[
                (b"a.example", b"a.example", Some(true)),
                (b"www.a.example.", b"a.example", Some(true)),
                (b"nota.example", b"a.example", Some(false)),
                (b"a.example", b".a.example", Some(false)),
                (b"a.example", b"", Some(true)),
                (b"a.example\0.b.example", b"b.example", None),
            ],
        );
    }

    #[test]
    fn an_address_is_bound_by_its_mailbox_host_or_domain() {
        assert_within(
            GeneralName::EMAIL,
            &[
                (b"x@a.example", b"x@a.example", Some(true)),
                (b"y@a.example", b"x@a.example", Some(false)),
                (b"x@mail.a.example", b"a.example", Some(false)),
                (b"x@mail.a.example", b".a.example", Some(true)),
                (b"\"x@a.example\"@b.example", b"a.example", Some(false)),
                (b"a.example", b"a.example", None),
            ],
        );
    }

    #[test]
    fn a_uri_is_bound_by_its_host() {
        assert_within(
            GeneralName::URI,
            &[
                (b"https://user@a.example:8/x", b"a.example", Some(true)),
                (b"https://a.example@b.example/a.example", b"a.example", Some(false)),
                (b"https://www.a.example", b"a.example", Some(false)),
                (b"https://%61.example", b"a.example", None),
                (b"https://192.0.2.1/", b"a.example", None),
                (b"urn:a.example", b"a.example", None),
            ],
        );
    }

    #[test]
    fn an_ip_address_is_bound_by_a_network_of_its_version() {
        let network = [192, 0, 2, 0, 255, 255, 255, 128];
        assert_within(
            GeneralName::IP,
            &[
                (&[192, 0, 2, 127], &network, Some(true)),
                (&[192, 0, 2, 128], &network, Some(false)),
                (&[0; 16], &[0; 8], Some(false)),
                (&[0; 5], &network, None),
            ],
        );
    }
}
