//! Font subsets as CID fonts, with all that PDF/A asks of them.

use std::collections::BTreeMap;
use std::fmt::Write;

use read_fonts::types::{GlyphId, Tag};
use read_fonts::{FontRef, TableProvider};
use subsetter::GlyphRemapper;

use super::fonts::Face;
use super::typeset::Glyph;
use crate::pdf::syntax::{Dict, Object, Ref, Update, deflate};
use crate::{Error, Hash, Result};

/// The glyphs that a label uses, font by font. A glyph's code is its number in the subset.
pub struct Glyphs<'a> {
    faces: &'a [Face],
    used: Vec<(GlyphRemapper, BTreeMap<u16, String>)>,
}

pub struct Subset {
    name: String,
    is_cff: bool,
    program: Vec<u8>,
    program_len: usize,
    to_unicode: Vec<u8>,
    cid_set: Vec<u8>,
    widths: Vec<Object>,
    descriptor: Dict,
}

impl<'a> Glyphs<'a> {
    pub fn new(faces: &'a [Face]) -> Self {
        Self { faces, used: faces.iter().map(|_| (GlyphRemapper::new(), BTreeMap::new())).collect() }
    }

    pub fn code(&mut self, glyph: &Glyph) -> u16 {
        let (remapper, texts) = &mut self.used[glyph.font];
        let code = remapper.remap(glyph.id);
        let text = texts.entry(code).or_default();
        if text.is_empty() {
            text.clone_from(&glyph.text);
        }
        code
    }

    /// In the built-in font.
    pub fn code_of_character(&mut self, character: char) -> u16 {
        let id = self.faces[0].glyph(character).unwrap_or_default();
        self.code(&Glyph { font: 0, id, x: 0.0, y: 0.0, text: character.into() })
    }

    pub fn subset(self) -> Result<Vec<Subset>> {
        self.faces.iter().zip(&self.used).map(|(face, (remapper, texts))| Subset::new(face, remapper, texts)).collect()
    }
}

impl Subset {
    fn new(face: &Face, remapper: &GlyphRemapper, texts: &BTreeMap<u16, String>) -> Result<Self> {
        let broken = || Error::refused(format!("the font {} cannot be embedded", face.name), "install another");
        let data = subsetter::subset(&face.data, face.index, remapper).map_err(|_| broken())?;
        let subset = FontRef::new(&data).map_err(|_| broken())?;
        let (Ok(head), Ok(hhea), Ok(maxp)) = (subset.head(), subset.hhea(), subset.maxp()) else {
            return Err(broken());
        };
        // Bare CFF is PDF 1.3; wrapped in OpenType it would need 1.6.
        let cff = subset.table_data(Tag::new(b"CFF "));
        let program = cff.map_or(&data[..], |table| table.as_bytes());

        let units = |value: f64| Object::Integer((value * 1000.0 * face.scale()).round() as i64);
        let advance = |glyph: u16| face.font.glyph_metrics().h_advance(GlyphId::from(glyph));
        let bounds = [head.x_min(), head.y_min(), head.x_max(), head.y_max()].map(|value| units(value.into()));
        let tag: String = Hash::Sha256.digest(program)[..6].iter().map(|byte| char::from(b'A' + byte % 26)).collect();
        let name = format!("{tag}+{}", face.name);
        let mut cid_set = vec![0; usize::from(maxp.num_glyphs()).div_ceil(8)];
        (0..usize::from(maxp.num_glyphs())).for_each(|code| cid_set[code / 8] |= 0x80 >> (code % 8));
        Ok(Self {
            is_cff: cff.is_some(),
            program: deflate(program)?,
            program_len: program.len(),
            to_unicode: deflate(to_unicode(texts).as_bytes())?,
            cid_set,
            widths: remapper.remapped_gids().map(|glyph| units(advance(glyph).into())).collect(),
            descriptor: Dict::of([
                ("Type", Object::name("FontDescriptor")),
                ("FontName", Object::name(&name)),
                ("Flags", SYMBOLIC.into()),
                ("FontBBox", Object::Array(bounds.into())),
                ("ItalicAngle", 0.into()),
                ("Ascent", units(hhea.ascender().to_i16().into())),
                ("Descent", units(hhea.descender().to_i16().into())),
                ("CapHeight", units(hhea.ascender().to_i16().into())),
                ("StemV", 80.into()),
            ]),
            name,
        })
    }

    pub fn add_to(&self, update: &mut Update) -> Ref {
        let deflated = || Dict::of([("Filter", Object::name("FlateDecode"))]);
        let system =
            [("Registry", Object::text("Adobe")), ("Ordering", Object::text("Identity")), ("Supplement", 0.into())];
        let mut font = Dict::of([
            ("Type", Object::name("Font")),
            ("Subtype", Object::name(if self.is_cff { "CIDFontType0" } else { "CIDFontType2" })),
            ("BaseFont", Object::name(&self.name)),
            ("CIDSystemInfo", Dict::of(system).into()),
            ("W", vec![0.into(), self.widths.clone().into()].into()),
        ]);
        let mut program = deflated();
        if self.is_cff {
            program.set("Subtype", Object::name("CIDFontType0C"));
        } else {
            program.set("Length1", self.program_len as i64);
            font.set("CIDToGIDMap", Object::name("Identity"));
        }
        let mut descriptor = self.descriptor.clone();
        descriptor.set(if self.is_cff { "FontFile3" } else { "FontFile2" }, update.add_stream(program, &self.program));
        descriptor.set("CIDSet", update.add_stream(Dict::default(), &self.cid_set));
        font.set("FontDescriptor", update.add(descriptor));
        let composite = Dict::of([
            ("Type", Object::name("Font")),
            ("Subtype", Object::name("Type0")),
            ("BaseFont", Object::name(&self.name)),
            ("Encoding", Object::name("Identity-H")),
            ("DescendantFonts", vec![update.add(font).into()].into()),
            ("ToUnicode", update.add_stream(deflated(), &self.to_unicode).into()),
        ]);
        update.add(composite)
    }
}

fn to_unicode(texts: &BTreeMap<u16, String>) -> String {
    let mut map = String::from(
        "/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap\n\
         /CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def\n\
         /CMapName /Adobe-Identity-UCS def\n/CMapType 2 def\n1 begincodespacerange\n<0000> <FFFF>\nendcodespacerange\n",
    );
    for block in texts.iter().collect::<Vec<_>>().chunks(100) {
        let _ = writeln!(map, "{} beginbfchar", block.len());
        for (code, text) in block {
            // PDF/A wants text for every glyph, and a word joiner adds nothing to it.
            let text = if text.is_empty() { "\u{2060}" } else { text };
            let units: Vec<u8> = text.encode_utf16().take(256).flat_map(u16::to_be_bytes).collect();
            let _ = writeln!(map, "<{code:04X}> <{}>", hex::encode_upper(units));
        }
        map.push_str("endbfchar\n");
    }
    map + "endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend\n"
}

const SYMBOLIC: i64 = 4;
