//! Decodes cross-reference and object streams. Page content is never decoded.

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

/// Without the zlib checksum, which viewers ignore and some producers leave out.
fn inflate(data: &[u8]) -> Result<Vec<u8>> {
    // RFC 1950 §2.2. With another header, some viewers drop the stream.
    let is_zlib = |header: u16| header & 0x8f20 == 0x0800 && header.is_multiple_of(31);
    if !data.first_chunk().is_some_and(|header| is_zlib(u16::from_be_bytes(*header))) {
        return Err(damaged("a stream cannot be inflated"));
    }
    let mut out = Vec::with_capacity(data.len().min(1 << 20) * 4);
    let decoder = flate2::bufread::DeflateDecoder::new(data.get(2..).unwrap_or_default());
    decoder.take(MAX_STREAM_LEN + 1).read_to_end(&mut out).map_err(|_| damaged("a stream cannot be inflated"))?;
    if out.len() as u64 > MAX_STREAM_LEN {
        return Err(too_large(format_args!("a stream of its structure inflates past {} MiB", MAX_STREAM_LEN >> 20)));
    }
    Ok(out)
}

/// The PNG row filters, for one byte a pixel.
fn unpredict(data: Vec<u8>, parameters: &Dict) -> Result<Vec<u8>> {
    let number = |key, default| match parameters.get(key) {
        Object::Null => default,
        value => value.as_unsigned().unwrap_or(0),
    };
    let columns = number("Columns", 1) as usize;
    match (number("Predictor", 1), number("Colors", 1), number("BitsPerComponent", 8)) {
        (1, ..) => return Ok(data),
        (10..=15, 1, 8) if (1..=data.len()).contains(&columns) => {}
        _ => return Err(damaged("a stream's predictor is not supported")),
    }
    let mut out = Vec::with_capacity(data.len());
    for row in data.chunks_exact(columns + 1) {
        let (mut left, mut corner) = (0u8, 0u8);
        for &byte in &row[1..] {
            let up = out.len().checked_sub(columns).map_or(0, |index| out[index]);
            let [a, b, c] = [left, up, corner].map(i16::from);
            let prediction = match row[0] {
                0 => 0,
                1 => a,
                2 => b,
                3 => (a + b) / 2,
                4 => [a, b, c].into_iter().min_by_key(|near| (a + b - c - near).abs()).unwrap_or(a),
                _ => return Err(damaged("a stream has an unknown row filter")),
            };
            (left, corner) = (byte.wrapping_add(prediction as u8), up);
            out.push(left);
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
}
