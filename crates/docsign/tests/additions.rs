//! Whatever sealing did to the look of the original's pages is reported.

#[allow(dead_code, reason = "nothing is signed here")]
mod support;

use docsign::Source;
use docsign::pdf::Additions;

const PAGE: &str = "/Type/Page/Parent 2 0 R/MediaBox[0 0 200 200]";

/// Adds a signed field with these corners to a form that asks to be redrawn, and gives the form these settings.
fn sealed(corners: &str, settings: &str) -> Result<Additions, String> {
    let original = support::pdf(&[
        "<</Type/Catalog/Pages 2 0 R/AcroForm 4 0 R>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        &format!("<<{PAGE}/Annots[5 0 R]>>"),
        "<</Fields[5 0 R]/NeedAppearances true>>",
        "<</Subtype/Widget/FT/Tx/T(amount)/V(100)/Rect[0 0 9 9]>>",
    ]);
    let mut text = String::from_utf8_lossy(&original).into_owned();
    let previous = text.find("xref").expect("the original has a table");
    let mut table = String::from("xref\n");
    for (number, entries) in [
        (3, format!("{PAGE}/Annots[5 0 R 6 0 R]")),
        (4, format!("/Fields[5 0 R 6 0 R]{settings}")),
        (6, format!("/Subtype/Widget/FT/Sig/T(seal)/V 7 0 R/MK<</BC[0]>>/BS<</W 9>>/Rect[{corners}]")),
        (7, "/Type/Sig".into()),
    ] {
        table += &format!("{number} 1\n{:010} 00000 n \n", text.len());
        text += &format!("{number} 0 obj\n<<{entries}>>\nendobj\n");
    }
    let file =
        format!("{text}{table}trailer\n<</Size 8/Root 1 0 R/Prev {previous}>>\nstartxref\n{}\n%%EOF\n", text.len());
    Additions::between(&Source::from_bytes(file.as_bytes()), original.len() as u64, file.len() as u64)
}

#[test]
fn a_field_marks_its_page_unless_it_is_a_point() {
    for (corners, marked) in
        [("0 0 0 0", &[][..]), ("5 5 5 5", &[]), ("0 0 9 9", &[1]), ("50 0 50 200", &[1]), ("200 50 0 50", &[1])]
    {
        let additions = sealed(corners, "/NeedAppearances true").unwrap();
        assert_eq!((&additions.marked_pages[..], additions.restyles_form), (marked, false), "{corners}");
    }
}

#[test]
fn a_new_field_with_unreadable_corners_is_refused() {
    for corners in ["0 0 9", "0 0 9 2000000000", "0 0 9 /A"] {
        assert!(sealed(corners, "/NeedAppearances true").unwrap_err().contains("laid over"), "{corners}");
    }
}

#[test]
fn a_change_to_how_the_form_is_drawn_is_reported() {
    for settings in ["", "/NeedAppearances false", "/NeedAppearances true/DR<</ExtGState<</G<<>>>>>>"] {
        assert!(sealed("0 0 0 0", settings).unwrap().restyles_form, "{settings}");
    }
}

#[test]
fn a_list_of_procedure_sets_draws_nothing() {
    assert!(!sealed("0 0 0 0", "/NeedAppearances true/DR<</ProcSet[/PDF]>>").unwrap().restyles_form);
}
