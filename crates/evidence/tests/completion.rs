//! The plan and the certificate of completion, read back by poppler.

use std::io::Write;
use std::process::{Command, Stdio};

use docsign::Source;
use docsign::pdf::Additions;
use docsign::pdf::annex::{Canvas, Sheets, Stroke};
use evidence::completion::{Completion, Plan};
use serde_json::json;

#[test]
fn the_certificate_states_every_fact_on_an_added_page() {
    let (signed, additions) = prepared(&pdf("", "", &[]), &completion("Zofia Dvořák", "contract.pdf"));
    assert_eq!((additions.added_pages, additions.marked_pages), (1, vec![]));
    let text = text_of(&signed);
    for fact in ["Zofia Dvořák", "zofia@example.org · 2026-03-04 05:06:07 UTC", "1 page, 1,002,003 bytes", "I agree."]
    {
        assert!(text.contains(fact), "{fact} is not in {text}");
    }
    assert!(holds(&signed, "/ContactInfo (zofia@example.org)") && holds(&signed, "/Location (sign.example.org:8443)"));
    assert!(!holds(&signed, "/ImageMask"));
}

#[test]
fn text_that_needs_the_device_is_a_stencil_with_the_real_characters() {
    for name in ["สมชาย", "张伟", "Dvor\u{30c}a\u{301}k"] {
        let (signed, _) = prepared(&pdf("", "", &[]), &completion(name, "contract.pdf"));
        assert!(holds(&signed, "/ImageMask true") && text_of(&signed).contains(name), "{name}");
    }
}

#[test]
fn a_character_that_the_device_lacks_is_spelled_out() {
    let mut sheets = blank();
    let style = docsign::pdf::annex::Style { size: 1.0, grey: 0.0, is_bold: false };
    let text = sheets.typeset("ก张", style, 100.0).expect("the canvas draws");
    assert_eq!((sheets.missing().collect::<String>(), text.width()), ("张".into(), "a[U+5F20]".len() as f64 / 2.0));
}

#[test]
fn facts_that_do_not_fit_go_on_another_page() {
    let (signed, additions) = prepared(&pdf("", "", &[]), &completion(&"张".repeat(64), &"张".repeat(999)));
    assert_eq!(additions.added_pages, 2);
    let text = text_of(&signed);
    assert_eq!(text.matches('张').count(), 64 + 64 + 300);
    assert!(text.contains("Receipt's payload hash") && text.contains("Anyone can draw"));
}

#[test]
fn a_direction_override_in_a_file_name_is_not_obeyed() {
    let (signed, _) = prepared(&pdf("", "", &[]), &completion("Zofia", "a\u{202e}fdp.exe"));
    assert!(text_of(&signed).contains("a fdp.exe"));
}

#[test]
fn a_separate_certificate_is_a_sound_pdf_that_names_the_signed_file() {
    let certificate = completion("Zofia", "a.pdf").separate(&"5".repeat(64), blank()).expect("it is set");
    let text = text_of(&certificate);
    assert!(text.contains("is not itself signed") && text.contains(&"5".repeat(64)), "{text}");
    assert!(Plan::new(&Source::from_bytes(certificate), &blank()).is_ok_and(|plan| plan.page_count == 1));
}

#[test]
fn a_certified_form_is_signed_in_a_field_that_is_open_to_anyone() {
    let certified = "/Perms<</DocMDP<</Reference[<</TransformMethod/DocMDP/TransformParams<</P 2>>>>]>>>>";
    let with_field = |more: &str| {
        let field = format!("<</Subtype/Widget/FT/Sig/T(Approver)/F 4/Rect[10 10 190 60]{more}>>");
        pdf(&format!("{certified}/AcroForm<</Fields[4 0 R]>>"), "/Annots[4 0 R]", &[&field])
    };
    assert!(plan(&with_field("")).is_ok_and(|plan| !plan.adds_page && plan.notice.contains("“Approver”")));
    let (signed, additions) = prepared(&with_field(""), &completion("Zofia", "a.pdf"));
    assert!(additions.marked_pages == [1] && text_of(&signed).contains("Zofia"));
    for closed in ["/Ff 1", "/SV<</Cert<</Ff 1>>>>"] {
        assert!(plan(&with_field(closed)).is_ok_and(|plan| plan.notice.contains("not drawn")), "{closed}");
    }
}

#[test]
fn a_dangling_reference_does_not_come_to_mean_the_signature() {
    let original = pdf("/Outlines 4 0 R", "", &[]);
    assert!(plan(&original).is_ok());
    assert_eq!(prepared(&original, &completion("Zofia", "a.pdf")).1.added_pages, 1);
}

#[test]
fn what_could_not_be_shown_or_verified_is_refused_first() {
    let stamp = "<</Subtype/Image/Width 1/Height 1/Length 3>>stream\nabc\nendstream";
    let edited = |from, to| String::from_utf8_lossy(&pdf("", "", &[])).replace(from, to).into_bytes();
    for (original, cause) in [
        (pdf("/NeedsRendering true", "", &[]), "XFA"),
        (pdf("", "/Resources<</XObject<</ChromaCode 4 0 R>>>>", &[stamp]), "finished multi-party"),
        (pdf("/Outlines 4 0 R", "", &["<</A 4 0 R8>>"]), "damaged"),
        (edited("/Count 1", "/Count 2"), "number of pages"),
        (edited("/Size 4", "/Size 2"), "could not be verified later"),
    ] {
        let refusal = plan(&original).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}

fn plan(original: &[u8]) -> docsign::Result<Plan> {
    Plan::new(&Source::from_bytes(original), &blank())
}

/// The file with an empty signature, and what a verifier finds added to it.
fn prepared(original: &[u8], completion: &Completion) -> (Vec<u8>, Additions) {
    let update = completion.prepare(&Source::from_bytes(original), blank()).expect("it can be signed");
    let signed = [original, &update.bytes].concat();
    let additions = Additions::between(&Source::from_bytes(&signed), original.len() as u64, signed.len() as u64);
    (signed, additions.expect("only pages and a signature are added"))
}

fn completion(name: &str, file_name: &str) -> Completion {
    let facts = json!({
        "fileName": file_name, "size": 1_002_003, "pageCount": 1, "sha256": "1".repeat(64),
        "viewedAt": "2026-03-04T05:00:00.000Z", "signedAt": "2026-03-04T05:06:07.890Z",
        "name": name, "email": "zofia@example.org", "byPasskey": false,
        "consentVersion": "1", "consentText": "I agree.",
        "origin": "https://sign.example.org:8443", "envelope": "env", "receipt": "receipt", "payloadHash": "2".repeat(64),
    });
    serde_json::from_value(facts).expect("no fact is missing")
}

/// On a device without Chinese, where every character is half an em wide.
fn blank() -> Sheets {
    let draw = |stroke: &Stroke| {
        let is_box = stroke.text.chars().all(|character| character >= '\u{4e00}');
        Some(vec![if is_box { 255 } else { 0 }; (stroke.width * stroke.height) as usize])
    };
    let canvas = Canvas { measure: |text, _| Some(text.chars().count() as f64 * 48.0), draw };
    Sheets::with_canvas(canvas).expect("the built-in font is sound")
}

/// One page, with more entries in the catalog and in the page. Further objects are numbered from 4.
fn pdf(catalog: &str, page: &str, more: &[&str]) -> Vec<u8> {
    let catalog = format!("<</Type/Catalog/Pages 2 0 R{catalog}>>");
    let page = format!("<</Type/Page/Parent 2 0 R/MediaBox[0 0 200 200]{page}>>");
    let objects = [&[&catalog, "<</Type/Pages/Kids[3 0 R]/Count 1>>", &page], more].concat();
    let size = objects.len() + 1;
    let (mut text, mut table) = (String::from("%PDF-1.7\n"), format!("xref\n0 {size}\n0000000000 65535 f \n"));
    for (object, number) in objects.iter().zip(1..) {
        table += &format!("{:010} 00000 n \n", text.len());
        text += &format!("{number} 0 obj\n{object}\nendobj\n");
    }
    format!("{text}{table}trailer\n<</Size {size}/Root 1 0 R>>\nstartxref\n{}\n%%EOF\n", text.len()).into()
}

fn holds(pdf: &[u8], text: &str) -> bool {
    String::from_utf8_lossy(pdf).contains(text)
}

fn text_of(pdf: &[u8]) -> String {
    let mut command = Command::new("pdftotext");
    command.args(["-", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().expect("pdftotext runs");
    child.stdin.take().expect("it has an input").write_all(pdf).expect("it reads the file");
    let output = child.wait_with_output().expect("it ends");
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    String::from_utf8_lossy(&output.stdout).into()
}
