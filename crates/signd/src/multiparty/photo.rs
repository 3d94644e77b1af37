//! A signer's photo. Only its pixels are kept: no byte of the upload reaches the PDF.

use std::io::Cursor;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use image::codecs::jpeg::{JpegDecoder, JpegEncoder};
use image::{DynamicImage, ImageDecoder};

use crate::shared::error::{ApiError, Result};

pub const MAX_LEN: usize = 1 << 20;
const SIDES: std::ops::RangeInclusive<u32> = 16..=4096;
/// About 300 dots an inch, at the size that it is shown in.
const KEPT_SIDE: u32 = 400;

pub struct Jpeg {
    pub bytes: Vec<u8>,
    pub width: u32,
    pub height: u32,
}

pub fn redraw(base64: &str) -> Result<Jpeg> {
    let refuse = |why: &str| ApiError::bad_request("invalid_photo", format!("The photo {why}. Take another."));
    let unreadable = |_| refuse("is not a readable JPEG");
    let bytes = STANDARD.decode(base64).map_err(|_| refuse("is not in base64"))?;
    if bytes.len() > MAX_LEN {
        return Err(refuse("is larger than 1 MiB"));
    }
    let mut decoder = JpegDecoder::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (width, height) = decoder.dimensions();
    if !SIDES.contains(&width) || !SIDES.contains(&height) {
        return Err(refuse("is not 16 to 4096 pixels wide and high"));
    }
    let orientation = decoder.orientation().map_err(unreadable)?;
    let mut picture = DynamicImage::from_decoder(decoder).map_err(unreadable)?;
    if width.max(height) > KEPT_SIDE {
        picture = picture.thumbnail(KEPT_SIDE, KEPT_SIDE);
    }
    picture.apply_orientation(orientation);
    let (picture, mut bytes) = (picture.into_rgb8(), Vec::new());
    JpegEncoder::new_with_quality(&mut bytes, 80).encode_image(&picture).map_err(ApiError::internal)?;
    Ok(Jpeg { bytes, width: picture.width(), height: picture.height() })
}
