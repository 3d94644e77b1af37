mod support;

use std::sync::mpsc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docsign::{SignerError, Source, cms, xml};

#[test]
fn a_signature_that_does_not_match_the_certificate_is_never_written() {
    let (key, _) = support::key(|mut signature| {
        signature[10] ^= 1;
        Ok(signature)
    });
    let mut out = Vec::new();
    let error = cms::sign(&Source::from_bytes(b"text"), &key, None, &mut out).unwrap_err();
    assert!(error.to_string().contains("does not match the certificate"));
    assert!(out.is_empty());
}

#[test]
fn a_token_that_refused_the_pin_is_not_asked_again() {
    let (sender, calls) = mpsc::channel();
    let mut errors = [SignerError::Failed("busy".into()), SignerError::Denied("wrong PIN".into())].into_iter();
    let (key, _) = support::key(move |signature| {
        sender.send(()).unwrap();
        errors.next().map_or(Ok(signature), Err)
    });
    let stops: Vec<bool> = (0..4).map(|_| key.sign_text(b"text").unwrap_err().stops_batch()).collect();
    assert_eq!(stops, [false, true, true, true]);
    assert_eq!(calls.try_iter().count(), 2);
}

#[test]
fn a_bare_signature_is_made_only_over_plain_text() {
    let (key, _) = support::key(Ok);
    assert!(key.sign_text("<p>SignedInfo é</p>".as_bytes()).unwrap().starts_with("SHA256:ME"));
    for text in [&b"a\0b"[..], b"\xff", b"<SignedInfo>", b"<ds:SignedInfo xmlns:ds=\"\">", b"x\n%PDF-1.7\n%%EOF"] {
        assert!(key.sign_text(text).is_err());
    }
}

#[test]
fn ecdsa_in_xml_is_64_bytes_whether_r_starts_with_a_zero_or_a_high_bit() {
    let (key, trust) = support::key(Ok);
    let (mut saw_zero, mut saw_high_bit) = (false, false);
    for number in 0.. {
        let mut out = Vec::new();
        let source = Source::from_bytes(format!("<a>{number}</a>").into_bytes());
        xml::sign(&source, &key, &xml::Options::default(), &mut out).unwrap();
        let text = String::from_utf8(out).unwrap();
        let value = STANDARD.decode(text.split("ds:SignatureValue>").nth(1).unwrap().trim_end_matches("</")).unwrap();
        assert_eq!(value.len(), 64);
        if value[0] == 0 || (value[0] >= 0x80 && !saw_high_bit) {
            assert!(xml::verify(&Source::from_bytes(text.as_bytes()), &trust).unwrap().verified());
        }
        saw_zero |= value[0] == 0;
        saw_high_bit |= value[0] >= 0x80;
        if saw_zero && saw_high_bit {
            break;
        }
    }
}
