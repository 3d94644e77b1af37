//! A4 pages with text, boxes and pictures. Lengths are points, measured from the top left corner.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::canvas::{Canvas, Stencil, Stencils};
use super::device::{DeviceFonts, Lines};
use crate::Result;
use crate::pdf::label::embed::Glyphs;
use crate::pdf::label::typeset::{self, Glyph, Line, Typesetter};
use crate::pdf::page::{Page, Rect};
use crate::pdf::syntax::{Dict, Object, Update, deflate};

pub struct Sheets {
    fonts: Box<dyn DeviceFonts>,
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
    lines: Lines,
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

    /// Starts with one empty page. What the built-in font lacks is set in an installed one.
    pub fn new() -> Result<Self> {
        Ok(Self::with(Box::new(Typesetter::new()?)))
    }

    /// As [`Sheets::new`], in a browser: what the built-in font cannot set alone is drawn by `canvas`.
    pub fn with_canvas(canvas: Canvas) -> Result<Self> {
        Ok(Self::with(Box::new(Stencils::new(canvas)?)))
    }

    fn with(fonts: Box<dyn DeviceFonts>) -> Self {
        Self { fonts, pages: vec![Vec::new()], missing: BTreeSet::new() }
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
        // A direction override could make a name read as another.
        let steers = |it: char| it.is_control() || matches!(it, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        let text = text.replace(steers, " ");
        let lines = match text.is_ascii() {
            // Ligatures and kerning would only make a hash or a key harder to read.
            true => Lines::Glyphs(typeset::unshaped(&self.fonts.faces()[0], &text, style.size, width)),
            false => self.fonts.set(&text, style, width, &mut self.missing)?,
        };
        Ok(Text { lines, style })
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
        let mut pages = Vec::new();
        for (content, resources) in self.contents(update, &self.pages, Self::HEIGHT)? {
            let content = update.add_stream(Dict::of([("Filter", Object::name("FlateDecode"))]), &content);
            pages.push(Dict::of([("Contents", content.into()), ("Resources", resources.into())]));
        }
        Ok(pages)
    }

    /// Adds the top left corner of the first sheet, upright in `rect`, and returns it as a widget's /AP.
    pub(in crate::pdf) fn appearance(&self, update: &mut Update, page: &Page, rect: &Rect) -> Result<Dict> {
        let (width, height) = page.as_seen(rect);
        let (content, resources) = self.contents(update, &self.pages[..1], height)?.remove(0);
        let form = Dict::of([
            ("Type", Object::name("XObject")),
            ("Subtype", Object::name("Form")),
            ("BBox", Object::reals(&[0.0, 0.0, width, height])),
            ("Matrix", page.upright()),
            ("Resources", resources.into()),
            ("Filter", Object::name("FlateDecode")),
        ]);
        Ok(Dict::of([("N", update.add_stream(form, &content).into())]))
    }

    /// Adds the fonts and the pictures, and returns each page's deflated operators and its resources.
    fn contents(&self, update: &mut Update, pages: &[Vec<Mark>], page_height: f64) -> Result<Vec<(Vec<u8>, Dict)>> {
        let mut glyphs = Glyphs::new(self.fonts.faces());
        let mut drawn = Vec::new();
        for marks in pages {
            let (mut content, mut pictures) = (String::new(), Dict::default());
            let place = |area: &Area| (area.left, page_height - area.top - area.height, area.width, area.height);
            for mark in marks {
                match mark {
                    Mark::Text { text: Text { lines: Lines::Glyphs(lines), style }, left, top } => {
                        self.draw(lines, *style, (*left, page_height - top), &mut glyphs, &mut content);
                    }
                    Mark::Text { text: Text { lines: Lines::Stencils(lines), style }, left, top } => {
                        for (row, stencil) in lines.iter().enumerate() {
                            let name = format!("Stencil{}", pictures.keys().len());
                            pictures.set(&name, stencil.add_to(update)?);
                            let origin = (*left, page_height - top - style.baseline(row));
                            content += &stencil.operators(&name, *style, origin, glyphs.code_of_character(' '));
                        }
                    }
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
            drawn.push((deflate(content.as_bytes())?, pictures));
        }
        let mut fonts = Dict::default();
        for (index, subset) in glyphs.subset()?.iter().enumerate() {
            fonts.set(&format!("F{index}"), subset.add_to(update));
        }
        let fonts = update.add(fonts);
        let resources = |pictures: Dict| Dict::of([("Font", fonts.into()), ("XObject", pictures.into())]);
        Ok(drawn.into_iter().map(|(content, pictures)| (content, resources(pictures))).collect())
    }

    fn draw(&self, lines: &[Line], style: Style, (left, top): (f64, f64), glyphs: &mut Glyphs, out: &mut String) {
        let Style { size, grey, is_bold } = style;
        // Stroking the outlines makes any script bold, whatever fonts are installed.
        let _ = writeln!(out, "BT {grey} g {grey} G {:.2} w {} Tr", size / 32.0, if is_bold { 2 } else { 0 });
        for (row, line) in lines.iter().enumerate() {
            let baseline = top - style.baseline(row);
            for run in line.glyphs.chunk_by(|a, b| a.font == b.font && a.y == b.y) {
                let Glyph { font, mut x, y, .. } = run[0];
                let _ = write!(out, "/F{font} {size:.2} Tf 1 0 0 1 {:.2} {:.2} Tm[<", left + x, baseline + y);
                for glyph in run {
                    let shift = ((x - glyph.x) * 1000.0 / size).round();
                    if shift != 0.0 {
                        let _ = write!(out, ">{shift}<");
                    }
                    let _ = write!(out, "{:04X}", glyphs.code(glyph));
                    x += (self.fonts.faces()[font].advance(glyph.id) - shift) * size / 1000.0;
                }
                out.push_str(">]TJ\n");
            }
        }
        out.push_str("ET\n");
    }
}

impl Style {
    /// How far below a paragraph's top.
    fn baseline(self, row: usize) -> f64 {
        self.size * (1.0 + LEADING * row as f64)
    }
}

impl Text {
    pub fn width(&self) -> f64 {
        match &self.lines {
            Lines::Glyphs(lines) => lines.iter().map(|line| line.width).fold(0.0, f64::max),
            Lines::Stencils(lines) => lines.iter().map(Stencil::advance).fold(0.0, f64::max) * self.style.size,
        }
    }

    pub fn height(&self) -> f64 {
        let rows = match &self.lines {
            Lines::Glyphs(lines) => lines.len(),
            Lines::Stencils(lines) => lines.len(),
        };
        rows.max(1) as f64 * self.style.size * LEADING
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
