//! DejaVu Sans, which is built in, and installed fonts for what it lacks.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use harfrust::font::{Blob, Font};
use read_fonts::types::{GlyphId, Tag};
use read_fonts::{FontRef, TableProvider};

use crate::{Error, Result};

pub struct Face {
    pub data: Blob,
    pub index: u32,
    pub name: String,
    pub font: Font,
}

pub struct Fonts {
    /// The built-in font first.
    pub faces: Vec<Face>,
}

type Data = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// Listed once: a batch may have a label of its own for each document.
static INSTALLED: LazyLock<fontdb::Database> = LazyLock::new(|| {
    let mut database = fontdb::Database::new();
    database.load_system_fonts();
    database
});

/// The next label most likely needs the same font, whose file may have tens of megabytes.
static LAST_READ: Mutex<Option<(fontdb::ID, Data)>> = Mutex::new(None);

impl Fonts {
    pub fn new() -> Result<Self> {
        Ok(Self { faces: vec![Face::built_in()?] })
    }

    /// The index of a face that has all of `characters`. Installed fonts are looked at only when needed.
    pub fn covering(&mut self, characters: &[char]) -> Option<usize> {
        let has_all = |face: &Face| characters.iter().all(|&character| face.glyph(character).is_some());
        if let Some(index) = self.faces.iter().position(has_all) {
            return Some(index);
        }
        let mut candidates: Vec<_> = INSTALLED.faces().collect();
        candidates.sort_by_key(|face| {
            let name = &face.post_script_name;
            let slanted = face.style != fontdb::Style::Normal;
            (slanted, face.weight.0.abs_diff(400), face.monospaced, !name.contains("Sans"), name.len(), name)
        });
        let face = candidates.into_iter().find_map(|face| {
            Face::new(read_if_suited(face.id, characters)?.into(), face.index, &face.post_script_name).filter(has_all)
        })?;
        self.faces.push(face);
        Some(self.faces.len() - 1)
    }
}

impl Face {
    pub fn built_in() -> Result<Self> {
        Self::new(dejavu::sans::regular().into(), 0, "DejaVuSans")
            .ok_or_else(|| Error::refused("the built-in font is damaged", "install tpmfido again"))
    }

    fn new(data: Blob, index: u32, name: &str) -> Option<Self> {
        let name = name.chars().filter(|character| character.is_ascii_alphanumeric() || *character == '-').collect();
        Some(Self { font: Font::new(data.clone(), index)?, data, index, name })
    }

    pub fn glyph(&self, character: char) -> Option<u16> {
        self.font.charmap().map_unicode(character)?.to_u32().try_into().ok().filter(|glyph| *glyph != 0)
    }

    /// In thousandths of the font's size, rounded as the embedded font gives it.
    pub fn advance(&self, glyph: u16) -> f64 {
        (f64::from(self.font.glyph_metrics().h_advance(GlyphId::from(glyph))) * 1000.0 * self.scale()).round()
    }

    /// From the font's units to fractions of its size.
    pub fn scale(&self) -> f64 {
        1.0 / f64::from(self.font.units_per_em().max(1))
    }
}

fn read_if_suited(id: fontdb::ID, characters: &[char]) -> Option<Data> {
    let read = |data: &[u8]| {
        let mut last = LAST_READ.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|(last_id, _)| *last_id != id);
        last.get_or_insert_with(|| (id, Arc::new(data.to_vec()))).1.clone()
    };
    INSTALLED.with_face_data(id, |data, index| suits(data, index, characters).then(|| read(data)))?
}

/// The font has these characters as plain outlines, and its licence bits allow embedding a subset.
fn suits(data: &[u8], index: u32, characters: &[char]) -> bool {
    const RESTRICTED: u16 = 0x0002;
    const NO_SUBSET_OR_BITMAP_ONLY: u16 = 0x0300;
    let Ok(font) = FontRef::from_index(data, index) else { return false };
    let has = |tag| font.table_data(Tag::new(tag)).is_some();
    let embedding = font.os2().map_or(0, |table| table.fs_type());
    font.cmap().is_ok_and(|cmap| characters.iter().all(|&character| cmap.map_codepoint(character).is_some()))
        && (has(b"glyf") || has(b"CFF "))
        && ![b"COLR", b"CBDT", b"sbix", b"SVG "].into_iter().any(has)
        && embedding & 0xf != RESTRICTED
        && embedding & NO_SUBSET_OR_BITMAP_ONLY == 0
}
