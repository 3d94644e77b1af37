//! Text in a browser, which lends nobody its font files. A script that the built-in font lacks, or that needs shaping,
//! is drawn on a canvas and placed as a stencil that carries the real characters.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Style;
use super::device::{DeviceFonts, Lines, code_point};
use crate::pdf::label::fonts::Face;
use crate::pdf::label::typeset;
use crate::pdf::syntax::{Dict, Object, Ref, Update, deflate};
use crate::{Error, Result};

/// A browser's text engine. Lengths are pixels, and `None` says that it failed.
#[derive(Clone, Copy)]
pub struct Canvas {
    pub measure: fn(text: &str, css_font: &str) -> Option<f64>,
    /// The opacity of each pixel, row by row from the top.
    pub draw: fn(&Stroke) -> Option<Vec<u8>>,
}

/// One line of text, on an empty canvas of this size.
pub struct Stroke<'a> {
    pub text: &'a str,
    pub css_font: &'a str,
    pub width: u32,
    pub height: u32,
    pub left: u32,
    pub baseline: u32,
}

pub struct Stencils {
    canvas: Canvas,
    built_in: [Face; 1],
}

/// One line, with a bit for each pixel, set for ink.
pub struct Stencil {
    text: String,
    /// As a multiple of the font's size.
    advance: f64,
    per_em: u32,
    width: u32,
    rows: Vec<u8>,
}

impl DeviceFonts for Stencils {
    fn faces(&self) -> &[Face] {
        &self.built_in
    }

    fn set(&mut self, text: &str, style: Style, width: f64, missing: &mut BTreeSet<char>) -> Result<Lines> {
        let [face] = &self.built_in;
        if text.chars().all(|character| needs_no_shaping(character) && face.glyph(character).is_some()) {
            return Ok(Lines::Glyphs(typeset::unshaped(face, text, style.size, width)));
        }
        let empty_box = self.draw(NEVER_ASSIGNED, false)?.rows;
        for character in text.chars().filter(|&character| !character.is_ascii() && has_own_shape(character)) {
            if self.draw(&character.to_string(), false)?.rows == empty_box {
                missing.insert(character);
            }
        }
        let shown = |range: Range<usize>| -> String {
            let spell = |it: char| if missing.contains(&it) { code_point(it) } else { it.into() };
            text[range].trim_end().chars().map(spell).collect()
        };
        let fits = |range| self.measure(&shown(range), style.is_bold).is_ok_and(|it| it * style.size <= width);
        let mut lines = Vec::new();
        for range in typeset::wrap(text, &fits) {
            let drawn = self.draw(&shown(range.clone()), style.is_bold)?;
            lines.push(Stencil { text: text[range].trim_end().into(), ..drawn });
        }
        Ok(Lines::Stencils(lines))
    }
}

impl Stencils {
    pub fn new(canvas: Canvas) -> Result<Self> {
        Ok(Self { canvas, built_in: [Face::built_in()?] })
    }

    /// As a multiple of the font's size.
    fn measure(&self, text: &str, is_bold: bool) -> Result<f64> {
        Ok((self.canvas.measure)(text, &css_font(PER_EM, is_bold)).ok_or_else(cannot_draw)? / f64::from(PER_EM))
    }

    /// Half an em is left free on each side, and three quarters below the baseline, for marks that stick out.
    fn draw(&self, text: &str, is_bold: bool) -> Result<Stencil> {
        let advance = self.measure(text, is_bold)?;
        let per_em = ((MAX_WIDTH / (advance + 1.0)) as u32 / 4 * 4).clamp(4, PER_EM);
        let width = (((advance + 1.0) * f64::from(per_em)).min(MAX_WIDTH) as u32).next_multiple_of(8);
        let (height, css_font) = (per_em * 9 / 4, &css_font(per_em, is_bold));
        let stroke = Stroke { text, css_font, width, height, left: per_em / 2, baseline: per_em * 3 / 2 };
        let pixels = (self.canvas.draw)(&stroke).filter(|pixels| pixels.len() == (width * height) as usize);
        let pack = |eight: &[u8]| eight.iter().fold(0, |bits, opacity| bits << 1 | opacity >> 7);
        let rows = pixels.ok_or_else(cannot_draw)?.chunks(8).map(pack).collect();
        Ok(Stencil { text: text.into(), advance, per_em, width, rows })
    }
}

impl Stencil {
    pub fn advance(&self) -> f64 {
        self.advance
    }

    pub fn add_to(&self, update: &mut Update) -> Result<Ref> {
        let mask = Dict::of([
            ("Type", Object::name("XObject")),
            ("Subtype", Object::name("Image")),
            ("Width", i64::from(self.width).into()),
            ("Height", i64::from(self.per_em * 9 / 4).into()),
            ("ImageMask", Object::Bool(true)),
            ("BitsPerComponent", 1.into()),
            ("Decode", vec![1.into(), 0.into()].into()),
            ("Filter", Object::name("FlateDecode")),
        ]);
        Ok(update.add_stream(mask, &deflate(&self.rows)?))
    }

    /// Draws the image `name` from the start of a baseline. `space` is the code of one in the first font.
    pub fn operators(&self, name: &str, Style { size, grey, .. }: Style, (x, y): (f64, f64), space: u16) -> String {
        let units: Vec<u8> = self.text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let (width, height) = (size * f64::from(self.width) / f64::from(self.per_em), size * 2.25);
        let (left, bottom) = (x - size * 0.5, y - size * 0.75);
        // Programs that extract text report a replacement only where a glyph is shown.
        format!(
            "/Span<</ActualText<FEFF{}>>>BDC {grey} g BT 0 Tr /F0 {size:.2} Tf {x:.2} {y:.2} Td<{space:04X}>Tj ET\n\
             q {width:.2} 0 0 {height:.2} {left:.2} {bottom:.2} cm /{name} Do Q EMC\n",
            hex::encode_upper(units),
        )
    }
}

/// Latin, Greek, Cyrillic, Armenian, Georgian, punctuation and symbols, without their combining marks.
fn needs_no_shaping(character: char) -> bool {
    has_own_shape(character) && matches!(character, '!'..='\u{58f}' | '\u{10a0}'..='\u{10ff}' | '\u{1d00}'..='\u{2bff}')
        || matches!(character, ' ' | '\u{a0}')
}

fn has_own_shape(character: char) -> bool {
    !(character.is_whitespace() || typeset::attaches(character) || typeset::is_invisible(character))
}

fn css_font(per_em: u32, is_bold: bool) -> String {
    format!("{}{per_em}px sans-serif", if is_bold { "bold " } else { "" })
}

fn cannot_draw() -> Error {
    Error::refused("this browser cannot draw text in this script", "use another browser")
}

const NEVER_ASSIGNED: &str = "\u{10ffff}";
const PER_EM: u32 = 96;
/// Browsers refuse a canvas of about twice this width, so a longer line is drawn coarser.
const MAX_WIDTH: f64 = 16_000.0;
