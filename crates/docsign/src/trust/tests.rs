//! Properties of the parsers. Nothing here is signed: the tests of the command judge signatures.

use proptest::prelude::*;

use super::crl::{Crl, Listed};
use super::ocsp::{self, Response, Says};
use super::work::{Checked, Work};
use super::{Pool, Reason};
use crate::asn1::{self, encode, sequence};
use crate::x509::{self, ids};
use crate::{Certificate, Hash, SignatureKind, SignatureReport};

const ED25519: &[u8] = &[0x30, 5, 6, 3, 43, 101, 112];
const TIME: &[u8] = b"\x18\x0f19690101000000Z";

fn unsigned(fields: &[&[u8]]) -> Vec<u8> {
    sequence(&[&sequence(fields), ED25519, &[3, 1, 0]])
}

fn name(common: &str) -> Vec<u8> {
    sequence(&[&encode(asn1::SET, &[&sequence(&[&[6, 3, 0x55, 4, 3], &encode(0x13, &[common.as_bytes()])])])])
}

fn extension(id: &[u8], value: &[u8]) -> Vec<u8> {
    sequence(&[&encode(asn1::OID, &[id]), &asn1::octets(value)])
}

fn certificate(issuer: &str, serial: &[u8]) -> Certificate {
    let (serial, key) = (encode(asn1::INTEGER, &[serial]), sequence(&[ED25519, &[3, 2, 0, 7]]));
    Certificate::from_der(&unsigned(&[&serial, ED25519, &name(issuer), &sequence(&[TIME, TIME]), &name("A"), &key]))
        .unwrap()
}

/// An indirect list by "0". Each entry has a serial number, and may name the issuer of those that follow.
fn list(entries: &[(i16, Option<u8>)]) -> Vec<u8> {
    let entry = |(serial, issuer): &(i16, Option<u8>)| {
        let names = |issuer: u8| sequence(&[&encode(0xa4, &[&name(&issuer.to_string())])]);
        let issuer = issuer.map_or(Vec::new(), |issuer| extension(ids::CERTIFICATE_ISSUER, &names(issuer)));
        let extensions = sequence(&[&extension(ids::REASON, &[10, 1, 4]), &issuer]);
        sequence(&[&encode(asn1::INTEGER, &[&serial.to_be_bytes()]), TIME, &extensions])
    };
    let entries = sequence(&[&entries.iter().flat_map(entry).collect::<Vec<_>>()]);
    let scope = extension(ids::ISSUING_POINT, &sequence(&[&[0x84, 1, 0xff]]));
    unsigned(&[&[2, 1, 1], ED25519, &name("0"), TIME, &entries, &encode(asn1::CONTEXT_0, &[&sequence(&[&scope])])])
}

/// The answer "good" to our own request.
fn response(about: &Certificate, issuer: &Certificate) -> Vec<u8> {
    let request = ocsp::request(about, issuer);
    let id = (0..4).fold(x509::only(&request).unwrap(), |value, _| x509::only(value.body).unwrap());
    let responder = encode(asn1::CONTEXT_2, &[&asn1::octets(&Hash::Sha1.digest(issuer.public_key()))]);
    unsigned(&[&responder, TIME, &sequence(&[&sequence(&[id.raw, &[0x80, 0], TIME])])])
}

fn serials() -> impl Strategy<Value = i16> {
    prop::sample::select(&[-256i16, -129, -128, -1, 0, 1, 127, 128, 255, 256][..])
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_list_finds_exactly_the_entries_of_one_issuer_and_serial(
        entries in prop::collection::vec((serials(), prop::option::weighted(0.2, 0..3u8)), 0..20),
        wanted in (serials(), 0..3u8),
    ) {
        let list = Crl::parse(list(&entries)).unwrap();
        let resolved = entries.iter().scan(0, |issuer, (serial, named)| {
            *issuer = named.unwrap_or(*issuer);
            Some((*serial, *issuer))
        });
        let certificate = certificate(&wanted.1.to_string(), &i32::from(wanted.0).to_be_bytes());
        let found = list.find(&certificate, &Work::new(&Checked::default()));
        prop_assert_eq!(found.len(), resolved.filter(|entry| *entry == wanted).count());
        prop_assert!(found.iter().all(|entry| matches!(entry, Listed::Revoked(it) if it.reason == Reason::Superseded)));
        prop_assert_eq!(list.flaw(), None);
    }

    #[test]
    fn a_response_is_about_the_certificate_that_was_asked_for(asked in (serials(), 0..2u8), other in (serials(), 0..2u8)) {
        let [about, another] = [asked, other].map(|(serial, issuer)| certificate(&issuer.to_string(), &serial.to_be_bytes()));
        let issuer = certificate("Root", &[1]);
        let response = Response::parse(&response(&about, &issuer)).unwrap();
        let [answer] = response.answers() else { panic!() };
        prop_assert!(matches!(answer.says, Says::Good) && response.names_as_responder(&issuer));
        prop_assert_eq!(answer.has_serial_of(&another) && answer.has_issuer_of(&another, &issuer), asked == other);
    }

    #[test]
    fn damage_causes_no_panic_and_nothing_cut_short_is_read(
        kind in 0..3usize,
        changes in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let ada = certificate("0", &[1]);
        let mut bytes = [ada.der().to_vec(), list(&[(1, None), (2, Some(1))]), response(&ada, &ada)][kind].clone();
        let short = &bytes[..changes[0].0.index(bytes.len())];
        prop_assert!(Certificate::from_der(short).is_err() && Crl::parse(short.into()).is_none() && Response::parse(short).is_none());
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Ok(read) = Certificate::from_der(&bytes) {
            std::hint::black_box((read.subject(), read.issuer_name(), read.serial(), read.key_algorithm()));
        }
        if let Some(list) = Crl::parse(bytes.clone()) {
            prop_assert!(list.find(&ada, &Work::new(&Checked::default())).len() <= 2);
        }
        std::hint::black_box(Response::parse(&bytes));
    }
}

#[test]
fn a_certificate_from_before_1970_with_an_odd_serial_is_read() {
    for (written, shown) in [(&[0][..], &[0][..]), (&[0, 0, 0x80], &[0x80]), (&[0xff], &[0xff]), (&[7; 33], &[7; 33])] {
        let certificate = certificate("A_&@", written);
        assert_eq!((certificate.serial(), certificate.issuer().as_str()), (shown, "CN=A_&@"));
        assert_eq!(certificate.not_before().to_string(), "1969-01-01T00:00:00Z");
    }
}

#[test]
fn a_list_that_was_offered_as_a_certificate_still_counts_as_a_list() {
    let (mut pool, list) = (Pool::default(), list(&[]));
    assert_eq!((pool.add_certificate(&list), pool.add_ocsp(&list)), (None, None));
    assert!(pool.add_crl(&list).is_some() && pool.add_crl(&list) == pool.add_crl(&list) && pool.lists.len() == 1);
}

#[test]
fn a_signature_dates_what_it_signs_only_if_that_names_its_certificate() {
    let (mut pool, ada) = (Pool::default(), certificate("0", &[1]));
    let (own, other) = (pool.add_certificate(ada.der()).unwrap(), pool.add_crl(&list(&[])).unwrap());
    for (intact, signed, count) in [(true, &[other][..], 0), (false, &[other, own], 0), (true, &[other, own], 2)] {
        let mut report = SignatureReport::new(SignatureKind::Signature, None);
        (report.signer, report.intact) = (Some(ada.clone()), intact);
        let item = pool.add_signature(&mut report, signed);
        assert_eq!(pool.parts[item.0].len(), count);
    }
}

#[test]
fn a_pool_knows_when_it_has_dropped_something() {
    let mut pool = Pool::default();
    (0..2_000).for_each(|serial| assert!(pool.add_crl(&list(&[(serial, None)])).is_some()));
    assert!(!pool.has_overflowed);
    assert!(pool.add_crl(&list(&[])).is_none() && pool.has_overflowed);
}
