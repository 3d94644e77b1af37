//! When a number that was written again is still the same. Where a viewer expects an integer, it may ignore `2.0` or
//! cut `1.9999999` down to 1, so only measures may change their form.

use crate::pdf::syntax::Object;

/// If `key` holds measures: `new`, with each number that is only a rounding of the old one put back.
pub fn without_rounding(key: &[u8], old: &Object, new: &Object) -> Option<Object> {
    if !matches!(old, Object::Integer(_) | Object::Real(_) | Object::Array(_)) || old == new {
        return None;
    }
    // As an array, /W holds character codes too.
    let is_width = key == b"W" && old.as_number().is_some();
    (is_width || MEASURES.split(' ').any(|name| name.as_bytes() == key)).then(|| restore(old, new))
}

pub fn is_same_real(old: &Object, new: &Object) -> bool {
    old.as_number().is_some() && old.as_number() == new.as_number()
}

fn restore(old: &Object, new: &Object) -> Object {
    // Writers pass numbers through single precision.
    let is_near = |(a, b): (f64, f64)| (a - b).abs() <= (a.abs() * 1e-6).min(0.001);
    match (old, new) {
        (Object::Array(old), Object::Array(new)) if old.len() == new.len() => {
            Object::Array(old.iter().zip(new).map(|(old, new)| restore(old, new)).collect())
        }
        _ if old.as_number().zip(new.as_number()).is_some_and(is_near) => old.clone(),
        _ => new.clone(),
    }
}

/// Coordinates, widths, colours and opacities.
const MEASURES: &str = "MediaBox CropBox BleedBox TrimBox ArtBox BBox Rect RD QuadPoints Matrix UserUnit Border Coords \
    Dest D OpenAction C IC BC BG C0 C1 Domain Range WhitePoint BlackPoint Gamma CA ca LW ML Widths FontBBox \
    L CL Vertices InkList";
