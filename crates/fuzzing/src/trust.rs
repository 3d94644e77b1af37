//! Revocation lists, OCSP responses, policies and name constraints. The `cms` target runs these modes.

use std::sync::LazyLock;

use docsign::{Crl, Hash, SignatureReport, Source, Status, Trust, cms};

use crate::der::{algorithm, bits, octets, oid, sequence, value};
use crate::pki::{self, BOB, DATA, More, ROOT, TRUST, extension};
use crate::{find, joined, parts, seed};

const FORGED: u8 = 0;
const LISTS: u8 = 1;
const ENTRY: u8 = 2;
const RESPONSE: u8 = 3;
const POLICIES: u8 = 4;
const NAMES: u8 = 5;

const TEXT: &[u8] = b"Pay 100";
const OCSP_SIGNING: &str = "1.3.6.1.5.5.7.3.9";
const CERTIFICATE_ISSUER: &str = "2.5.29.29";
/// Around `pki::now()`.
const FRESH: [&str; 2] = ["301231000000Z", "310102000000Z"];
const STALE: [&str; 2] = ["300101000000Z", "300102000000Z"];

/// With an old list, from the person, that revokes Bob.
static WARNED: LazyLock<Trust> = LazyLock::new(|| {
    let list = signed(&list_fields(STALE, &entry("Bob", &reason(1)), &[]), "Root");
    let lists = Crl::from_file_bytes(list).expect("our list is sound");
    Trust::new(vec![pki::parse(&ROOT.certificate)], pki::now()).with_crls(lists)
});

/// With a root that allows any number of CAs below it.
static DEEP: LazyLock<Trust> =
    LazyLock::new(|| Trust::new(vec![pki::parse(&certificate("Root", "Root", &is_a_ca()))], pki::now()));

pub fn run(input: &[u8]) {
    match input {
        // The fuzzer has no key, and no seed of this mode shows Bob to be good.
        [FORGED, data @ ..] => {
            std::hint::black_box(Crl::from_file_bytes(data.into()).is_ok());
            assert!(!is_good(&BOB.certificate, data), "changed bytes made a certificate good");
        }
        [LISTS, fields @ ..] => {
            let [points, first, second] = parts(fields);
            let bob = certificate("Root", "Bob", points);
            let by = |signer| [signed(first, signer), signed(second, signer)].concat();
            is_good(&bob, &by("Root"));
            assert!(!is_good(&bob, &by("Bob")), "a signer's own list made it good");
        }
        [ENTRY, fields @ ..] => {
            let [own, others, extensions] = parts(fields);
            let entries = [&sequence(&[&value(2, &[b"Bob"]), own]), others].concat();
            let list = signed(&list_fields(FRESH, &entries, extensions), "Root");
            let may_be_anothers = find(own, &oid(CERTIFICATE_ISSUER)[2..]).is_some();
            assert!(!is_good(&BOB.certificate, &list) || may_be_anothers, "a listed certificate is good");
        }
        [RESPONSE, fields @ ..] => {
            let [answer, extensions] = parts(fields);
            let delegated = response(answer, "Responder", &certificate("Root", "Responder", extensions));
            if is_good(&BOB.certificate, &delegated) {
                assert!(find(extensions, &oid(OCSP_SIGNING)[2..]).is_some(), "any certificate may answer");
                assert!(find(answer, "Bob").is_some(), "the answer is about another certificate");
            }
            let strangers = response(answer, "Responder", &certificate("Stranger", "Responder", extensions));
            assert!(!is_good(&BOB.certificate, &strangers), "a stranger's responder made a certificate good");
            is_good(&BOB.certificate, &response(answer, "Root", &[]));
        }
        [POLICIES, choices @ ..] => check_policies(choices),
        [NAMES, kind, fields @ ..] => check_names(*kind, parts(fields)),
        _ => {}
    }
}

/// Also checks that the data hides no revocation that the person knows of.
fn is_good(bob: &[u8], data: &[u8]) -> bool {
    assert!(examine(&WARNED, "Root", bob, data).is_none_or(|report| !report.accepted()), "a revocation was hidden");
    let Some(report) = examine(&TRUST, "Root", bob, data) else { return false };
    let status = report.revocation.first().map(|revocation| &revocation.status);
    assert!(!(matches!(status, Some(Status::Revoked(_))) && report.accepted()), "a revoked signer was accepted");
    matches!(status, Some(Status::Good { .. }))
}

fn examine(trust: &Trust, issuer: &str, certificates: &[u8], data: &[u8]) -> Option<SignatureReport> {
    let more = More { issuer: Some(issuer), certificates: Some(certificates), crls: Some(data), ..More::default() };
    let file = BOB.signed_data(DATA, Some(TEXT), &pki::required_attributes(DATA, TEXT), more);
    cms::verify(&Source::from_bytes(file), None, trust).ok()?.signatures.pop()
}

fn is_trusted(issuer: &str, certificates: &[u8]) -> bool {
    examine(&TRUST, issuer, certificates, &[]).is_some_and(|report| report.accepted())
}

fn check_names(kind: u8, [name, others, subtrees]: [&[u8]; 3]) {
    // An address, a host or a directory name, each of which is within itself.
    let name = value([0x81, 0x82, 0xa4][usize::from(kind % 3)], &[name]);
    let bob = certificate("CA", "Bob", &extension("2.5.29.17", &sequence(&[&name, others])));
    let passes = |constraints: &[&[u8]]| {
        let ca =
            certificate("Root", "CA", &[pki::ca_extensions(), extension("2.5.29.30", &sequence(constraints))].concat());
        is_trusted("CA", &[&bob[..], &ca].concat())
    };
    let (permitted, excluded) = (value(0xa0, &[subtrees]), value(0xa1, &[subtrees]));
    assert!(!passes(&[&permitted, &value(0xa1, &[&sequence(&[&name])])]), "an excluded name passed");
    assert!(!passes(&[&permitted, &excluded]) || (passes(&[&permitted]) && passes(&[&excluded])));
}

/// What one certificate says of policies. Policy 0 is any policy.
struct Level {
    policies: Vec<u8>,
    mappings: Vec<(u8, u8)>,
    /// To require a policy, to inhibit mapping and to inhibit any policy.
    counts: [Option<u8>; 3],
    is_self_issued: bool,
}

/// Three bytes make each certificate, from the top down.
fn check_policies(choices: &[u8]) {
    let level = |&[policies, mappings, counts]: &[u8; 3]| Level {
        policies: (0..4).filter(|policy| policies >> policy & 1 == 1).collect(),
        mappings: [mappings & 15, mappings >> 4]
            .iter()
            .map(|it| (it >> 2, it & 3))
            .filter(|it| it.0 * it.1 > 0)
            .collect(),
        counts: [0, 2, 4].map(|shift| (counts >> shift & 3).checked_sub(1)),
        is_self_issued: counts >> 6 == 3,
    };
    let levels: Vec<Level> = choices.as_chunks().0.iter().take(5).map(level).collect();
    let Some((leaf, cas)) = levels.split_last() else { return };
    let (mut issuer, mut key, mut certificates) = ("Root".to_owned(), "Root".to_owned(), Vec::new());
    for (index, ca) in cas.iter().enumerate() {
        let own = format!("CA {index}");
        let subject = if ca.is_self_issued { issuer.clone() } else { own.clone() };
        let extensions = [is_a_ca(), ca.extensions()].concat();
        let fields = pki::fields(&issuer, &subject, &pki::public_key(&pki::key_of(&own)), &extensions);
        certificates.extend(pki::certify(&fields, &pki::key_of(&key)));
        (issuer, key) = (subject, own);
    }
    let fields = pki::fields(&issuer, "Bob", &pki::public_key(&BOB.key), &leaf.extensions());
    certificates.extend(pki::certify(&fields, &pki::key_of(&key)));
    let report = examine(&DEEP, &issuer, &certificates, &[]).expect("the file is sound");
    assert_eq!(report.accepted(), tree_accepts(&levels), "{choices:?}: {:?}", report.problems);
}

impl Level {
    fn extensions(&self) -> Vec<u8> {
        let id = |policy: u8| if policy == 0 { oid("2.5.29.32.0") } else { oid(&format!("1.2.3.{policy}")) };
        let policies: Vec<u8> = self.policies.iter().flat_map(|&policy| sequence(&[&id(policy)])).collect();
        let mappings: Vec<u8> = self.mappings.iter().flat_map(|&(from, to)| sequence(&[&id(from), &id(to)])).collect();
        let counts: Vec<u8> =
            self.counts.iter().zip([0x80, 0x81]).filter_map(|(it, tag)| Some([tag, 1, (*it)?])).flatten().collect();
        let lists = [("2.5.29.32", policies), ("2.5.29.33", mappings), ("2.5.29.36", counts)];
        let lists =
            lists.iter().filter(|(_, list)| !list.is_empty()).map(|(id, list)| extension(id, &sequence(&[list])));
        lists.chain(self.counts[2].map(|count| extension("2.5.29.54", &[2, 1, count]))).flatten().collect()
    }
}

/// RFC 5280 §6.1 step by step, on the leaves of its tree. A node is its policy and the policies that it expects.
fn tree_accepts(levels: &[Level]) -> bool {
    let mut nodes = vec![(0, vec![0])];
    let mut counts = [levels.len() as u8 + 1; 3];
    for (index, level) in levels.iter().enumerate() {
        let is_ca = index + 1 < levels.len();
        let takes_any = level.policies.contains(&0) && (counts[2] > 0 || (is_ca && level.is_self_issued));
        let is_expected = |policy: &u8| nodes.iter().any(|(_, expected)| expected.contains(policy));
        let mut children = Vec::new();
        for (own, expected) in &nodes {
            let fits = |policy: &u8| *policy != 0 && (expected.contains(policy) || (*own == 0 && !is_expected(policy)));
            let named: Vec<u8> = level.policies.iter().copied().filter(fits).collect();
            let rest = expected.iter().filter(|policy| takes_any && !named.contains(policy));
            children.extend(named.iter().chain(rest).map(|&policy| (policy, vec![policy])));
        }
        nodes = children;
        if counts[0] == 0 && nodes.is_empty() {
            return false;
        }
        if !is_ca {
            return (counts[0] > 1 && level.counts[0] != Some(0)) || !nodes.is_empty();
        }
        for &(from, _) in &level.mappings {
            let targets: Vec<u8> = level.mappings.iter().filter(|it| it.0 == from).map(|it| it.1).collect();
            if counts[1] == 0 {
                nodes.retain(|node| node.0 != from);
            } else if nodes.iter().any(|node| node.0 == from) {
                nodes.iter_mut().filter(|node| node.0 == from).for_each(|node| node.1.clone_from(&targets));
            } else if nodes.iter().any(|node| node.0 == 0) {
                nodes.push((from, targets));
            }
        }
        for (count, limit) in counts.iter_mut().zip(level.counts) {
            *count = count.saturating_sub((!level.is_self_issued).into()).min(limit.unwrap_or(u8::MAX));
        }
    }
    true
}

fn is_a_ca() -> Vec<u8> {
    extension("2.5.29.19", &sequence(&[&[1, 1, 0xff]]))
}

fn certificate(issuer: &str, subject: &str, extensions: &[u8]) -> Vec<u8> {
    // A stranger writes the root's name, but has another key.
    let name = if issuer == "Stranger" { "Root" } else { issuer };
    signed(&pki::fields(name, subject, &pki::public_key(&pki::key_of(subject)), extensions), issuer)
}

fn signed(fields: &[u8], signer: &str) -> Vec<u8> {
    pki::certify(fields, &pki::key_of(signer))
}

fn list_fields(period: [&str; 2], entries: &[u8], extensions: &[u8]) -> Vec<u8> {
    let [from, to] = period.map(|time| value(0x17, &[time.as_bytes()]));
    let tail = [sequence(&[entries]), value(0xa0, &[&sequence(&[extensions])])].concat();
    [&[2, 1, 1], &algorithm(pki::ED25519)[..], &pki::name("Root"), &from, &to, &tail].concat()
}

fn entry(subject: &str, extensions: &[u8]) -> Vec<u8> {
    sequence(&[&value(2, &[subject.as_bytes()]), &entry_rest(extensions)])
}

fn entry_rest(extensions: &[u8]) -> Vec<u8> {
    [value(0x17, &[STALE[0].as_bytes()]), sequence(&[extensions])].concat()
}

fn reason(code: u8) -> Vec<u8> {
    extension("2.5.29.21", &[10, 1, code])
}

/// The fields of a `ResponseData`.
fn answer(responder: &str, subject: &str, status: &[u8], period: [&str; 2]) -> Vec<u8> {
    let [from, to] = period.map(|time| value(0x18, &[b"20", time.as_bytes()]));
    let root = pki::parse(&ROOT.certificate);
    let [name, key] = [&pki::name("Root"), root.public_key()].map(|bytes| octets(&Hash::Sha256.digest(bytes)));
    let id = sequence(&[&algorithm(pki::SHA_256), &name, &key, &value(2, &[subject.as_bytes()])]);
    let extensions = value(0xa1, &[&sequence(&[&extension("1.3.6.1.5.5.7.48.1.6", &from)])]);
    let single = sequence(&[&id, status, &from, &value(0xa0, &[&to]), &extensions]);
    [value(0xa1, &[&pki::name(responder)]), from, sequence(&[&single])].concat()
}

/// As a member of SignedData's `crls`.
fn response(fields: &[u8], signer: &str, certificates: &[u8]) -> Vec<u8> {
    let data = sequence(&[fields]);
    let signature = bits(pki::key_of(signer).sign(&data).as_ref());
    let basic = sequence(&[&data, &algorithm(pki::ED25519), &signature, &value(0xa0, &[&sequence(&[certificates])])]);
    let bytes = value(0xa0, &[&sequence(&[&oid("1.3.6.1.5.5.7.48.1.1"), &octets(&basic)])]);
    value(0xa1, &[&oid("1.3.6.1.5.5.7.16.2"), &sequence(&[&[10, 1, 0], &bytes])])
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (good, unknown) = ([0x80, 0], [0x82, 0]);
    let revoked = value(0xa1, &[&value(0x18, &[b"20300101000000Z"]), &[0xa0, 3, 10, 1, 1]]);
    let responder =
        [extension("2.5.29.37", &sequence(&[&oid(OCSP_SIGNING)])), extension("1.3.6.1.5.5.7.48.1.5", &[5, 0])].concat();
    let delegated = |subject, status: &[u8], period| {
        response(
            &answer("Responder", subject, status, period),
            "Responder",
            &certificate("Root", "Responder", &responder),
        )
    };
    let place = value(0xa0, &[&value(0xa0, &[&value(0x86, &[b"http://a.example/crl"])])]);
    let signer = value(0xa2, &[&value(0xa4, &[&pki::name("Root")])]);
    let points = extension("2.5.29.31", &sequence(&[&sequence(&[&place, &[0x81, 3, 7, 0x7f, 0x80], &signer])]));
    let scope = extension("2.5.29.28", &sequence(&[&place, &[0x81, 1, 0xff, 0x84, 1, 0xff]]));
    let number = |number| extension("2.5.29.20", &[2, 1, number]);
    let base = list_fields(STALE, &entry("Bob", &reason(6)), &[&scope[..], &number(1)].concat());
    let delta = [&scope[..], &number(2), &extension("2.5.29.27", &[2, 1, 1])].concat();
    let delta = list_fields(FRESH, &entry("Bob", &reason(8)), &delta);
    let others = entry("Eve", &extension(CERTIFICATE_ISSUER, &sequence(&[&value(0xa4, &[&pki::name("CA")])])));
    let stolen = [reason(1), extension("2.5.29.24", &value(0x18, &[b"20290101000000Z"]))].concat();
    assert!(is_good(&certificate("Root", "Bob", &points), &[signed(&base, "Root"), signed(&delta, "Root")].concat()));
    assert!(is_good(&BOB.certificate, &delegated("Bob", &good, FRESH)));
    assert!(is_good(&BOB.certificate, &signed(&list_fields(FRESH, &[], &[]), "Root")));

    let names = [value(0x86, &[b"https://a.example/"]), value(0x87, &[&[192, 0, 2, 1]]), value(0x88, &[&[42, 3]])];
    let bases = [
        value(0x81, &[b"a.example"]),
        value(0x82, &[b"a.example"]),
        value(0x86, &[b"a.example"]),
        value(0x87, &[&[192, 0, 2, 0, 255, 255, 255, 0]]),
        value(0xa4, &[&pki::name("Bob")]),
    ];
    let subtrees = bases.map(|base| sequence(&[&base])).concat();
    let mut seeds = vec![
        seed(&[FORGED], signed(&list_fields(FRESH, &entry("Bob", &stolen), &number(1)), "Root")),
        seed(&[FORGED], signed(&list_fields(STALE, &entry("Eve", &[]), &[]), "Root")),
        seed(&[FORGED], [signed(&base, "Root"), signed(&delta, "Root")].concat()),
        seed(&[FORGED], [delegated("Bob", &revoked, FRESH), delegated("Bob", &good, STALE)].concat()),
        seed(&[FORGED], [delegated("Bob", &unknown, FRESH), delegated("Eve", &good, FRESH)].concat()),
        seed(&[LISTS], joined(&[&points, &base, &delta])),
        seed(&[ENTRY], joined(&[&entry_rest(&stolen), &others, &scope])),
        seed(&[ENTRY], joined(&[&entry_rest(&reason(8)), &entry("Eve", &[]), &number(1)])),
        seed(&[RESPONSE], joined(&[&answer("Responder", "Bob", &good, FRESH), &responder])),
        seed(&[RESPONSE], joined(&[&answer("Root", "Bob", &revoked, FRESH), &[responder, points].concat()])),
        seed(&[POLICIES], [0b0011, 0b0110, 0b01, 0b0101, 0, 0b1101_1000, 0b0100, 0, 0]),
    ];
    for (kind, name) in [b"bob@a.example".into(), b"www.a.example".into(), pki::name("Bob")].iter().enumerate() {
        seeds.push(seed(&[NAMES, kind as u8], joined(&[name, &names.concat(), &subtrees])));
    }
    seeds
}

#[cfg(test)]
mod tests {
    use evidence::sha256;

    use super::*;

    #[test]
    fn policies_are_judged_as_by_the_tree_of_rfc_5280() {
        (0..150).for_each(|round| check_policies(&sha256(round.to_string())[..3 * (2 + round % 4)]));
    }

    #[test]
    fn no_changed_byte_of_a_seed_breaks_a_rule() {
        for (index, seed) in seeds().iter().enumerate() {
            for round in 0..5 {
                let [high, low, change, ..] = sha256(format!("{index} {round}"));
                let mut changed = seed.clone();
                changed[1 + usize::from(u16::from_be_bytes([high, low])) % (seed.len() - 1)] ^= change;
                run(&changed);
            }
        }
    }
}
