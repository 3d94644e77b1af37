//! The visible signature: the label, the signer's name and the time, in a thin frame with no background.

pub(super) mod embed;
pub(super) mod fonts;
pub(super) mod typeset;

use std::fmt::Write;

use jiff::Timestamp;

use self::embed::Subset;
use self::typeset::{Line, Typesetter};
use super::page::{Page, Rect};
use super::syntax::{Dict, Object, Update};
use crate::{Certificate, Error, Result};

/// A label that is known to be drawable. It needs no key, so it can be checked before the PIN is asked for.
pub struct LabelText {
    text: String,
    typesetter: Typesetter,
    lines: Vec<Line>,
}

/// Typeset and subset once, for any number of documents.
pub struct Label {
    text: String,
    size: (f64, f64),
    fonts: Vec<Subset>,
    /// The text operators for all but the time.
    drawing: String,
    /// The codes of [`TIME_CHARACTERS`] in the first font.
    time_codes: Vec<u16>,
    notice: Option<String>,
}

impl LabelText {
    pub const MAX_CHARS: usize = 500;
    const MAX_LINES: usize = 24;

    pub fn new(text: &str) -> Result<Self> {
        let text = text.replace("\r\n", "\n").replace(['\r', '\u{2028}', '\u{2029}'], "\n").replace('\t', " ");
        let text = text.trim_start_matches('\u{feff}').trim().to_owned();
        let too_long = || {
            let cause = format!("the label has over {} characters or {} lines", Self::MAX_CHARS, Self::MAX_LINES);
            Error::refused(cause, "shorten it")
        };
        if text.chars().count() > Self::MAX_CHARS {
            return Err(too_long());
        }
        if let Some(control) = text.chars().find(|character| character.is_control() && *character != '\n') {
            let cause = format!("the label has the control character U+{:04X}", u32::from(control));
            return Err(Error::refused(cause, "remove it"));
        }
        let mut typesetter = Typesetter::new()?;
        let mut lines = Vec::new();
        for paragraph in text.lines() {
            lines.extend(typesetter.paragraph(paragraph, LABEL_SIZE, MAX_WIDTH)?);
        }
        if lines.len() > Self::MAX_LINES { Err(too_long()) } else { Ok(Self { text, typesetter, lines }) }
    }
}

impl Label {
    pub fn new(text: LabelText, signer: &Certificate) -> Result<Self> {
        Self::for_name(text, &signer.name())
    }

    pub fn for_name(text: LabelText, signer: &str) -> Result<Self> {
        let LabelText { text, mut typesetter, mut lines } = text;
        let name: String = signer.chars().map(|c| if c.is_control() { ' ' } else { c }).take(200).collect();
        let byline = typesetter.paragraph(&format!("Digitally signed by {name}"), DETAIL_SIZE, MAX_WIDTH);
        let notice = byline.as_ref().err().map(|why| format!("the signer's name is left out of the label: {why}"));
        lines.extend(byline.unwrap_or_default());

        // All digits are equally wide, so one time measures them all.
        let time_width = typesetter.paragraph("0000-00-00 00:00:00 UTC", DETAIL_SIZE, MAX_WIDTH)?[0].width;
        let width = lines.iter().map(|line| line.width).fold(time_width, f64::max);
        let height = lines.iter().map(|line| line.size * LEADING).sum::<f64>() + DETAIL_SIZE * LEADING;
        let size = (width + 2.0 * PADDING, height + 2.0 * PADDING);

        let mut glyphs = embed::Glyphs::new(typesetter.fonts());
        let time_codes = TIME_CHARACTERS.chars().map(|character| glyphs.code_of_character(character)).collect();
        let mut drawing = String::new();
        let mut top = size.1 - PADDING;
        for line in &lines {
            let left = PADDING + if line.right_to_left { width - line.width } else { 0.0 };
            let mut font = None;
            for glyph in &line.glyphs {
                if font.replace(glyph.font) != Some(glyph.font) {
                    let _ = writeln!(drawing, "/F{} {} Tf", glyph.font, line.size);
                }
                let (x, y) = (left + glyph.x, top - line.size + glyph.y);
                let _ = writeln!(drawing, "1 0 0 1 {x:.2} {y:.2} Tm<{:04X}>Tj", glyphs.code(glyph));
            }
            top -= line.size * LEADING;
        }
        Ok(Self { text, size, fonts: glyphs.subset()?, drawing, time_codes, notice })
    }

    /// What the person should be told about the label, once.
    pub fn notice(&self) -> Option<&str> {
        self.notice.as_deref()
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn size(&self) -> (f64, f64) {
        self.size
    }

    /// Adds the fonts and the drawing, fitted upright into `rect`, and returns the widget's /AP.
    pub(super) fn appearance(&self, update: &mut Update, page: &Page, rect: &Rect, time: Timestamp) -> Dict {
        let mut fonts = Dict::default();
        for (index, font) in self.fonts.iter().enumerate() {
            fonts.set(&format!("F{index}"), font.add_to(update));
        }
        let (width, height) = page.as_seen(rect);
        let scale = (width / self.size.0).min(height / self.size.1);
        let (x, y) = ((width - scale * self.size.0) / 2.0, (height - scale * self.size.1) / 2.0);
        let time = time.strftime("%Y-%m-%d %H:%M:%S UTC").to_string();
        let codes = time.chars().filter_map(|character| TIME_CHARACTERS.find(character));
        let codes: Vec<u8> = codes.flat_map(|index| self.time_codes[index].to_be_bytes()).collect();
        let (baseline, codes) = (PADDING + DETAIL_SIZE * (LEADING - 1.0), hex::encode_upper(codes));
        let text =
            format!("BT\n{}/F0 {DETAIL_SIZE} Tf 1 0 0 1 {PADDING} {baseline:.2} Tm<{codes}>Tj\nET", self.drawing);
        let frame = format!("0.45 G 0.6 w 0.3 0.3 {:.2} {:.2} re S", self.size.0 - 0.6, self.size.1 - 0.6);
        // A white outline keeps the text legible on a dark page, where a white box would hide what is signed.
        let outline = format!("/Span<</ActualText()>>BDC q 1 G 1.4 w 1 j 1 Tr {text} Q EMC");
        let content = format!("q {scale:.4} 0 0 {scale:.4} {x:.2} {y:.2} cm {frame}\n{outline}\n0 g {text} Q");
        let form = Dict::of([
            ("Type", Object::name("XObject")),
            ("Subtype", Object::name("Form")),
            ("BBox", Object::reals(&[0.0, 0.0, width, height])),
            ("Matrix", page.upright()),
            ("Resources", Dict::of([("Font", fonts.into())]).into()),
        ]);
        Dict::of([("N", update.add_stream(form, content.as_bytes()).into())])
    }
}

const TIME_CHARACTERS: &str = "0123456789-: UTC";
const LABEL_SIZE: f64 = 10.0;
const DETAIL_SIZE: f64 = 7.0;
const LEADING: f64 = 1.35;
const PADDING: f64 = 5.0;
const MAX_WIDTH: f64 = 250.0;
