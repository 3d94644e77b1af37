use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const TIME: &str = "2030-01-31T12:00:00.000Z";

fn signer(name: &str, email: &str) -> Signer {
    let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
    let statement = format!("SN:1|N:{name}|DH:{}|DR:1|PI:p|SE:{email}|TS:{TIME}", "ab".repeat(32));
    Signer {
        name: name.into(),
        email: email.into(),
        status: "signed".into(),
        signed_at: TIME.into(),
        document_reviewed: true,
        reviewed_at: TIME.into(),
        code_verified: true,
        public_key: STANDARD.encode(key.public_key().as_der().unwrap().as_ref()),
        signature: URL_SAFE_NO_PAD.encode(key.sign(&SystemRandom::new(), statement.as_bytes()).unwrap()),
        statement,
        claimed_at: TIME.into(),
        photo_sha256: None,
    }
}

/// What a service that holds the key could make.
fn countersigned(change: impl FnOnce(&mut Record)) -> Record {
    let mut record = Record {
        version: "3".into(),
        certificate_id: None,
        package_id: "p".into(),
        status: "completed".into(),
        created_at: TIME.into(),
        expires_at: TIME.into(),
        completed_at: TIME.into(),
        document: Document { file_name: "a.pdf".into(), sha256: "ab".repeat(32), size: 9 },
        sender: Sender { name: "Ada".into(), email: "ada@example.org".into(), is_signer: true },
        signers: vec![signer("Ada", "ada@example.org"), signer("山田 \"花子\"", "hanako@example.org")],
        server: Server::default(),
    };
    change(&mut record);
    record.countersign(&Ed25519KeyPair::from_seed_unchecked(&[1; 32]).unwrap(), b"certificate");
    record
}

#[test]
fn a_countersigned_record_is_read_back() {
    let record = countersigned(|_| {});
    let (read, key) = Record::check(&record.canonical()).unwrap();
    assert_eq!(key.fingerprint(), record.server.key_id);
    assert_eq!(read, record);
}

#[test]
fn the_service_cannot_change_what_a_signer_said() {
    type Change = fn(&mut Record);
    let cases: [(Change, &str); 12] = [
        (|record| record.document.sha256 = "cd".repeat(32), "signer 1: the signature does not match"),
        (|record| record.package_id = "q".into(), "signer 1: the signature does not match"),
        (|record| record.signers[1].name = "Eve".into(), "signer 2: the signature does not match"),
        (|record| record.signers[1].email = "eve@example.org".into(), "signer 2: the signature does not match"),
        (|record| record.signers[1].statement.push('x'), "signer 2: the statement is not the one"),
        (|record| record.signers[1] = signer("Eve|DH:00", "eve@example.org"), "signer 2: a field of the statement"),
        (|record| record.signers[1].document_reviewed = false, "signer 2: the record does not say"),
        (|record| record.signers[1] = record.signers[0].clone(), "the record's list of signers contradicts"),
        (|record| record.signers.clear(), "the record is not that of a completed"),
        (|record| record.status = "active".into(), "the record is not that of a completed"),
        (|record| record.completed_at = "2030-02-30T12:00:00.000Z".into(), "a time in the record"),
        (|record| record.version = "4".into(), "the stamp holds no version 3"),
    ];
    for (change, reason) in cases {
        let refusal = Record::check(&countersigned(change).canonical()).unwrap_err();
        assert!(refusal.starts_with(reason), "{refusal}");
    }
}

#[test]
fn another_spelling_of_a_genuine_record_is_refused() {
    let record = countersigned(|_| {});
    let text = String::from_utf8(record.canonical()).unwrap();
    for spelling in [serde_json::to_string(&record).unwrap(), text.replace("\"ph\":null,", ""), format!("{text}\n")] {
        assert!(Record::check(spelling.as_bytes()).unwrap_err().contains("canonical form"));
    }
}

#[test]
fn a_list_of_keys_is_read_as_people_save_it() {
    let key = ServerKey([7; 32]);
    let json = format!("\u{feff}{{\r\n\"keys\": [{{\"public_key\": \"{}\"}}]}}\r\n", key.to_base64());
    let pem = format!("-----BEGIN PUBLIC KEY-----\r\n{}\r\n-----END PUBLIC KEY-----", key.to_base64());
    let mut trusted = TrustedKeys::default();
    for file in [json.encode_utf16().flat_map(u16::to_le_bytes).collect(), json.into_bytes(), pem.into_bytes()] {
        assert_eq!(trusted.add_file(&file), Ok(true));
    }
    assert_eq!(trusted.add_file(b"-----BEGIN CERTIFICATE-----"), Ok(false));
    assert!(trusted.add_file(br#"{"keys": [{"public_key": "AAAA"}]}"#).is_err());
    assert_eq!(trusted.0, [key; 3]);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_changed_byte_is_refused(at: Index, flip in 1..=127u8) {
        let mut bytes = countersigned(|_| {}).canonical();
        *at.get_mut(&mut bytes) ^= flip;
        prop_assert!(Record::check(&bytes).is_err());
    }
}
