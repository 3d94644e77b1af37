//! CMS, timestamps and certificates. Most modes sign what the fuzzer made, so that it is read past the signature.

use std::sync::LazyLock;

use aws_lc_rs::signature::Ed25519KeyPair;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docsign::{Certificate, Hash, Report, Source, TimestampRequest, cms};

use crate::der::{algorithm, attribute, octets, oid, sequence, value};
use crate::pki::{self, ADA, BOB, DATA, More, ROOT, TRUST, extension};
use crate::{cades, find, joined, parts, seed};

const FILE: u8 = 0;
const ATTRIBUTES: u8 = 1;
const STAMP: u8 = 2;
const CHAIN: u8 = 3;
const CERTIFICATES: u8 = 4;
const REPLY: u8 = 5;
const CONTENT: u8 = 6;
const COUNTERSIGNATURE: u8 = 20;
const ARCHIVE: u8 = 21;
const KEY: u8 = 22;
const JUDGING: u8 = 100;

pub(crate) const TEXT: &[u8] = b"Pay 100";
const TOKEN: &str = "1.2.840.113549.1.9.16.2.14";

static CA: LazyLock<Ed25519KeyPair> = LazyLock::new(|| pki::key_of("CA"));

pub fn run(input: &[u8]) {
    match input {
        [FILE, file @ ..] => check_file(file),
        [ATTRIBUTES, attributes @ ..] => {
            let signed = BOB.signed_data(DATA, Some(TEXT), attributes, More::default());
            if verified(&signed, None).is_some() {
                assert!(find(attributes, Hash::Sha512.digest(TEXT)).is_some(), "no digest binds the content");
            }
        }
        [STAMP, fields @ ..] => {
            let Some(report) = verified(&stamped(&|_| pki::token(fields)), None) else { return };
            if let Some(stamp) = &report.signatures[0].timestamp {
                assert!(find(fields, evidence::sha256(bobs_signature())).is_some(), "the stamp is for other data");
                assert!(!stamp.trusted || stamp.time.duration_since(pki::now()).as_hours() < 1);
            }
        }
        [CHAIN, fields @ ..] => check_chain(parts(fields)),
        [CERTIFICATES, file @ ..] => Certificate::from_file_bytes(file).iter().flatten().for_each(describe),
        [REPLY, reply @ ..] => {
            let request = TimestampRequest::new(Hash::Sha256, TEXT).expect("the system has a random source");
            assert!(request.accept(reply).is_err(), "a reply without the request's nonce was accepted");
        }
        [CONTENT, content @ ..] => {
            let signed = sign(content);
            assert!(verified(&signed, None).is_some() && find(&signed, content).is_some());
        }
        [COUNTERSIGNATURE, attributes @ ..] => cades::check_countersignature(attributes),
        [ARCHIVE, rest @ ..] => cades::check_archive(rest),
        [KEY, rest @ ..] => cades::check_key(rest),
        [JUDGING, input @ ..] => crate::trust::run(input),
        _ => {}
    }
}

/// The fuzzer has no key, so what verifies says what a seed said.
fn check_file(file: &[u8]) {
    assert!(verified(file, Some(b"Pay 900")).is_none(), "a signature holds for other content");
    let attached = verified(file, None);
    if attached.is_some() && file[0] == 0x30 {
        // BER may cut the content into pieces.
        let mut bytes = file.iter();
        assert!(TEXT.iter().all(|wanted| bytes.any(|byte| byte == wanted)), "the content was changed");
    }
    for signature in attached.or_else(|| verified(file, Some(TEXT))).iter().flat_map(|report| &report.signatures) {
        let signer = signature.signer.as_ref().expect("a verified signature has a signer");
        assert!(signer == ADA.certificate() || signer.der() == BOB.certificate, "{}", signer.name());
        let stamp = signature.timestamp.as_ref().filter(|stamp| stamp.trusted);
        assert!(stamp.is_none_or(|stamp| stamp.time.to_string() == pki::STAMPED_AT));
    }
}

fn check_chain([ca, leaf]: [&[u8]; 2]) {
    let certificates = [pki::certify(ca, &ROOT.key), pki::certify(leaf, &CA)];
    let more = More { issuer: Some("CA"), certificates: Some(&certificates.concat()), ..More::default() };
    let signed = BOB.signed_data(DATA, Some(TEXT), &pki::required_attributes(DATA, TEXT), more);
    certificates.iter().flat_map(|der| Certificate::from_der(der)).for_each(|certificate| describe(&certificate));
    let Some(report) = verified(&signed, None) else { return };
    let chain = report.signatures[0].chain.as_ref().expect("a verified signature has a chain");
    assert!(chain.iter().all(|certificate| certificate.is_valid_at(pki::now())) && chain[0].may_sign());
    assert!(chain[1..].iter().all(Certificate::is_ca) && chain[chain.len() - 1].der() == ROOT.certificate);
}

fn describe(certificate: &Certificate) {
    let texts = (certificate.subject(), certificate.issuer(), certificate.name(), certificate.issuer_name());
    let key = (certificate.key_algorithm(), certificate.subject_key_id(), certificate.is_for_authentication_only());
    let checks = (certificate.check_signed_by(certificate), docsign::SigningKey::check(certificate));
    std::hint::black_box((
        texts,
        key,
        checks.0.is_ok(),
        checks.1.is_ok(),
        certificate.addresses(),
        certificate.serial(),
    ));
}

pub(crate) fn verified(file: &[u8], content: Option<&[u8]>) -> Option<Report> {
    let content = content.map(Source::from_bytes);
    cms::verify(&Source::from_bytes(file), content.as_ref(), &TRUST).ok().filter(Report::verified)
}

fn sign(content: &[u8]) -> Vec<u8> {
    let mut signed = Vec::new();
    cms::sign(&Source::from_bytes(content), &ADA, None, &mut signed).expect("anything can be signed");
    signed
}

pub(crate) fn bobs_signature() -> Vec<u8> {
    BOB.key.sign(&value(0x31, &[&pki::required_attributes(DATA, TEXT)])).as_ref().into()
}

fn stamped(token: pki::Unsigned) -> Vec<u8> {
    let more = More { unsigned: Some(&|signature| attribute(TOKEN, &token(signature))), ..More::default() };
    BOB.signed_data(DATA, Some(TEXT), &pki::required_attributes(DATA, TEXT), more)
}

/// With open lengths for the first `levels` of nesting, as a streaming signer writes it.
fn streamed(der: &[u8], levels: usize) -> Vec<u8> {
    let [tag, first, rest @ ..] = der else { return Vec::new() };
    let (digits, rest) = rest.split_at(if *first < 0x80 { 0 } else { usize::from(first & 0x7f) });
    let len = digits.iter().fold(if *first < 0x80 { usize::from(*first) } else { 0 }, |n, d| n << 8 | usize::from(*d));
    let (body, rest) = rest.split_at(len);
    let own = match tag {
        _ if body == TEXT => [&[0x24, 0x80], &octets(&body[..3])[..], &octets(&body[3..]), &[0, 0]].concat(),
        0x30 | 0xa0 if levels > 0 && body != BOB.certificate => {
            [&[*tag, 0x80], &streamed(body, levels - 1)[..], &[0, 0]].concat()
        }
        _ => value(*tag, &[body]),
    };
    [own, streamed(rest, levels)].concat()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let pem = |label, der: &[u8]| format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", STANDARD.encode(der));
    let required = pki::required_attributes(DATA, TEXT);
    let attached = BOB.signed_data(DATA, Some(TEXT), &required, More::default());
    let thumbprint = octets(&Hash::Sha512.digest(&BOB.certificate));
    let binding = sequence(&[&sequence(&[&sequence(&[&algorithm(pki::SHA_512), &thumbprint])])]);
    let protection = sequence(&[&algorithm(pki::SHA_512), &value(0xa1, &[&oid(pki::ED25519)])]);
    let optional = [
        attribute("1.2.840.113549.1.9.5", &value(0x17, &[b"300101000000Z"])),
        attribute("1.2.840.113549.1.9.16.2.47", &binding),
        attribute("1.2.840.113549.1.9.52", &protection),
    ];

    let names = [value(0x81, &[b"bob@a.example"]), value(0x82, &[b"a.example"]), value(0xa4, &[&pki::name("Bob")])];
    let subtrees = names.each_ref().map(|name| sequence(&[name])).concat();
    let excluded = value(0xa1, &[&sequence(&[&value(0x81, &[b".b.example"])])]);
    let usages = extension("2.5.29.37", &sequence(&[&oid("1.3.6.1.5.5.7.3.4"), &oid("1.3.6.1.5.5.7.3.2")]));
    let constraints = extension("2.5.29.30", &sequence(&[&value(0xa0, &[&subtrees]), &excluded]));
    let policy = extension("2.5.29.36", &sequence(&[&[0x81, 1, 0]]));
    let ca = [&pki::ca_extensions()[..], &constraints, &usages, &policy].concat();
    let leaf = [pki::signer_extensions(), extension("2.5.29.17", &sequence(&[&names.concat()])), usages].concat();
    let ca = pki::fields("Root", "CA", &pki::public_key(&CA), &ca);
    let leaf = pki::fields("CA", "Bob", &pki::public_key(&BOB.key), &leaf);

    let with_stamp = stamped(&|signature| pki::token(&pki::stamp_fields(signature)));
    let detached = BOB.signed_data(DATA, None, &required, More::default());
    assert!(verified(&detached, Some(TEXT)).is_some());
    let archives = [cades::archived(&cades::stored(), &cades::index()), cades::archived_as_version_2()];
    assert!(archives.iter().all(|file| verified(file, None).is_some_and(|it| it.signatures[0].timestamp.is_some())));
    let mut files = vec![sign(TEXT), streamed(&attached, 5), pem("CMS", &attached).into(), with_stamp];
    files.extend([STANDARD.encode(&attached).into(), cades::countersigned(&cades::countersigners_attributes())]);
    files.extend(archives.into_iter().chain([attached.clone()]));
    assert!(files.iter().all(|file| verified(file, None).is_some()));
    let mut seeds: Vec<_> = files.iter().chain([&detached]).map(|file| seed(&[FILE], file)).collect();
    seeds.extend(other_keys().map(|certificate| seed(&[CERTIFICATES], certificate)));
    seeds.extend(cades::keys().iter().map(|[key, signature]| seed(&[KEY], joined(&[key, signature]))));
    seeds.extend(crate::trust::seeds().iter().map(|input| seed(&[JUDGING], input)));
    seeds.extend([
        seed(&[COUNTERSIGNATURE], cades::countersigners_attributes()),
        seed(&[ARCHIVE], joined(&[&cades::stored(), &cades::index()])),
        seed(&[CONTENT], attached),
        seed(&[ATTRIBUTES], [required, optional.concat()].concat()),
        seed(&[STAMP], pki::stamp_fields(&bobs_signature())),
        seed(&[CHAIN], joined(&[&ca, &leaf])),
        seed(&[CERTIFICATES], pem("CERTIFICATE", &ROOT.certificate) + &pem("CERTIFICATE", ADA.certificate().der())),
        seed(&[REPLY], sequence(&[&sequence(&[&[2, 1, 0]]), &pki::token(&pki::stamp_fields(TEXT))])),
        seed(&[REPLY], sequence(&[&sequence(&[&[2, 1, 2], &sequence(&[&value(0x0c, &[b"no"])])])])),
        seed(&[CONTENT], TEXT),
    ]);
    seeds
}

/// Self-signed certificates of the other schemes.
fn other_keys() -> [Vec<u8>; 3] {
    ["rsa:2048", "rsa:2048 -sigopt rsa_padding_mode:pss", "ec -pkeyopt ec_paramgen_curve:P-384 -sha384"].map(|key| {
        let request = format!("req -x509 -nodes -keyout /dev/null -outform DER -subj /CN=A/O=B -newkey {key}");
        let output = std::process::Command::new("openssl").args(request.split(' ')).output();
        output.ok().filter(|output| output.status.success()).expect("openssl makes a certificate").stdout
    })
}
