//! Text that needs more than the built-in font's ASCII, set with what the device has.

use std::collections::BTreeSet;

use super::Style;
use super::canvas::Stencil;
use crate::Result;
use crate::pdf::label::fonts::Face;
use crate::pdf::label::typeset::{Line, Typesetter};

/// A computer's fonts are files, to shape with and embed. A browser only draws with its own.
pub trait DeviceFonts {
    /// Those that glyphs refer to, the built-in one first.
    fn faces(&self) -> &[Face];

    /// A character that no font has is added to `missing`, and drawn as its code point.
    fn set(&mut self, text: &str, style: Style, width: f64, missing: &mut BTreeSet<char>) -> Result<Lines>;
}

pub enum Lines {
    Glyphs(Vec<Line>),
    Stencils(Vec<Stencil>),
}

impl DeviceFonts for Typesetter {
    fn faces(&self) -> &[Face] {
        self.fonts()
    }

    fn set(&mut self, text: &str, style: Style, width: f64, missing: &mut BTreeSet<char>) -> Result<Lines> {
        let mut drawable = String::new();
        for character in text.chars() {
            // Looking for a font reads every installed one, so after a few searches in vain only those in use count.
            let is_known = self.fonts().iter().any(|face| face.glyph(character).is_some());
            let may_search = missing.len() < MAX_FAILED_SEARCHES && !missing.contains(&character);
            if is_known || (may_search && self.paragraph(&character.to_string(), 1.0, f64::MAX).is_ok()) {
                drawable.push(character);
            } else {
                missing.insert(character);
                drawable += &code_point(character);
            }
        }
        self.paragraph(&drawable, style.size, width).map(Lines::Glyphs)
    }
}

pub fn code_point(character: char) -> String {
    format!("[U+{:04X}]", u32::from(character))
}

const MAX_FAILED_SEARCHES: usize = 16;
