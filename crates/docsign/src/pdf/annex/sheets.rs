//! A4 pages with text, boxes and pictures. Lengths are points, measured from the top left corner.

use std::collections::BTreeSet;
use std::fmt::Write;

use read_fonts::types::GlyphId;

use crate::Result;
use crate::pdf::label::embed::Glyphs;
use crate::pdf::label::typeset::{Glyph, Line, Typesetter};
use crate::pdf::syntax::{Dict, Object, Update, deflate};

pub struct Sheets {
    typesetter: Typesetter,
    pages: Vec<Vec<Mark>>,
    missing: BTreeSet<char>,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub size: f64,
    /// From 0 for black to 1 for white.
    pub grey: f64,
    pub is_bold: bool,
}

/// A paragraph, broken into lines.
pub struct Text {
    lines: Vec<Line>,
    style: Style,
}

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

/// 8-bit RGB. Its data is stored as it is, so that a reader gets the same bytes back.
pub struct Picture {
    /// Unique among all pages.
    pub name: String,
    pub width: u32,
    pub height: u32,
    /// Otherwise the data is the samples.
    pub is_jpeg: bool,
    pub data: Vec<u8>,
}

enum Mark {
    Text { text: Text, left: f64, top: f64 },
    Fill { area: Area, grey: f64 },
    Picture { area: Area, picture: Picture },
}

impl Sheets {
    pub const WIDTH: f64 = 595.0;
    pub const HEIGHT: f64 = 842.0;

    /// Starts with one empty page.
    pub fn new() -> Result<Self> {
        Ok(Self { typesetter: Typesetter::new()?, pages: vec![Vec::new()], missing: BTreeSet::new() })
    }

    pub fn add_page(&mut self) {
        self.pages.push(Vec::new());
    }

    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    /// The characters so far that no font has. Each is drawn as its code point.
    pub fn missing(&self) -> impl Iterator<Item = char> {
        self.missing.iter().copied()
    }

    pub fn typeset(&mut self, text: &str, style: Style, width: f64) -> Result<Text> {
        let text = text.replace(char::is_control, " ");
        if text.is_ascii() {
            return Ok(Text { lines: self.unshaped(&text, style.size, width), style });
        }
        let drawable: String = text.chars().map(|character| self.drawable(character)).collect();
        Ok(Text { lines: self.typesetter.paragraph(&drawable, style.size, width)?, style })
    }

    pub fn text(&mut self, page: usize, text: Text, left: f64, top: f64) {
        self.pages[page].push(Mark::Text { text, left, top });
    }

    pub fn fill(&mut self, page: usize, area: Area, grey: f64) {
        self.pages[page].push(Mark::Fill { area, grey });
    }

    pub fn picture(&mut self, page: usize, area: Area, picture: Picture) {
        self.pages[page].push(Mark::Picture { area, picture });
    }

    /// Adds what the pages draw, and returns each page's /Resources and /Contents.
    pub(super) fn add_to(&self, update: &mut Update) -> Result<Vec<Dict>> {
        let mut glyphs = Glyphs::new(self.typesetter.fonts());
        let mut drawn = Vec::new();
        for marks in &self.pages {
            let (mut content, mut pictures) = (String::new(), Dict::default());
            let place = |area: &Area| (area.left, Self::HEIGHT - area.top - area.height, area.width, area.height);
            for mark in marks {
                match mark {
                    Mark::Text { text, left, top } => self.draw(text, *left, *top, &mut glyphs, &mut content),
                    Mark::Fill { area, grey } => {
                        let (x, y, width, height) = place(area);
                        let _ = writeln!(content, "{grey} g {x:.2} {y:.2} {width:.2} {height:.2} re f");
                    }
                    Mark::Picture { area, picture } => {
                        let ((x, y, width, height), name) = (place(area), &picture.name);
                        let _ = writeln!(content, "q {width:.2} 0 0 {height:.2} {x:.2} {y:.2} cm /{name} Do Q");
                        pictures.set(name, update.add_stream(picture.dict(), &picture.data));
                    }
                }
            }
            let deflated = Dict::of([("Filter", Object::name("FlateDecode"))]);
            drawn.push((update.add_stream(deflated, &deflate(content.as_bytes())?), pictures));
        }
        let mut fonts = Dict::default();
        for (index, subset) in glyphs.subset()?.iter().enumerate() {
            fonts.set(&format!("F{index}"), subset.add_to(update));
        }
        let fonts = update.add(fonts);
        let pages = drawn.into_iter().map(|(content, pictures)| {
            let resources = Dict::of([("Font", fonts.into()), ("XObject", pictures.into())]);
            Dict::of([("Contents", content.into()), ("Resources", resources.into())])
        });
        Ok(pages.collect())
    }

    /// Looking for a font reads every installed one, so after a few searches in vain only those in use count.
    fn drawable(&mut self, character: char) -> String {
        let is_known = self.typesetter.fonts().iter().any(|face| face.glyph(character).is_some());
        let may_search = self.missing.len() < MAX_FAILED_SEARCHES && !self.missing.contains(&character);
        if is_known || (may_search && self.typesetter.paragraph(&character.to_string(), 1.0, f64::MAX).is_ok()) {
            return character.into();
        }
        self.missing.insert(character);
        format!("[U+{:04X}]", u32::from(character))
    }

    /// Without ligatures or kerning, which would only make a hash or a key harder to read.
    fn unshaped(&self, mut text: &str, size: f64, width: f64) -> Vec<Line> {
        let mut lines = Vec::new();
        while !text.is_empty() {
            let mut line = Line { glyphs: Vec::new(), width: 0.0, size, right_to_left: false };
            for character in text.chars() {
                let id = self.typesetter.fonts()[0].glyph(character).unwrap_or_default();
                let end = line.width + self.advance(0, id) * size / 1000.0;
                if end > width && !line.glyphs.is_empty() {
                    let space = text[..=line.glyphs.len()].rfind(' ').filter(|&at| at > 0);
                    line.glyphs.truncate(space.unwrap_or(usize::MAX));
                    break;
                }
                line.glyphs.push(Glyph { font: 0, id, x: line.width, y: 0.0, text: character.into() });
                line.width = end;
            }
            text = text[line.glyphs.len()..].trim_start();
            lines.push(line);
        }
        lines
    }

    fn draw(&self, text: &Text, left: f64, top: f64, glyphs: &mut Glyphs, out: &mut String) {
        let Style { size, grey, is_bold } = text.style;
        // Stroking the outlines makes any script bold, whatever fonts are installed.
        let _ = writeln!(out, "BT {grey} g {grey} G {:.2} w {} Tr", size / 32.0, if is_bold { 2 } else { 0 });
        for (row, line) in text.lines.iter().enumerate() {
            let baseline = Self::HEIGHT - top - size * (1.0 + LEADING * row as f64);
            for run in line.glyphs.chunk_by(|a, b| a.font == b.font && a.y == b.y) {
                let Glyph { font, mut x, y, .. } = run[0];
                let _ = write!(out, "/F{font} {size} Tf 1 0 0 1 {:.2} {:.2} Tm[<", left + x, baseline + y);
                for glyph in run {
                    let shift = ((x - glyph.x) * 1000.0 / size).round();
                    if shift != 0.0 {
                        let _ = write!(out, ">{shift}<");
                    }
                    let _ = write!(out, "{:04X}", glyphs.code(glyph));
                    x += (self.advance(font, glyph.id) - shift) * size / 1000.0;
                }
                out.push_str(">]TJ\n");
            }
        }
        out.push_str("ET\n");
    }

    /// In thousandths of the font's size, rounded as the embedded font gives it.
    fn advance(&self, font: usize, glyph: u16) -> f64 {
        let face = &self.typesetter.fonts()[font];
        (f64::from(face.font.glyph_metrics().h_advance(GlyphId::from(glyph))) * 1000.0 * face.scale()).round()
    }
}

impl Text {
    pub fn width(&self) -> f64 {
        self.lines.iter().map(|line| line.width).fold(0.0, f64::max)
    }

    pub fn height(&self) -> f64 {
        self.lines.len().max(1) as f64 * self.style.size * LEADING
    }
}

impl Picture {
    fn dict(&self) -> Dict {
        let mut dict = Dict::of([
            ("Type", Object::name("XObject")),
            ("Subtype", Object::name("Image")),
            ("Width", i64::from(self.width).into()),
            ("Height", i64::from(self.height).into()),
            ("ColorSpace", Object::name("DeviceRGB")),
            ("BitsPerComponent", 8.into()),
        ]);
        if self.is_jpeg {
            dict.set("Filter", Object::name("DCTDecode"));
        }
        dict
    }
}

const LEADING: f64 = 1.4;
const MAX_FAILED_SEARCHES: usize = 16;
