//! Random damage to sound documents: nothing panics, and nothing that was signed can change unnoticed.

mod support;

use std::sync::LazyLock;

use docsign::{Report, Result, SigningKey, Source, Trust, cms, pdf, xml};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

static KEY: LazyLock<(SigningKey, Trust)> = LazyLock::new(|| support::key(Ok));
static SIGNED_PDF: LazyLock<Vec<u8>> = LazyLock::new(|| sign_pdf(&plain_pdf()).expect("the PDF is sound"));
static TWICE_SIGNED_PDF: LazyLock<Vec<u8>> = LazyLock::new(|| sign_pdf(&SIGNED_PDF).expect("the PDF is sound"));
static SIGNED_XML: LazyLock<Vec<u8>> = LazyLock::new(|| sign_xml(XML).expect("the XML is sound"));
static SIGNED_CMS: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut out = Vec::new();
    cms::sign(&Source::from_bytes(b"Pay 100"), &KEY.0, None, &mut out).map(|()| out).expect("anything can be signed")
});

const XML: &[u8] = b"<?xml version='1.0'?><a xmlns:p='u:p' p:b='&lt;'><!--c--><![CDATA[d]]><e/>&#233;Pay 100</a>";

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_pdf_is_refused_or_signed_so_that_it_verifies(damage in damage()) {
        if let Ok(signed) = sign_pdf(&apply(&plain_pdf(), &damage)) {
            prop_assert!(is_verified(pdf::verify(&Source::from_bytes(signed), &KEY.1)));
        }
    }

    #[test]
    fn damaged_xml_is_refused_or_signed_so_that_it_verifies(damage in damage()) {
        if let Ok(signed) = sign_xml(&apply(XML, &damage)) {
            prop_assert!(is_verified(xml::verify(&Source::from_bytes(signed), &KEY.1)));
        }
    }

    #[test]
    fn a_damaged_signed_pdf_does_not_verify(damage in damage()) {
        let damaged = apply(&TWICE_SIGNED_PDF, &damage);
        if is_verified(pdf::verify(&Source::from_bytes(&damaged), &KEY.1)) {
            // Only the last signature's own value may differ, or the last update be disowned.
            prop_assert!(damaged.starts_with(&SIGNED_PDF));
        }
    }

    #[test]
    fn damaged_xml_and_cms_verify_only_with_their_content(damage in damage()) {
        let has_content = |bytes: &[u8]| bytes.windows(7).any(|window| window == b"Pay 100");
        let (xml, cms) = (apply(&SIGNED_XML, &damage), apply(&SIGNED_CMS, &damage));
        prop_assert!(!is_verified(xml::verify(&Source::from_bytes(&xml), &KEY.1)) || has_content(&xml));
        prop_assert!(!is_verified(cms::verify(&Source::from_bytes(&cms), None, &KEY.1)) || has_content(&cms));
    }
}

#[test]
fn a_signature_takes_no_number_that_the_form_or_signed_pages_refer_to() {
    let catalog = "<</Type/Catalog/Pages 2 0 R/AcroForm<</Fields[4 5 R]>>>>";
    // The first signature takes 5 to 7, so these are the next.
    let page = "<</Type/Page/Parent 2 0 R/Resources<</XObject<</A 8 0 R/B 9 0 R/C 10 0 R>>>>>>";
    let once = sign_pdf(&support::pdf(&[catalog, "<</Type/Pages/Kids[3 0 R]/Count 1>>", page])).unwrap();
    assert!(is_verified(pdf::verify(&Source::from_bytes(sign_pdf(&once).unwrap()), &KEY.1)));
}

fn damage() -> impl Strategy<Value = Vec<(Index, u8)>> {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"0129 -R/<>[]()%&;:\"'\n"[..])];
    prop::collection::vec((any::<Index>(), byte), 1..3)
}

fn apply(bytes: &[u8], damage: &[(Index, u8)]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for (index, byte) in damage {
        *index.get_mut(&mut bytes) = *byte;
    }
    bytes
}

fn is_verified(outcome: Result<Report>) -> bool {
    outcome.is_ok_and(|report| report.verified())
}

fn sign_pdf(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    pdf::sign(&Source::from_bytes(bytes), &KEY.0, &pdf::Options::default(), &mut out).map(|_| out)
}

fn sign_xml(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    xml::sign(&Source::from_bytes(bytes), &KEY.0, &xml::Options::default(), &mut out).map(|_| out)
}

fn plain_pdf() -> Vec<u8> {
    support::pdf(&[
        "<</Type/Catalog/Pages 2 0 R/AcroForm<</Fields[5 0 R]>>>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1/MediaBox[0 0 595.3 842]/Rotate 90>>",
        "<</Type/Page/Parent 2 0 R/Contents 4 0 R/Annots[5 0 R]>>",
        "<</Length 7>>\nstream\nPay 100\nendstream",
        "<</Subtype/Widget/FT/Tx/T(a\\051)/V<41>/Rect[0 0 9 9]>>",
    ])
}
