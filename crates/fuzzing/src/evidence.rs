//! The signing service's records: FreeSign's, the audit chain, OpenTimestamps, passkeys and the multi-party record.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use evidence::audit::{self, Event};
use evidence::multiparty::{self, TrustedKeys};
use evidence::ots::Proof;
use evidence::passkey::{Assertion, RelyingParty};
use evidence::record::{self, Record};
use evidence::{base64url, canonical_json, json, sha256, sha256_hex};
use serde_json::{Value, json};

use crate::pki::{self, BOB};
use crate::{joined, parts, seed};

const RECORD: u8 = 0;
/// A record whose payload is then signed.
const PAYLOAD: u8 = 1;
const AUDIT: u8 = 2;
/// A proof's tree, and a calendar's later reply.
const PROOF: u8 = 3;
/// Client data and an attestation object.
const REGISTRATION: u8 = 4;
/// Client data, authenticator data and a COSE key. The first two are then signed.
const ASSERTION: u8 = 5;
const PACKAGE: u8 = 6;
/// A multi-party record that is then countersigned.
const COUNTERSIGNED: u8 = 7;
const KEYS: u8 = 8;

const PARTY: RelyingParty = RelyingParty { origin: "https://a.example", id: "a.example" };
const TIME: &str = "2030-01-31T12:00:00.000Z";

static KEY: LazyLock<EcdsaKeyPair> = LazyLock::new(|| pki::p256_key("Ada"));
static CHAIN: LazyLock<Vec<Event>> = LazyLock::new(|| {
    let mut events: Vec<Event> = Vec::new();
    for kind in ["created", "signed"] {
        let event = Event { id: kind.into(), event_type: kind.into(), created_at: TIME.into(), ..Event::default() };
        events.push(event.linked(json!({"a": 1.5}), events.last()));
    }
    events
});

pub fn run(input: &[u8]) {
    match input {
        [RECORD, json @ ..] => check_record(json),
        [PAYLOAD, json @ ..] => {
            let Ok(record @ Value::Object(_)) = json::parse(json) else { return };
            let canonical = canonical_json(&record);
            let again: Value = json::parse(canonical.as_bytes()).expect("the canonical form is JSON");
            assert_eq!(canonical_json(&again), canonical);
            let _ = Record::parse(signed(record).to_string().as_bytes()).map(|record| record.check("Ada"));
        }
        [AUDIT, json @ ..] => {
            let Ok(events) = json::parse::<Vec<Event>>(json) else { return };
            if audit::check(&events, Some(&CHAIN[1].event_hash)).valid {
                assert_eq!(json!(events[..2]), json!(*CHAIN), "an event before the signed head was changed");
            }
        }
        [PROOF, rest @ ..] => check_proof(parts(rest)),
        [REGISTRATION, rest @ ..] => {
            let [client_data, attestation] = parts(rest).map(base64url);
            let _ = PARTY.register(b"c", &client_data, &attestation);
        }
        [ASSERTION, rest @ ..] => {
            let [client_data, data, key] = parts(rest);
            if PARTY.authenticate(b"c", &assertion(client_data, data, key)).is_ok() {
                assert!(data.starts_with(&sha256(PARTY.id)) && data[32] & 5 == 5, "the person or the site is missing");
            }
        }
        [PACKAGE, json @ ..] => {
            let Ok((record, _)) = multiparty::Record::check(json) else { return };
            assert_eq!(said(&record), said(&package()), "the record was changed");
            assert_eq!((record.document.file_name.as_str(), record.completed_at.as_str()), ("a.pdf", TIME));
        }
        [COUNTERSIGNED, json @ ..] => {
            let Ok(mut record) = serde_json::from_slice::<multiparty::Record>(json) else { return };
            record.countersign(&BOB.key, b"certificate");
            let Ok((record, _)) = multiparty::Record::check(&record.canonical()) else { return };
            assert_eq!(said(&record), said(&package()), "the service changed what a signer said");
        }
        [KEYS, file @ ..] => drop(TrustedKeys::default().add_file(file)),
        _ => {}
    }
}

/// The fuzzer has no key, so a record that passes says what a seed said.
fn check_record(json: &[u8]) {
    let Ok(record) = Record::parse(json) else { return };
    if record.check("Ada").is_ok() {
        assert!(
            [false, true]
                .iter()
                .any(|passkey| canonical_json(&payload(*passkey)) == canonical_json(&record.canonical_payload))
        );
        assert_eq!((record.signer_name.trim(), record.envelope_id.as_str()), ("Ada", "env_1"));
        assert_eq!(record.document_sha256, sha256_hex("document"));
    }
}

fn check_proof([tree, reply]: [&[u8]; 2]) {
    let Some(proof) = Proof::from_replies([1; 32], &[2; 16], &[tree.into(), reply.into()]) else { return };
    assert_eq!(Proof::parse(&proof.to_bytes()).as_ref(), Ok(&proof), "a proof that we store cannot be read");
    let pending = proof.pending();
    if let Some(upgraded) = pending.first().and_then(|first| proof.upgraded(&first.commitment, reply).ok()) {
        let later = upgraded.pending();
        assert!(pending.iter().all(|promise| later.contains(promise)), "an upgrade lost a promise");
        assert!(upgraded.bitcoin_height().unwrap_or(u64::MAX) <= proof.bitcoin_height().unwrap_or(u64::MAX));
    }
}

fn said(record: &multiparty::Record) -> String {
    let signers = record.signers.iter().map(|signer| [&signer.name, &signer.email, &signer.claimed_at]);
    json!([record.document.sha256, record.package_id, signers.collect::<Vec<_>>()]).to_string()
}

fn sign_fixed(message: &str) -> String {
    let key = KEY.with_algorithm(&ECDSA_P256_SHA256_FIXED_SIGNING).expect("the curve is the same");
    base64url(key.sign(&SystemRandom::new(), message.as_bytes()).expect("the system has a random source"))
}

fn coordinates() -> (&'static [u8], &'static [u8]) {
    KEY.public_key().as_ref()[1..].split_at(32)
}

fn signed(mut record: Value) -> Value {
    let (payload, (x, y)) = (canonical_json(&record["canonical_payload"]), coordinates());
    record["payload_hash"] = sha256_hex(&payload).into();
    record["signature_base64url"] = sign_fixed(&payload).into();
    record["public_key_jwk"] = json!({"kty": "EC", "crv": "P-256", "x": base64url(x), "y": base64url(y)});
    record
}

fn assertion(client_data: &[u8], data: &[u8], key: &[u8]) -> Assertion {
    let signature = KEY.sign(&SystemRandom::new(), &[data, &sha256(client_data)].concat());
    Assertion {
        credential_id: "AQ".into(),
        cose_public_key: base64url(key),
        authenticator_data: base64url(data),
        client_data_json: base64url(client_data),
        signature: base64url(signature.expect("the system has a random source")),
    }
}

fn payload(has_passkey: bool) -> Value {
    let mut payload = json!({"envelope_id": "env_1", "document_sha256": sha256_hex("document"), "signer_name": "Ada",
        "consent_version": "1", "consent_text_sha256": "c", "more": [1e21, -0.5, "é\n"]});
    match has_passkey {
        true => payload["webauthn"] = json!({"credential_id": "AQ"}),
        false => payload["otp_challenge_id"] = "otp_1".into(),
    }
    payload
}

fn package() -> multiparty::Record {
    let hash = "ab".repeat(32);
    let statement = format!("SN:1|N:Ada|DH:{hash}|DR:1|PI:p|SE:ada@a.example|TS:{TIME}");
    let key = STANDARD.encode(KEY.public_key().as_der().expect("the key has a DER form").as_ref());
    let record = json!({"v": "3", "pi": "p", "st": "completed", "ca": TIME, "ea": TIME, "ta": TIME,
        "d": {"fn": "a.pdf", "h": hash, "sz": 9}, "se": {"n": "Ada", "e": "ada@a.example", "is": true},
        "si": [{"n": "Ada", "e": "ada@a.example", "st": "signed", "sa": TIME, "dr": true, "ra": TIME, "ov": true,
            "pk": key, "sg": sign_fixed(&statement), "ss": statement, "ts": TIME}],
        "sv": {"al": "", "ki": "", "pk": "", "ch": ""}});
    serde_json::from_value(record).expect("this is a record")
}

pub fn seeds() -> Vec<Vec<u8>> {
    let client_data = |kind, challenge: &[u8]| {
        json!({"type": kind, "challenge": base64url(challenge), "origin": PARTY.origin, "crossOrigin": false})
            .to_string()
    };
    let (x, y) = coordinates();
    let key = [b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20", x, b"\x22\x58\x20", y].concat();
    let data = |flags: u8, rest: &[u8]| [&sha256(PARTY.id)[..], &[flags, 0, 0, 0, 1], rest, b"\xa1\x61a\xf5"].concat();
    let attested = data(0xc5, &[&[0; 16][..], &[0, 1, 1], &key].concat());
    let attestation = [b"\xa2\x63fmt\x64none\x68authData\x58", &[attested.len() as u8][..], &attested].concat();
    let mut seeds = vec![
        seed(&[AUDIT], json!(*CHAIN).to_string()),
        seed(&[REGISTRATION], joined(&[client_data("webauthn.create", b"c").as_bytes(), &attestation])),
        seed(&[ASSERTION], joined(&[client_data("webauthn.get", b"c").as_bytes(), &data(0x85, &[]), &key])),
    ];
    for has_passkey in [false, true] {
        let mut record = payload(has_passkey);
        record["canonical_payload"] = record.clone();
        record["schema"] = record::OTP_SCHEMA.into();
        if has_passkey {
            let client_data = client_data("webauthn.get", &sha256(canonical_json(&payload(true))));
            record["webauthn_assertion"] = json!(assertion(client_data.as_bytes(), &data(0x85, &[]), &key));
            (record["origin"], record["rp_id"]) = (PARTY.origin.into(), PARTY.id.into());
        }
        let genuine = signed(record.clone()).to_string();
        assert_eq!(Record::parse(genuine.as_bytes()).and_then(|record| record.check("Ada")), Ok(()));
        seeds.extend([seed(&[RECORD], genuine), seed(&[PAYLOAD], record.to_string())]);
    }
    let promise = b"\xf1\x01\x07\x08\xff\x00\x83\xdf\xe3\x0d\x2e\xf9\x0c\x8e\x02\x01a\xf2\x00unknown!\x00";
    seeds.push(seed(&[PROOF], joined(&[promise, b"\xf0\x01\x07\x08\x00\x05\x88\x96\x0d\x73\xd7\x19\x01\x02\x80\x01"])));

    let mut record = package();
    record.countersign(&BOB.key, b"certificate");
    assert!(multiparty::Record::check(&record.canonical()).is_ok());
    let key = &record.server.public_key;
    seeds.extend([
        seed(&[PACKAGE], record.canonical()),
        seed(&[COUNTERSIGNED], record.canonical()),
        seed(&[KEYS], json!({"keys": [{"public_key": key}]}).to_string()),
        seed(&[KEYS], format!("-----BEGIN PUBLIC KEY-----\n{key}\n-----END PUBLIC KEY-----\n")),
    ]);
    seeds
}
