//! Small documents that would cost far more time or memory than their size explains.

mod support;

use std::io::{self, Read};
use std::time::{Duration, Instant};

use docsign::pdf::annex::{self, Annexed, Area, Picture, Sheets};
use docsign::{Hash, Result, SigningKey, Source, cms, pdf};
use flate2::Compression;
use flate2::read::ZlibEncoder;

#[test]
fn a_cross_reference_stream_is_paid_for_each_time_that_it_is_read() {
    let (key, trust) = support::key(Ok);
    let mut bytes = sign(&with_fields(&[]), &key, None).unwrap();
    let previous = String::from_utf8_lossy(&bytes).lines().nth_back(1).unwrap().to_owned();
    // It inflates to nothing, so only its stored length can count.
    let (stream, data) = (bytes.len(), [&b"\x78\x9c\x03\x00"[..], &[0; 1 << 20]].concat());
    let dict = format!("<</Type/XRef/W[1 1 1]/Index[0 0]/Filter/FlateDecode/Length {}>>", data.len());
    bytes.extend([format!("90 0 obj\n{dict}\nstream\n").as_bytes(), &data, b"\nendstream\nendobj\n"].concat());
    let table = format!("xref\ntrailer\n<</Size 91/Root 1 0 R/Prev {previous}/XRefStm {stream}>>\n");
    bytes.extend(table.repeat(200).bytes());
    bytes.extend(format!("startxref\n{}\n%%EOF\n", bytes.len() - table.len()).bytes());

    let report = pdf::verify(&Source::from_bytes(bytes), &trust).unwrap();
    assert!(report.signatures[0].problems[0].text.contains("far more work"), "{report:?}");
}

#[test]
fn many_fields_are_held_against_a_long_lock_in_linear_time() {
    let names: String = (0..200_000).map(|number| format!("({number})")).collect();
    let mut fields = vec![signed_with_lock("Include", &names)];
    fields.extend((0..20_000).map(|number| format!("<</FT/Sig/T(f{number})>>")));
    let started = Instant::now();
    assert!(sign(&with_fields(&fields), &support::key(Ok).0, Some("f7")).is_ok());
    assert!(started.elapsed() < Duration::from_secs(120));
}

#[test]
fn a_field_is_open_only_if_every_lock_spares_it() {
    let (key, _) = support::key(Ok);
    for (locks, is_open) in [
        (&[("Exclude", "(a)"), ("Exclude", "(a.b)")][..], true),
        (&[("Exclude", "(a)(a.b)(a.b)"), ("Exclude", "(c)")], false),
        (&[("Exclude", "(a)"), ("All", "(a)")], false),
        (&[("Exclude", "(a.b)"), ("Include", "(a)")], false),
        (&[("Include", "(a.)(a.b.c)(b)")], true),
    ] {
        let mut fields: Vec<_> = locks.iter().map(|(action, names)| signed_with_lock(action, names)).collect();
        fields.push("<</FT/Sig/T(a.b)>>".into());
        assert_eq!(sign(&with_fields(&fields), &key, Some("a.b")).is_ok(), is_open, "{locks:?}");
    }
}

#[test]
fn an_annex_holds_at_most_1000_pictures() {
    let original = with_fields(&[]);
    let check = |count| check_annex(&original, &annex_of(&original, count, &[0]).unwrap());
    assert_eq!(check(1_000), Ok(()));
    assert!(check(1_001).unwrap_err().contains("more than 1000"));
}

#[test]
fn an_annex_inflates_to_at_most_64_mib_of_pictures() {
    // A smaller file would meet the limit on work first.
    let original = with_fields(&[format!("<</T(a)/V({})>>", " ".repeat(2 << 20))]);
    let mut zeros = Vec::new();
    ZlibEncoder::new(io::repeat(0).take(16 << 20), Compression::fast()).read_to_end(&mut zeros).unwrap();
    let problem = |count| {
        let update: String = annex_of(&original, count, &zeros).unwrap().into_iter().map(char::from).collect();
        // One name grows by what the other loses, so the offsets hold.
        let update = update.replace("/DCTDecode", "/FlateDecode").replace("/DeviceRGB", "/DeviceR");
        check_annex(&original, &update.chars().map(|it| it as u8).collect::<Vec<_>>()).unwrap_err()
    };
    assert!(problem(4).contains("the PDF signature fails"));
    assert!(problem(5).contains("larger than 64 MiB"));
}

#[test]
fn a_signer_has_at_most_1000_attributes_and_values() {
    let (key, trust) = support::key(Ok);
    let problems = |attributes: usize| {
        let mut signature = cms::Detached::sign(&key, Hash::Sha256, &Hash::Sha256.digest(b"a"), &[]).unwrap();
        (3..attributes).for_each(|_| signature.add_unsigned("1.2.3.4", &[]).unwrap());
        cms::verify(&Source::from_bytes(signature.to_der()), Some(&Source::from_bytes(b"a")), &trust).unwrap().problems
    };
    assert_eq!(problems(500), []);
    assert!(problems(501)[0].text.contains("too many attributes"));
}

fn sign(bytes: &[u8], key: &SigningKey, field: Option<&str>) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    pdf::sign(&Source::from_bytes(bytes), key, &pdf::Options { field, ..Default::default() }, &mut out).map(|_| out)
}

fn annex_of(original: &[u8], pictures: usize, jpeg: &[u8]) -> Result<Vec<u8>> {
    let mut sheets = Sheets::new()?;
    for number in 0..pictures {
        let picture = Picture { name: format!("P{number}"), width: 1, height: 1, is_jpeg: true, data: jpeg.into() };
        sheets.picture(0, Area { left: 0.0, top: 0.0, width: 1.0, height: 1.0 }, picture);
    }
    annex::append(&Source::from_bytes(original), &sheets, &support::key(Ok).0, "", jiff::Timestamp::now())
}

fn check_annex(original: &[u8], update: &[u8]) -> Result<(), String> {
    let source = Source::from_bytes([original, update].concat());
    Annexed::open(&source, original.len() as u64)?.check(|_| Ok(())).map(drop)
}

fn signed_with_lock(action: &str, names: &str) -> String {
    format!("<</FT/Sig/T(signed)/V<<>>/Lock<</Action/{action}/Fields[{names}]>>>>")
}

fn with_fields(fields: &[String]) -> Vec<u8> {
    let list: String = (0..fields.len()).map(|index| format!("{} 0 R ", index + 4)).collect();
    let catalog = format!("<</Type/Catalog/Pages 2 0 R/AcroForm<</Fields[{list}]>>>>");
    let frame = [catalog, "<</Type/Pages/Kids[3 0 R]/Count 1>>".into(), "<</Type/Page/Parent 2 0 R>>".into()];
    support::pdf(&[&frame[..], fields].concat())
}
