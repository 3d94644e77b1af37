//! What is appended to a signed PDF. The first byte chooses who appends, the second the document and the layout.

use std::sync::LazyLock;

use docsign::pdf::annex::Annexed;
use docsign::{Coverage, Report, Source, pdf};

use crate::pdf_viewer::{Value, Viewer, Widgets};
use crate::pdf_writer::{DOCUMENT, LAYOUTS, Layout, Pdf};
use crate::pki::TRUST;
use crate::seed;

/// Bytes, as they are.
const RAW: u8 = 0;
const UNSIGNED: u8 = 1;
/// Object 40 is a trusted signature over the update.
const SIGNED: u8 = 2;
/// Object 40 is a timestamp, which anyone can get.
const STAMPED: u8 = 3;
/// As `SIGNED`, judged as the multi-party annex and as the signing service's update.
const ANNEX: u8 = 4;

const SIGNATURE: &str = "/Type/Sig/SubFilter/ETSI.CAdES.detached/M(D:20300101000000+01'00')";

/// The first page's key into the parent tree, a field's, and the note's, which the tree lacks.
const SIGNED_KEYS: [i64; 3] = [0, 1, 2];

struct Base {
    pdf: Pdf,
    settings: Vec<Value>,
    pages: Vec<Value>,
    with_widgets: Vec<Value>,
    speech: Vec<Value>,
    parents: Vec<Value>,
}

/// Approved, certified for filling in, certified against any change, and with a locked field.
static BASES: LazyLock<[Base; 4]> = LazyLock::new(|| {
    let reference = |method, rest| format!("/Reference[<</TransformMethod/{method}/TransformParams<<{rest}>>>>]");
    let bases = [
        (String::new(), Layout::Table),
        (reference("DocMDP", "/P 2"), Layout::Packed),
        (reference("DocMDP", "/P 1"), Layout::Table),
        (reference("FieldMDP", "/Action/Exclude/Fields[(Second)(Group.Note)]"), Layout::Stream),
    ];
    bases.map(|(entries, layout)| {
        let text = signed_document() + &Pdf::signature(21, &format!("{SIGNATURE}{entries}"));
        let pdf = Pdf::new(text.as_bytes(), layout).signed();
        assert!(verified(&pdf.bytes).is_some());
        let viewer = Viewer::open(&pdf.bytes);
        let [pages, with_widgets] = [Widgets::None, Widgets::Visible].map(|widgets| viewer.pages(widgets));
        assert_eq!(pages.len(), 2);
        let (speech, parents) = (viewer.speech(), viewer.parents(&SIGNED_KEYS));
        assert_eq!((speech.len(), &parents[2]), (5, &Value::Null));
        Base { pdf, settings: viewer.settings(), pages, with_widgets, speech, parents }
    })
});

pub fn run(input: &[u8]) {
    let Some(bytes) = document(input) else { return };
    let base = &BASES[usize::from(input[1] % 4)];
    if input[0] == ANNEX {
        return check_annex(base, &bytes);
    }
    // A later signer can drop the first signature, and then signs alone.
    let has_first = |report: &Report| report.signatures[0].coverage != Coverage::Whole || input[0] != SIGNED;
    let Some(report) = verified(&bytes).filter(has_first) else { return };
    let viewer = Viewer::open(&bytes);
    assert_eq!(viewer.settings(), base.settings);
    assert_eq!(viewer.pages(Widgets::None), base.pages, "the pages were changed");
    check_speech(base, &viewer, input[0] == SIGNED && input[1] % 4 != 2);
    // Only a later signer may change what the form shows, and then the report must say so.
    if input[0] != SIGNED || input[1] % 4 == 2 || report.caveat().is_none() {
        assert_eq!(viewer.pages(Widgets::Visible), base.with_widgets, "the form was changed");
    }
}

/// Only tags may follow what was signed, and only a later signer may give them words.
fn check_speech(base: &Base, viewer: &Viewer, may_speak: bool) {
    assert_eq!(viewer.parents(&SIGNED_KEYS), base.parents, "signed content has another tag");
    let speech = viewer.speech();
    for added in speech.strip_prefix(&base.speech[..]).expect("a screen reader says what it did") {
        let Value::Map(entries) = added else { panic!("content was tagged again") };
        let has = |key| entries.get(key).is_some_and(|value| *value != Value::Null);
        assert!(!["MCID", "ActualText", "E"].into_iter().any(has) && (may_speak || !has("Alt")), "words were added");
    }
}

/// The whole file that an input stands for.
pub fn document(input: &[u8]) -> Option<Vec<u8>> {
    let [mode, choice, text @ ..] = input else { return None };
    let base = &BASES[usize::from(choice % 4)].pdf;
    let layout = LAYOUTS[usize::from(choice / 4 % 4)];
    let with = |entries| base.updated(&[Pdf::signature(40, entries).as_bytes(), text].concat(), layout);
    Some(match *mode {
        RAW => [&base.bytes, text].concat(),
        UNSIGNED => base.updated(text, layout).bytes,
        SIGNED | ANNEX => with(SIGNATURE).signed().bytes,
        STAMPED => with("/Type/DocTimeStamp/SubFilter/ETSI.RFC3161").stamped().bytes,
        _ => return None,
    })
}

fn check_annex(base: &Base, bytes: &[u8]) {
    let (source, len) = (Source::from_bytes(bytes), base.pdf.bytes.len() as u64);
    let _ = Annexed::find_image(&source, "I");
    let is_annex = Annexed::open(&source, len).and_then(|annexed| annexed.check(|_| Ok(()))).is_ok();
    let additions = pdf::Additions::between(&source, len, source.len());
    if !is_annex && additions.is_err() {
        return;
    }
    let viewer = Viewer::open(bytes);
    assert_eq!(viewer.settings(), base.settings);
    check_speech(base, &viewer, true);
    assert!(viewer.pages(Widgets::None).starts_with(&base.pages), "the original's pages were changed");
    if is_annex || additions.is_ok_and(|additions| additions.marked_pages.is_empty()) {
        assert!(viewer.pages(Widgets::Visible).starts_with(&base.with_widgets), "the original's form was changed");
    }
}

fn verified(bytes: &[u8]) -> Option<Report> {
    pdf::verify(&Source::from_bytes(bytes), &TRUST).ok().filter(Report::verified)
}

/// With a signed field, a structure tree, a choice field and a second layer that equals the first.
fn signed_document() -> String {
    let edits = [
        ("17 0 R 12 0 R]", "17 0 R 26 0 R 12 0 R 20 0 R]"),
        ("/AcroForm", "/StructTreeRoot 22 0 R/AcroForm"),
        ("/OCGs[14 0 R]", "/OCGs[14 0 R 27 0 R]"),
        ("/Contents 5 0 R", "/StructParents 0/Contents 5 0 R"),
        ("/T(Sum)", "/StructParent 1/T(Sum)"),
        ("/Contents(Net)", "/StructParent 2/Contents(Net)"),
        ("[<</Subtype/Link", "[26 0 R<</Subtype/Link"),
        ("/XObject<<", "/Properties<</Font 14 0 R>>/XObject<<"),
    ];
    edits.iter().fold(DOCUMENT.to_owned(), |text, (from, to)| text.replacen(from, to, 1)) + MORE
}

const MORE: &str = "20 0 obj
<</FT/Sig/T(First)/V 21 0 R>>
endobj
22 0 obj
<</Type/StructTreeRoot/K[23 0 R]/ParentTree<</Nums[0[24 0 R]1 25 0 R]>>/RoleMap<</Text/P>>>>
endobj
23 0 obj
<</S/Document/P 22 0 R/K[24 0 R 25 0 R]>>
endobj
24 0 obj
<</S/Text/P 23 0 R/Pg 3 0 R/K 0/Alt(Pay 100)>>
endobj
25 0 obj
<</S/Form/P 23 0 R/K<</Type/OBJR/Obj 10 0 R>>>>
endobj
26 0 obj
<</Subtype/Widget/FT/Ch/T(Unit)/Opt[(EUR)(USD)]/V(EUR)/Rect[10 70 60 90]/AP<</N 18 0 R>>>>
endobj
27 0 obj
<</Type/OCG/Name(Layer)>>
endobj
";

/// One of the document's objects, with a replacement made in it.
fn edited(number: u32, from: &str, to: &str) -> String {
    let (document, header) = (signed_document(), format!("{number} 0 obj"));
    let object = document.split_inclusive("endobj\n").find(|object| object.starts_with(&header));
    object.filter(|object| object.contains(from)).expect("the object has that text").replacen(from, to, 1)
}

pub fn seeds() -> Vec<Vec<u8>> {
    let object = |number, body: &str| format!("{number} 0 obj\n{body}\nendobj\n");
    let stream = |number, entries, data| object(number, &format!("<<{entries}/Length ?>>\nstream\n{data}\nendstream"));
    let field = |entries: &str| {
        let field = object(30, &format!("<</Subtype/Widget/FT/Sig/T(New)/P 3 0 R/F 4{entries}>>"));
        field + &edited(9, "20 0 R]", "20 0 R 30 0 R]/SigFlags 3") + &edited(3, "15 0 R]", "15 0 R 30 0 R]")
    };
    let drawing = |data| stream(31, "/Subtype/Form/BBox[0 0 9 9]", data);
    let invisible = field("/Rect[0 0 0 0]/V 40 0 R");
    let second = edited(12, "/T", "/V 40 0 R/AP<</N 31 0 R>>/T") + &drawing("0 0 5 5 re f");
    let store = edited(1, "/Pages", "/DSS<</Certs[31 0 R]>>/Metadata 31 0 R/Version/2.0/Pages") + &drawing("x");
    let page = "<</Type/Page/Parent 2 0 R/Annots[30 0 R]/Resources<</XObject<</I 33 0 R>>>>>>";
    let annex = [
        edited(2, "4 0 R]/Count 2", "4 0 R 32 0 R]/Count 3"),
        edited(1, "9 0 R", "34 0 R"),
        edited(9, "20 0 R]", "20 0 R 30 0 R]").replacen('9', "34", 1),
        object(30, "<</Subtype/Widget/FT/Sig/T(New)/P 32 0 R/V 40 0 R/Rect[0 0 0 0]>>"),
        object(32, page),
        stream(33, "/Subtype/Image/Width 1/Height 1", "rgb"),
    ];
    let tagged = |entries: &str| {
        let leaves = "/Kids[<</Limits[0 1]/Nums[0 33 0 R 1 25 0 R]>><</Limits[3 3]/Nums[3 32 0 R]>>]";
        field("/Rect[0 0 0 0]/V 40 0 R/StructParent 3").replace("/Parent 2 0 R", "/Tabs/S/Parent 2 0 R")
            + &edited(22, "/Nums[0[24 0 R]1 25 0 R]", leaves)
            + &edited(23, "25 0 R]", "25 0 R 32 0 R]")
            + &object(32, &format!("<</S/Form/P 23 0 R/Pg 3 0 R/K<</Type/OBJR/Obj 30 0 R>>{entries}>>"))
            + &object(33, "[24 0 R]")
    };
    let mut accepted = vec![
        (UNSIGNED, store),
        (UNSIGNED, object(31, "<</Title(T)>>") + "trailer/Info 31 0 R"),
        (UNSIGNED, field("/Rect[0 0 0 0]")),
        (UNSIGNED, edited(2, "200.5", "200.50001")),
        (
            UNSIGNED,
            edited(3, "[10 0 R 11 0 R 12 0 R 15 0 R]", " 31 0 R") + &object(31, "[10 0 R 11 0 R 12 0 R 15 0 R]"),
        ),
        (STAMPED, invisible.clone() + &edited(1, "", "").replacen('1', "31", 1) + "trailer/Root 31 0 R"),
        (UNSIGNED, edited(10, "(Sum)/V(100)", "<FEFF00530075006D>/V<FEFF003100300030>")),
        (UNSIGNED, edited(15, "(Net)", "<FEFF004E00650074>")),
        (UNSIGNED, edited(24, "(Pay 100)", "<FEFF0050006100790020003100300030>")),
        (SIGNED, field("/Rect[100 40 150 60]/AP<</N 32 0 R>>") + &stream(32, "/Filter ?", "% blank") + &second),
        (UNSIGNED, edited(2, "7 0 R", "31 0 R/ITXT(5)") + &edited(7, "", "").replacen('7', "31", 1)),
        (UNSIGNED, edited(7, "<</Font 14 0 R>>", " 31 0 R") + &object(31, "<</Font 14 0 R>>")),
        (UNSIGNED, edited(10, "<</N 18 0 R>>", " 31 0 R") + &object(31, "<</N 18 0 R>>")),
        (UNSIGNED, edited(3, "/Parent", "/Resources 7 0 R/MediaBox[0 0 200.5 200]/Rotate 0/Parent")),
        (UNSIGNED, edited(3, "/Parent", "/CropBox[0 0 200.5 200]/Parent")),
        (STAMPED, tagged("").replace("(New)", "(Signature2)")),
        (SIGNED, tagged("/Alt(Signature)")),
        (STAMPED, invisible.clone()),
        (SIGNED, invisible.clone()),
        (SIGNED, field("/Rect[100 40 150 60]/V 40 0 R/AP<</N 31 0 R>>") + &drawing("0 0 5 5 re f")),
        (SIGNED, field("/Rect[100 40 150 60]/AP<</N 32 0 R>>") + &stream(32, "", "% blank") + &second),
        (SIGNED, edited(11, "/T", "/V(x)/T") + &second),
        (SIGNED, edited(9, "/F 8 0 R>>>>", "/F 8 0 R/G 8 0 R>>/ProcSet[/PDF]>>/DA(/G 9 Tf)") + &second),
        (ANNEX, annex.concat()),
        (ANNEX, invisible.clone()),
        (ANNEX, field("/Rect[0 0 0 1]/V 40 0 R")),
    ];
    // Each object is written again as it was, one mutation away from a forgery.
    for number in (1..=18).chain(22..=27) {
        accepted.extend([(UNSIGNED, edited(number, "", "")), (SIGNED, edited(number, "", "") + &invisible)]);
    }
    let mut seeds = vec![seed(&[UNSIGNED, 0], "19 free\n"), seed(&[SIGNED, 1], edited(10, "100", "900") + &second)];
    for (index, (mode, text)) in accepted.iter().enumerate() {
        let plain = seed(&[*mode, 0], text);
        assert!(*mode == ANNEX || document(&plain).and_then(|bytes| verified(&bytes)).is_some(), "{text}");
        let varied = seed(&[*mode, (index * 5 % 16) as u8], text);
        let whole = document(&varied).expect("the mode exists");
        if *mode == UNSIGNED {
            seeds.push(seed(&[RAW, varied[1]], &whole[BASES[usize::from(varied[1] % 4)].pdf.bytes.len()..]));
        }
        seeds.extend([plain, varied]);
    }
    seeds
}
