//! ChromaCode v1: bytes as the pixels of an image, with Reed-Solomon error correction.
//!
//! The format has no checksum of the payload, so damage beyond a level's limit can decode to wrong bytes. Whatever
//! must be right needs a signature or a hash of its own.

mod blocks;
mod error;
mod grid;
mod header;
mod image;
mod options;
mod sequence;

use std::borrow::Cow;
use std::io::Write;

use flate2::write::ZlibEncoder;
use flate2::{Compression, Decompress, FlushDecompress, Status};

pub use error::Error;
use grid::Grid;
use header::Header;
pub use image::Image;
pub use options::{Level, Mode, Options};
pub use sequence::{Sequence, join, split};

/// The most bytes in a stamp or a sequence, before compression.
pub const MAX_PAYLOAD: usize = 16 << 20;

#[derive(Debug, PartialEq, Eq)]
pub struct Decoded {
    pub payload: Vec<u8>,
    pub sequence: Option<Sequence>,
    /// How many bytes error correction changed.
    pub corrected: usize,
}

pub fn encode(payload: &[u8], options: &Options) -> Result<Image, Error> {
    let Options { mode, level, sequence, cell_size, .. } = *options;
    if payload.len() > MAX_PAYLOAD {
        return Err(Error::PayloadTooLarge(MAX_PAYLOAD));
    }
    if sequence.is_some_and(|part| part.total > 255 || u16::from(part.index) >= part.total) {
        return Err(Error::Setting("a sequence has 1 to 255 parts, and an index is below their number"));
    }
    let deflated = options.compress.then(|| deflate(payload)).flatten().filter(|bytes| bytes.len() < payload.len());
    let compressed = deflated.is_some();
    let stored = deflated.map_or(Cow::Borrowed(payload), Cow::Owned);

    let start = Header::padded_len(mode, sequence.is_some());
    let room = |grid: Grid| grid.data_cells() * mode.cell_bytes() - start;
    let grid = match options.size {
        Some((width, height)) => Grid::new(width.into(), height.into()).ok_or(Error::Setting(grid::SIDES))?,
        None => Grid::squares()
            .find(|&grid| blocks::capacity(room(grid), level) >= stored.len())
            .ok_or(Error::PayloadTooLarge(MAX_PAYLOAD))?,
    };
    let needed = blocks::protected_len(stored.len(), level);
    if needed > room(grid) {
        return Err(Error::DoesNotFit { needed, room: room(grid) });
    }

    let mut image = Image::blank(grid, cell_size, mode)?;
    let mut stream = Header { mode, level, compressed, grid, len: stored.len(), sequence }.to_bytes();
    stream.resize(start, 0);
    stream.extend(blocks::protect(&stored, level));
    grid.paint(&mut image, cell_size.into(), mode, &stream);
    Ok(image)
}

/// Reads a stamp whose payload, inflated, has at most `limit` bytes.
pub fn decode(image: &Image, limit: usize) -> Result<Decoded, Error> {
    let (grid, cell_size) = Grid::of(image)?;
    let first = grid.read(image, cell_size, Mode::Rgb24, 1)[0];
    let mode = Header::mode(first)?;
    if mode.channel_bytes() != image.channel_bytes() {
        return Err(Error::Header("its mode needs another bit depth than the image has"));
    }
    let header = Header::parse(&grid.read(image, cell_size, mode, Header::LONGEST), grid)?;
    if header.len > limit {
        return Err(Error::PayloadTooLarge(limit));
    }

    let start = Header::padded_len(mode, header.sequence.is_some());
    let stream = grid.read(image, cell_size, mode, start + blocks::protected_len(header.len, header.level));
    let (stored, corrected) = blocks::recover(&stream[start..], header.len, header.level)?;
    let payload = if header.compressed { inflate(&stored, limit)? } else { stored };
    Ok(Decoded { payload, sequence: header.sequence, corrected })
}

fn deflate(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).ok()
}

fn inflate(bytes: &[u8], limit: usize) -> Result<Vec<u8>, Error> {
    let mut inflater = Decompress::new(true);
    let mut out = Vec::new();
    loop {
        out.reserve_exact(out.len().max(4096).min((limit - out.len()).saturating_add(1)));
        let rest = &bytes[inflater.total_in() as usize..];
        let status = inflater.decompress_vec(rest, &mut out, FlushDecompress::None).map_err(|_| Error::Compression)?;
        if out.len() > limit {
            return Err(Error::PayloadTooLarge(limit));
        }
        match status {
            Status::StreamEnd if inflater.total_in() == bytes.len() as u64 => return Ok(out),
            Status::Ok if out.len() == out.capacity() => {}
            _ => return Err(Error::Compression),
        }
    }
}
