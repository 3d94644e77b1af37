//! The `cms` target's modes for countersignatures, archive timestamps and the other signature schemes.

use docsign::{Hash, PublicKey, Scheme, SignatureKind};
use evidence::sha256;

use crate::cms::{TEXT, bobs_signature, verified};
use crate::der::{algorithm, attribute, octets, oid, sequence, value};
use crate::pki::{self, AUTHORITY, BOB, DATA, More, ROOT};
use crate::{find, parts};

/// The input is a countersigner's signed attributes.
pub fn check_countersignature(attributes: &[u8]) {
    let Some(report) = verified(&countersigned(attributes), None) else { return };
    assert!(report.signatures.len() == 2 && report.signatures[1].kind == SignatureKind::Countersignature);
    assert!(find(attributes, Hash::Sha512.digest(&bobs_signature())).is_some(), "no digest binds the signature");
}

pub fn countersigned(attributes: &[u8]) -> Vec<u8> {
    let counter = sequence(&[&BOB.signer_fields("Root", attributes)]);
    with_unsigned(&attribute("1.2.840.113549.1.9.6", &counter))
}

pub fn countersigners_attributes() -> Vec<u8> {
    attribute("1.2.840.113549.1.9.4", &octets(&Hash::Sha512.digest(&bobs_signature())))
}

/// The input is unsigned attributes, and the index over which an archive timestamp is then made.
pub fn check_archive(input: &[u8]) {
    let [attributes, listed] = parts(input);
    let Some(report) = verified(&archived(attributes, listed), None) else { return };
    if report.signatures[0].timestamp.is_some() && listed == index() && find(attributes, "20300101").is_none() {
        assert!(find(attributes, &ROOT.certificate).is_some(), "the timestamp counts, but what it covered is gone");
    }
}

pub fn archived(attributes: &[u8], index: &[u8]) -> Vec<u8> {
    let data = [&oid(DATA), &sha256(TEXT)[..], &bobs_fields(), index].concat();
    let (kind, info) = ("1.2.840.113549.1.9.16.1.4", sequence(&[&pki::stamp_fields(&data)]));
    let more = More { unsigned: Some(&|_| attribute("0.4.0.19122.1.5", index)), ..More::default() };
    let token = AUTHORITY.signed_data(kind, Some(&info), &pki::required_attributes(kind, &info), more);
    with_unsigned(&[attributes, &attribute("0.4.0.1733.2.4", &token)].concat())
}

pub fn archived_as_version_2() -> Vec<u8> {
    let content = sequence(&[&oid(DATA), &value(0xa0, &[&octets(TEXT)])]);
    let data = [content, value(0xa0, &[&BOB.certificate]), bobs_fields(), value(0xa1, &[&stored()])].concat();
    with_unsigned(&[stored(), attribute("1.2.840.113549.1.9.16.2.48", &pki::token(&pki::stamp_fields(&data)))].concat())
}

/// The root's certificate, and empty revocation values.
pub fn stored() -> Vec<u8> {
    let revocation = sequence(&[&value(0xa0, &[&sequence(&[])]), &value(0xa1, &[&sequence(&[])])]);
    [attribute(CERTIFICATES, &sequence(&[&ROOT.certificate])), attribute("1.2.840.113549.1.9.16.2.24", &revocation)]
        .concat()
}

pub fn index() -> Vec<u8> {
    let list = |bytes: &[u8]| sequence(&[&octets(&sha256(bytes))]);
    let stored = [oid(CERTIFICATES), sequence(&[&ROOT.certificate])].concat();
    sequence(&[&algorithm(pki::SHA_256), &list(&BOB.certificate), &sequence(&[]), &list(&stored)])
}

/// The input is a public key and a signature. Whatever the key, one signature must not fit two messages.
pub fn check_key(input: &[u8]) {
    let [key, signature] = parts(input);
    let Ok(key) = PublicKey::from_spki(key) else { return };
    let (hash, salt_len) = (Hash::Sha256, 32);
    let hashed = [Scheme::Pkcs1(hash), Scheme::Pss { hash, salt_len }, Scheme::Ecdsa(hash), Scheme::EcdsaFixed(hash)];
    for scheme in
        hashed.into_iter().chain([Scheme::Ed25519, Scheme::Ed448, Scheme::MlDsa44, Scheme::MlDsa65, Scheme::MlDsa87])
    {
        let fits = |message: &[u8]| scheme.verify_with(&key, message, signature).is_ok();
        assert!(!(fits(TEXT) && fits(b"Pay 900")), "{}", scheme.describe(&key));
    }
}

/// Public keys, each with its signature. ML-DSA's are only of the right length.
pub fn keys() -> Vec<[Vec<u8>; 2]> {
    let curves =
        ["brainpoolP256r1", "brainpoolP384r1", "brainpoolP512r1", "P-521", "P-256 -pkeyopt ec_param_enc:explicit"];
    let hashed = curves.map(|curve| format!("EC -pkeyopt ec_paramgen_curve:{curve}")).into_iter();
    let hashed = hashed.chain([
        "RSA".into(),
        "RSA-PSS -pkeyopt rsa_pss_keygen_md:sha256 -pkeyopt rsa_pss_keygen_mgf1_md:sha256".into(),
    ]);
    let made = hashed.map(|key| (key, "-digest sha256")).chain([("ED448".into(), ""), ("ED25519".into(), "")]).map(|(key, digest)| {
        let script = format!(
            "cd \"$(mktemp -d)\" && trap 'rm -r \"$PWD\"' EXIT && printf 'Pay 100' > text && openssl genpkey -algorithm {key} -out key \
             && openssl pkey -in key -pubout -outform DER && printf '~|~' && openssl pkeyutl -sign -rawin {digest} -inkey key -in text"
        );
        let output = std::process::Command::new("sh").args(["-c", &script]).output();
        parts(&output.ok().filter(|output| output.status.success()).expect("openssl signs").stdout).map(Vec::from)
    });
    let lattice = sequence(&[&algorithm("2.16.840.1.101.3.4.3.17"), &crate::der::bits(&[0; 1312])]);
    made.chain([[lattice, vec![0; 2420]]]).collect()
}

fn bobs_fields() -> Vec<u8> {
    BOB.signer_fields("Root", &pki::required_attributes(DATA, TEXT))
}

fn with_unsigned(attributes: &[u8]) -> Vec<u8> {
    let more = More { unsigned: Some(&|_| attributes.to_vec()), ..More::default() };
    BOB.signed_data(DATA, Some(TEXT), &pki::required_attributes(DATA, TEXT), more)
}

const CERTIFICATES: &str = "1.2.840.113549.1.9.16.2.23";
