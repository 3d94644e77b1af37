//! The page tree, and where on a page a label goes.

use std::collections::HashSet;

use super::syntax::{Dict, Document, Object, Ref};
use super::{damaged, too_large};
use crate::Result;

#[derive(Clone, Copy, Debug)]
pub struct Rect {
    pub left: f64,
    pub bottom: f64,
    pub right: f64,
    pub top: f64,
}

#[derive(Clone, Copy)]
pub struct Page {
    pub id: Ref,
    /// What a viewer shows: the crop box within the media box.
    pub visible: Rect,
    /// Clockwise quarter turns, 0 to 3.
    pub turns: i64,
}

#[derive(Clone, Copy)]
struct Inherited {
    media: Rect,
    crop: Option<Rect>,
    turns: i64,
}

/// In reading order. Never empty.
pub fn pages(document: &Document, catalog: &Dict) -> Result<Vec<Page>> {
    let letter = Rect { left: 0.0, bottom: 0.0, right: 612.0, top: 792.0 };
    let mut stack = vec![(catalog.get("Pages").as_ref(), Inherited { media: letter, crop: None, turns: 0 }, 0)];
    let mut branches = HashSet::new();
    let mut pages = Vec::new();
    while let Some((id, inherited, depth)) = stack.pop() {
        let missing = || damaged("a page is missing from its page tree");
        let id = id.ok_or_else(missing)?;
        let node = document.get(id)?.into_dict().ok_or_else(missing)?;
        let own = Inherited {
            media: Rect::read(document, &node, "MediaBox")?.filter(Rect::has_area).unwrap_or(inherited.media),
            crop: Rect::read(document, &node, "CropBox")?.or(inherited.crop),
            turns: document.value(&node, "Rotate")?.as_number().map_or(inherited.turns, |angle| angle as i64 / 90),
        };
        if node.get("Type").is_name("Page") || !(node.has("Kids") || node.get("Type").is_name("Pages")) {
            let visible = own.crop.map(|crop| crop.within(&own.media)).filter(Rect::has_area).unwrap_or(own.media);
            pages.push(Page { id, visible, turns: own.turns.rem_euclid(4) });
            continue;
        }
        if !branches.insert(id) {
            return Err(damaged("its page tree forms a loop"));
        }
        stack.extend(document.array(&node, "Kids")?.iter().rev().map(|kid| (kid.as_ref(), own, depth + 1)));
        if depth >= MAX_DEPTH || stack.len() + pages.len() > MAX_PAGES {
            return Err(too_large(format_args!("its page tree has over {MAX_PAGES} pages or {MAX_DEPTH} levels")));
        }
    }
    if pages.is_empty() { Err(damaged("it has no pages")) } else { Ok(pages) }
}

impl Page {
    /// A free place for something of this size as the reader sees it, from the bottom right corner on. It grows with
    /// a page larger than A4, and shrinks to fit a small one.
    pub fn place(&self, (width, height): (f64, f64), taken: &[Rect]) -> Rect {
        let (across, up) = self.as_seen(&self.visible);
        let scale = (across.min(up) / 612.0).max(1.0).min(0.9 * across / width).min(0.45 * up / height);
        let (width, height) = (width * scale, height * scale);
        let margin = (across.min(up) * 0.03).min(18.0 * scale);
        let (pitch_x, pitch_y) = (width + margin / 3.0, height + margin / 3.0);
        let slot = |column: u32, row: u32| {
            let (right, bottom) = (across - margin - f64::from(column) * pitch_x, margin + f64::from(row) * pitch_y);
            let fits = right - width >= margin && bottom + height <= up - margin;
            (fits, Rect::spanning(self.to_user(right - width, bottom), self.to_user(right, bottom + height)))
        };
        let mut slots = (0..20).flat_map(|row| (0..10).map(move |column| slot(column, row)));
        let free = slots.find(|(fits, rect)| *fits && !taken.iter().any(|other| rect.within(other).has_area()));
        free.unwrap_or_else(|| slot(0, 0)).1
    }

    /// The width and height that the reader sees.
    pub fn as_seen(&self, rect: &Rect) -> (f64, f64) {
        let (width, height) = (rect.right - rect.left, rect.top - rect.bottom);
        if self.turns % 2 == 0 { (width, height) } else { (height, width) }
    }

    /// The matrix that turns an appearance against the page.
    pub fn upright(&self) -> Object {
        let (cos, sin) = [(1, 0), (0, 1), (-1, 0), (0, -1)][self.turns as usize];
        Object::Array([cos, sin, -sin, cos, 0, 0].map(Object::Integer).into())
    }

    fn to_user(self, x: f64, y: f64) -> (f64, f64) {
        let Rect { left, bottom, right, top } = self.visible;
        match self.turns {
            0 => (left + x, bottom + y),
            1 => (right - y, bottom + x),
            2 => (right - x, top - y),
            _ => (left + y, top - x),
        }
    }
}

impl Rect {
    pub fn read(document: &Document, dict: &Dict, key: &str) -> Result<Option<Self>> {
        let items = document.array(dict, key)?;
        let numbers = items.iter().take(4).map(|item| Ok(document.resolve(item)?.as_number()));
        Ok(match numbers.collect::<Result<Vec<_>>>()?[..] {
            [Some(a), Some(b), Some(c), Some(d)] if [a, b, c, d].iter().all(|value| value.abs() < 1e9) => {
                Some(Self::spanning((a, b), (c, d)))
            }
            _ => None,
        })
    }

    pub fn has_area(&self) -> bool {
        self.right > self.left && self.top > self.bottom
    }

    pub fn area(&self) -> f64 {
        (self.right - self.left) * (self.top - self.bottom)
    }

    pub fn to_object(self) -> Object {
        Object::reals(&[self.left, self.bottom, self.right, self.top])
    }

    fn spanning(a: (f64, f64), b: (f64, f64)) -> Self {
        Self { left: a.0.min(b.0), bottom: a.1.min(b.1), right: a.0.max(b.0), top: a.1.max(b.1) }
    }

    fn within(&self, other: &Self) -> Self {
        Self {
            left: self.left.max(other.left),
            bottom: self.bottom.max(other.bottom),
            right: self.right.min(other.right),
            top: self.top.min(other.top),
        }
    }
}

/// Only a point surely shows nothing. A line can have a border, and a viewer may read corners that we cannot.
pub fn is_visible(document: &Document, annotation: &Dict) -> Result<bool> {
    let is_point = |rect: Rect| rect.left == rect.right && rect.bottom == rect.top;
    Ok(annotation.has("Rect") && !Rect::read(document, annotation, "Rect")?.is_some_and(is_point))
}

/// What a page takes from the nodes above it.
pub const INHERITED: [&str; 4] = ["Resources", "MediaBox", "CropBox", "Rotate"];
const MAX_PAGES: usize = 500_000;
const MAX_DEPTH: usize = 1_000;
