//! Flate and the PNG predictors, which a file's structure and its validation data use. Nothing here draws a page.

use std::io::{Read, Write};

use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY, TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF,
};
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};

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

/// Whether every viewer inflates this zlib stream to the same bytes. They do not all use one inflater.
pub fn inflates_alike(data: &[u8]) -> Result<bool> {
    // With all output in one buffer, a distance that reaches before its start is an error, as it is to zlib.
    let flags = TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF | TINFL_FLAG_STOP_ON_BLOCK_BOUNDARY;
    let len = inflate(data)?.len();
    let (mut out, mut written) = (vec![0; len + 1], 0);
    let mut inflater = Box::<DecompressorOxide>::default();
    let mut rest = data.get(2..).unwrap_or_default();
    let (mut spare, mut spare_len, mut had_own_codes) = (0, 0, false);
    loop {
        let header = u16::from(spare) | u16::from(rest.first().copied().unwrap_or(0)) << spare_len;
        match header >> 1 & 3 {
            // poppler may have read ahead here, and then takes the raw bytes that follow for data. Some writers end so.
            STORED if had_own_codes && (written < len || rest.len() > MAX_ENDING_LEN) => return Ok(false),
            OWN_CODES => had_own_codes = true,
            _ => {}
        }
        let (status, read, added) = decompress(&mut inflater, rest, &mut out, written, flags);
        (rest, written) = (&rest[read..], written + added);
        match inflater.block_boundary_state().filter(|_| status == TINFLStatus::BlockBoundary) {
            Some(state) => (spare, spare_len) = (state.bit_buf, state.num_bits),
            None => return Ok(status == TINFLStatus::Done),
        }
    }
}

/// Kinds of block (RFC 1951 §3.2.3).
const STORED: u16 = 0;
const OWN_CODES: u16 = 2;
/// Two empty blocks and the checksum, which is too little to draw with.
const MAX_ENDING_LEN: usize = 14;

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
