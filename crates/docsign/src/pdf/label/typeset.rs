//! From text to positioned glyphs: line breaks, bidirectional order, a font for each run, and shaping.

use std::ops::Range;

use harfrust::{Buffer, BufferFlags, Direction, Script, ShapeOptions, ShaperFont, unicode};
use unicode_bidi::{BidiClass, ParagraphBidiInfo, bidi_class};

use super::fonts::{Face, Fonts};
use crate::{Error, Result};

pub struct Typesetter(Fonts);

pub struct Line {
    /// From left to right.
    pub glyphs: Vec<Glyph>,
    pub width: f64,
    pub size: f64,
    pub right_to_left: bool,
}

pub struct Glyph {
    pub font: usize,
    pub id: u16,
    pub x: f64,
    pub y: f64,
    /// What copying it gives.
    pub text: String,
}

impl Typesetter {
    pub fn new() -> Result<Self> {
        Fonts::new().map(Self)
    }

    pub fn fonts(&self) -> &[Face] {
        &self.0.faces
    }

    pub fn paragraph(&mut self, text: &str, size: f64, max_width: f64) -> Result<Vec<Line>> {
        let bidi = ParagraphBidiInfo::new(text, None);
        let runs = self.runs(text)?;
        let set = |range: Range<usize>| {
            let end = range.start + text[range.clone()].trim_end().len();
            self.line(&bidi, &runs, range.start..end, size)
        };
        let whole = set(0..text.len())?;
        if whole.width <= max_width {
            return Ok(vec![whole]);
        }
        let fits = |range| set(range).is_ok_and(|line| line.width <= max_width);
        wrap(text, &fits).into_iter().map(set).collect()
    }

    /// Stretches of one script in one font. A stretch keeps to one font if any has all of it.
    fn runs(&mut self, text: &str) -> Result<Vec<(Range<usize>, usize)>> {
        let mut stretches: Vec<(Range<usize>, Script)> = Vec::new();
        for (index, character) in text.char_indices() {
            let (script, end) = (unicode::script(character.into()), index + character.len_utf8());
            match stretches.last_mut() {
                Some((range, last)) if *last == script || attaches(character) => range.end = end,
                _ => stretches.push((index..end, script)),
            }
        }
        let mut runs: Vec<(Range<usize>, usize)> = Vec::new();
        for (range, _) in stretches {
            let drawn: Vec<char> = text[range.clone()].chars().filter(|character| !is_invisible(*character)).collect();
            if let Some(font) = self.0.covering(&drawn) {
                runs.push((range, font));
                continue;
            }
            for (index, character) in text[range.clone()].char_indices().map(|(index, c)| (range.start + index, c)) {
                let font = if is_invisible(character) { Some(0) } else { self.0.covering(&[character]) };
                let (font, end) = (font.ok_or_else(|| no_font(character))?, index + character.len_utf8());
                match runs.last_mut().filter(|_| index > range.start) {
                    Some((run, last)) if *last == font || is_invisible(character) => run.end = end,
                    _ => runs.push((index..end, font)),
                }
            }
        }
        Ok(runs)
    }

    fn line(
        &self,
        bidi: &ParagraphBidiInfo,
        runs: &[(Range<usize>, usize)],
        range: Range<usize>,
        size: f64,
    ) -> Result<Line> {
        let mut line = Line { glyphs: Vec::new(), width: 0.0, size, right_to_left: bidi.paragraph_level.is_rtl() };
        if range.is_empty() {
            return Ok(line);
        }
        let (levels, directed) = bidi.visual_runs(range);
        for directed in directed {
            let right_to_left = levels[directed.start].is_rtl();
            let parts =
                runs.iter().map(|(run, font)| (run.start.max(directed.start)..run.end.min(directed.end), *font));
            let mut parts: Vec<_> = parts.filter(|(part, _)| !part.is_empty()).collect();
            if right_to_left {
                parts.reverse();
            }
            for (part, font) in parts {
                self.shape(&bidi.text[part], font, right_to_left, &mut line)?;
            }
        }
        Ok(line)
    }

    fn shape(&self, text: &str, font: usize, right_to_left: bool, line: &mut Line) -> Result<()> {
        let face = &self.0.faces[font];
        let mut buffer = Buffer::new();
        buffer.push_str(text);
        buffer.set_direction(if right_to_left { Direction::RightToLeft } else { Direction::LeftToRight });
        buffer.set_flags(BufferFlags::REMOVE_DEFAULT_IGNORABLES);
        buffer.guess_segment_properties();
        harfrust::shape(&ShaperFont::new(&face.font), &mut buffer, ShapeOptions::new())
            .map_err(|_| Error::refused(format!("the font {} cannot shape the label", face.name), "install another"))?;

        let scale = line.size * face.scale();
        let infos = buffer.glyph_infos();
        let mut positions = buffer.glyph_positions().iter();
        for cluster in infos.chunk_by(|a, b| a.cluster == b.cluster) {
            let start = cluster[0].cluster as usize;
            let end = infos.iter().map(|info| info.cluster as usize).filter(|&other| other > start).min();
            let source = &text[start..end.unwrap_or(text.len())];
            // A glyph that is one character's own stands for it. The first other glyph stands for all the rest.
            let is_in_cluster =
                |character| cluster.iter().any(|info| face.glyph(character) == Some(info.glyph_id as u16));
            let mut rest: String = source.chars().filter(|&character| !is_in_cluster(character)).collect();
            for (info, position) in cluster.iter().zip(positions.by_ref()) {
                let id = info.glyph_id as u16;
                if id == 0 {
                    return Err(no_font(source.chars().next().unwrap_or_default()));
                }
                let own = source.chars().find(|&character| face.glyph(character) == Some(id));
                let text = own.map_or_else(|| std::mem::take(&mut rest), String::from);
                let (x, y) = (line.width + f64::from(position.x_offset) * scale, f64::from(position.y_offset) * scale);
                line.glyphs.push(Glyph { font, id, x, y, text });
                line.width += f64::from(position.x_advance) * scale;
            }
        }
        Ok(())
    }
}

/// Breaks at spaces, and inside a word only when it fills a line alone.
pub fn wrap(text: &str, fits: &dyn Fn(Range<usize>) -> bool) -> Vec<Range<usize>> {
    let mut lines = Vec::new();
    let mut start = 0;
    while start < text.len() {
        let breaks = text[start..].char_indices().skip(1).filter(|(_, character)| !attaches(*character));
        let breaks: Vec<usize> = breaks.map(|(index, _)| start + index).chain([text.len()]).collect();
        let fitting = breaks.partition_point(|&end| fits(start..end));
        let breaks = &breaks[..fitting.max(1)];
        let between_words = breaks.iter().rfind(|&&end| end == text.len() || text[..end].ends_with(' '));
        let end = *between_words.unwrap_or(&breaks[breaks.len() - 1]);
        lines.push(start..end);
        start = end;
    }
    lines
}

/// One glyph of `face`, which is the first font, for each character. That is right for few scripts.
pub fn unshaped(face: &Face, mut text: &str, size: f64, max_width: f64) -> Vec<Line> {
    let mut lines = Vec::new();
    while !text.is_empty() {
        let mut line = Line { glyphs: Vec::new(), width: 0.0, size, right_to_left: false };
        for character in text.chars() {
            let id = face.glyph(character).unwrap_or_default();
            let end = line.width + face.advance(id) * size / 1000.0;
            if end > max_width && !line.glyphs.is_empty() {
                let space = line.glyphs.iter().rposition(|glyph| glyph.text == " ");
                line.glyphs.truncate(space.filter(|&at| at > 0 && character != ' ').unwrap_or(usize::MAX));
                break;
            }
            line.glyphs.push(Glyph { font: 0, id, x: line.width, y: 0.0, text: character.into() });
            line.width = end;
        }
        text = text[line.glyphs.iter().map(|glyph| glyph.text.len()).sum()..].trim_start();
        lines.push(line);
    }
    lines
}

/// It belongs to the character before it.
pub fn attaches(character: char) -> bool {
    bidi_class(character) == BidiClass::NSM || matches!(character, '\u{200c}' | '\u{200d}')
}

/// Joiners, direction marks and variation selectors, which need no glyph.
pub fn is_invisible(character: char) -> bool {
    bidi_class(character) == BidiClass::BN
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(character, '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}')
}

fn no_font(character: char) -> Error {
    Error::refused(
        format!("no installed font that can be embedded has \"{character}\" (U+{:04X})", u32::from(character)),
        "install one, such as fonts-noto-core or fonts-noto-cjk, or change the label",
    )
}
