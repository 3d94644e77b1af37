//! The PDF reader and the signer. The first byte chooses how the file is made, the second how it is signed.

use std::process::Command;
use std::sync::LazyLock;

use docsign::pdf::annex::{self, Annexed, Sheets};
use docsign::pdf::{self, Label, LabelText, Options};
use docsign::{Coverage, Format, Source};

use crate::pdf_writer::{DOCUMENT, LAYOUTS, Pdf};
use crate::pki::{self, ADA, TRUST};
use crate::seed;

/// The modes below this one are the layouts.
const RAW: u8 = 4;

const INVISIBLE: u8 = 0;
const LABEL: u8 = 1;
const FIELD: u8 = 2;
const ANNEX: u8 = 3;

static APPROVED: LazyLock<Label> = LazyLock::new(|| {
    LabelText::new("Approved").and_then(|text| Label::new(text, ADA.certificate())).expect("the label can be drawn")
});

pub fn run(input: &[u8]) {
    let Some(bytes) = document(input) else { return };
    let _ = Format::detect(&Source::from_bytes(&bytes), "file".as_ref());
    match input[1] {
        INVISIBLE => check_signature(&bytes, &Options::default()),
        LABEL => check_signature(&bytes, &Options { label: Some(&APPROVED), ..Options::default() }),
        FIELD => {
            check_signature(&bytes, &Options { label: Some(&APPROVED), field: Some("Second"), ..Options::default() })
        }
        ANNEX => check_annex(bytes),
        _ => {}
    }
}

/// The whole file that an input stands for.
pub fn document(input: &[u8]) -> Option<Vec<u8>> {
    match input {
        [RAW, _, bytes @ ..] => Some(bytes.into()),
        [layout, _, text @ ..] => Some(Pdf::new(text, *LAYOUTS.get(usize::from(*layout))?).bytes),
        _ => None,
    }
}

fn check_signature(original: &[u8], options: &Options) {
    let Some(once) = sign(original, options) else { return };
    assert!(once.starts_with(original), "the original's bytes were changed");
    assert_eq!(intact(&once), 1, "our signature does not verify");
    if let Some(twice) = sign(&once, &Options::default()).filter(|_| options.label.is_none()) {
        assert_eq!(intact(&twice), 2, "a second signature broke the first");
    }
}

fn sign(bytes: &[u8], options: &Options) -> Option<Vec<u8>> {
    let mut signed = Vec::new();
    pdf::sign(&Source::from_bytes(bytes), &ADA, options, &mut signed).ok().map(|_| signed)
}

/// How many of our signatures are intact. The last must be accepted too. An earlier one need not be: where a page
/// draws the form or the catalog, signing does change what is drawn.
fn intact(bytes: &[u8]) -> usize {
    let report = pdf::verify(&Source::from_bytes(bytes), &TRUST).expect("what was signed can be read");
    let ours: Vec<_> = report.signatures.iter().filter(|it| it.signer.as_ref() == Some(ADA.certificate())).collect();
    assert!(ours.last().is_some_and(|last| last.accepted() && last.coverage == Coverage::Whole), "{report:?}");
    ours.iter().filter(|signature| signature.intact).count()
}

/// A document that the service accepts at the start can be completed at the end.
fn check_annex(mut bytes: Vec<u8>) {
    if annex::inspect(&mut bytes).is_err() {
        return;
    }
    let (len, sheets) = (bytes.len() as u64, Sheets::new().expect("the built-in font is sound"));
    let update = annex::append(&Source::from_bytes(&bytes), &sheets, &ADA, "Witnessed", pki::now());
    bytes.extend(update.expect("the document was found fit"));
    let source = Source::from_bytes(bytes);
    Annexed::open(&source, len).and_then(|annexed| annexed.check(|_| Ok(()))).expect("our annex verifies");
}

pub fn seeds() -> Vec<Vec<u8>> {
    let seed_values = "/SV<</Ff 0/Cert<</Ff 0>>>>/T(Second)";
    let certified = "/Perms<</DocMDP<</Reference[<</TransformMethod/DocMDP/TransformParams<</P 2>>>>]>>>>/Pages";
    let texts = [
        DOCUMENT.to_owned() + "trailer/ID[(a)<62>]/Info 14 0 R",
        DOCUMENT.replace("/DR", "/NeedAppearances true/DR").replace("/T(Second)", seed_values),
        DOCUMENT.replacen("/Pages", certified, 1),
        SMALL.into(),
    ];
    let small = Pdf::new(SMALL.as_bytes(), LAYOUTS[0]).bytes;
    let mut seeds = Vec::new();
    for (index, text) in texts.iter().enumerate() {
        seeds.extend((0..4).map(|way| seed(&[(index as u8 + way) % 4, way], text)));
    }
    let files = LAYOUTS.map(|layout| Pdf::new(SMALL.as_bytes(), layout).updated(SMALL.as_bytes(), layout).bytes);
    let rewritten = REWRITES.map(|options| qpdf(&small, options));
    seeds.extend(files.iter().chain(&rewritten).zip(0..).map(|(file, index)| seed(&[RAW, index % 4], file)));
    seeds
}

fn qpdf(pdf: &[u8], options: &str) -> Vec<u8> {
    let path = std::env::temp_dir().join(format!("tpmfido-fuzz-{}.pdf", std::process::id()));
    std::fs::write(&path, pdf).expect("the temporary folder can be written");
    let output = Command::new("qpdf").arg("--allow-weak-crypto").args(options.split(' ')).arg(&path).arg("-").output();
    let _ = std::fs::remove_file(path);
    output.ok().filter(|output| output.status.success()).expect("qpdf rewrites the file").stdout
}

/// Two spaces stand around the empty password.
const REWRITES: [&str; 7] = [
    "--object-streams=generate",
    "--linearize",
    "--encrypt  owner 40 --",
    "--encrypt  owner 128 --use-aes=n --",
    "--encrypt  owner 128 --use-aes=y --cleartext-metadata -- --object-streams=generate",
    "--encrypt  owner 256 --force-R5 --",
    "--encrypt  owner 256 --modify=form --",
];

const SMALL: &str = "1 0 obj
<</Type/Catalog/Pages 2 0 R/AcroForm<</Fields[4 0 R]>>>>
endobj
2 0 obj
<</Type/Pages/Kids[3 0 R]/Count 1/MediaBox[0 0 99 99]>>
endobj
3 0 obj
<</Type/Page/Parent 2 0 R/Resources<<>>/Annots[5 0 R]>>
endobj
4 0 obj
<</FT/Sig/T(Second)/Kids[5 0 R]>>
endobj
5 0 obj
<</Subtype/Widget/Parent 4 0 R/Rect[1 1 40 20]>>
endobj
";
