//! Flate and the PNG predictors, which a file's structure and its validation data use. Nothing here draws a page.

use std::io::{Read, Write};

use super::{Dict, Object};
use crate::Result;
use crate::pdf::{damaged, too_large};

pub const MAX_STREAM_LEN: u64 = 32 << 20;

/// `filter` and `parameters` are the stream's /Filter and /DecodeParms.
pub fn decode(data: &[u8], filter: &Object, parameters: &Object) -> Result<Vec<u8>> {
    let only = |object: &Object| match object {
        Object::Array(items) if items.len() <= 1 => items.first().cloned().unwrap_or_default(),
        other => other.clone(),
    };
    match only(filter) {
        Object::Null => Ok(data.into()),
        filter if filter.is_name("FlateDecode") => match only(parameters) {
            Object::Null => inflate(data),
            Object::Dict(parameters) => unpredict(inflate(data)?, &parameters),
            _ => Err(damaged("a stream's predictor is not supported")),
        },
        _ => Err(damaged("its structure is compressed with something other than Flate")),
    }
}

pub fn deflate(data: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(data)?;
    Ok(encoder.finish()?)
}

/// `None` unless the data is one whole zlib stream, of which no viewer would read less or more.
pub fn inflate_exactly(data: &[u8]) -> Option<Vec<u8>> {
    let mut decoder = flate2::bufread::ZlibDecoder::new(data);
    let out = drain(&mut decoder, MAX_STREAM_LEN)?;
    let is_whole = decoder.read(&mut [0]).ok()? == 0 && matches!(decoder.into_inner(), b"" | b"\n" | b"\r" | b"\r\n");
    // zlib stops at a distance beyond the window that the header states, and other decoders go on.
    let window = 256 << (data.first()? >> 4);
    (is_whole && window >= out.len().min(32 << 10)).then_some(out)
}

/// Without the zlib checksum, which viewers ignore and some producers leave out.
fn inflate(data: &[u8]) -> Result<Vec<u8>> {
    // RFC 1950 §2.2. With another header, some viewers drop the stream.
    let is_zlib = |header: u16| header & 0x8f20 == 0x0800 && header.is_multiple_of(31);
    if !data.first_chunk().is_some_and(|header| is_zlib(u16::from_be_bytes(*header))) {
        return Err(damaged("a stream cannot be inflated"));
    }
    let mut decoder = flate2::bufread::DeflateDecoder::new(data.get(2..).unwrap_or_default());
    let out = drain(&mut decoder, MAX_STREAM_LEN + 1).ok_or_else(|| damaged("a stream cannot be inflated"))?;
    if out.len() as u64 > MAX_STREAM_LEN {
        return Err(too_large(format_args!("a stream of its structure inflates past {} MiB", MAX_STREAM_LEN >> 20)));
    }
    Ok(out)
}

/// `read_to_end` would report exhausted memory as an error, which callers would take for damage and base a verdict on.
fn drain(decoder: &mut dyn Read, limit: u64) -> Option<Vec<u8>> {
    let (mut decoder, mut out, mut piece) = (decoder.take(limit), Vec::new(), [0; 16 << 10]);
    loop {
        match decoder.read(&mut piece).ok()? {
            0 => return Some(out),
            len => out.extend_from_slice(&piece[..len]),
        }
    }
}

/// The PNG row filters, for samples of one byte.
fn unpredict(data: Vec<u8>, parameters: &Dict) -> Result<Vec<u8>> {
    let number = |key, default| match parameters.get(key) {
        Object::Null => default,
        value => value.as_unsigned().and_then(|value| usize::try_from(value).ok()).unwrap_or(0),
    };
    let pixel = number("Colors", 1);
    let width = number("Columns", 1).saturating_mul(pixel);
    match (number("Predictor", 1), number("BitsPerComponent", 8)) {
        (1, _) => return Ok(data),
        (10..=15, 8) if (1..=data.len()).contains(&width) => {}
        _ => return Err(damaged("a stream's predictor is not supported")),
    }
    let mut out: Vec<u8> = Vec::with_capacity(data.len());
    for row in data.chunks_exact(width + 1) {
        for (column, &byte) in row[1..].iter().enumerate() {
            let back = |distance| out.len().checked_sub(distance).map_or(0, |index: usize| i16::from(out[index]));
            let (a, c) = if column < pixel { (0, 0) } else { (back(pixel), back(width + pixel)) };
            let b = back(width);
            let prediction = match row[0] {
                0 => 0,
                1 => a,
                2 => b,
                3 => (a + b) / 2,
                4 => [a, b, c].into_iter().min_by_key(|near| (a + b - c - near).abs()).unwrap_or(a),
                _ => return Err(damaged("a stream has an unknown row filter")),
            };
            out.push(byte.wrapping_add(prediction as u8));
        }
    }
    Ok(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_filter_is_undone() {
        let rows = vec![0, 10, 20, 1, 1, 2, 2, 5, 5, 3, 1, 1, 4, 1, 255];
        let parameters = Dict::of([("Predictor", 15.into()), ("Columns", 2.into())]);
        assert_eq!(unpredict(rows, &parameters).unwrap(), [10, 20, 1, 3, 6, 8, 4, 7, 5, 6]);
    }

    #[test]
    fn a_pixel_may_have_several_samples() {
        let parameters = Dict::of([("Predictor", 15.into()), ("Columns", 2.into()), ("Colors", 2.into())]);
        assert_eq!(unpredict(vec![1, 1, 2, 3, 4, 4, 1, 1, 1, 1], &parameters).unwrap(), [1, 2, 4, 6, 2, 3, 5, 7]);
    }

    #[test]
    fn a_width_is_not_cut_to_32_bits() {
        let parameters = Dict::of([("Predictor", 15.into()), ("Columns", ((1 << 32) + 1).into())]);
        assert!(unpredict(vec![0, 1], &parameters).is_err());
    }
}
