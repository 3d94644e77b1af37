use std::io::Cursor;

use png::{BitDepth, ColorType};

use crate::grid::Grid;
use crate::{Error, Mode};

/// RGBA pixels of 8 or 16 bits a channel, row by row, high byte first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Image {
    width: usize,
    height: usize,
    channel_bytes: usize,
    pixels: Vec<u8>,
}

impl Image {
    pub fn from_png(bytes: &[u8]) -> Result<Self, Error> {
        let unreadable = |error: png::DecodingError| Error::Png(error.to_string());
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_ignore_text_chunk(true);
        decoder.set_ignore_iccp_chunk(true);
        let info = decoder.read_header_info().map_err(unreadable)?;
        if info.color_type != ColorType::Rgba {
            return Err(Error::NotAStamp("the image is not RGBA (PNG colour type 6)"));
        }
        let channel_bytes = if info.bit_depth == BitDepth::Sixteen { 2 } else { 1 };
        let mut image = Self::transparent(info.width as usize, info.height as usize, channel_bytes)?;
        let mut reader = decoder.read_info().map_err(unreadable)?;
        reader.next_frame(&mut image.pixels).map_err(unreadable)?;
        reader.finish().map_err(unreadable)?;
        Ok(image)
    }

    pub fn to_png(&self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
        encoder.set_color(ColorType::Rgba);
        encoder.set_depth(if self.channel_bytes == 2 { BitDepth::Sixteen } else { BitDepth::Eight });
        encoder.set_filter(png::Filter::NoFilter);
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(&self.pixels)?;
            writer.finish()
        });
        written.map_err(|error| Error::Png(error.to_string()))?;
        Ok(bytes)
    }

    /// An `rgb24` stamp from 8-bit samples without alpha, as a PDF holds it. Black stands for transparent, which
    /// restores the border and costs no data, since that mode has none in alpha.
    pub fn from_rgb(width: usize, height: usize, samples: &[u8]) -> Result<Self, Error> {
        let mut image = Self::transparent(width, height, 1)?;
        if samples.len() != width * height * 3 {
            return Err(Error::NotAStamp("its samples do not fill its size"));
        }
        for (pixel, rgb) in image.pixels.chunks_exact_mut(4).zip(samples.chunks_exact(3)) {
            pixel[..3].copy_from_slice(rgb);
            pixel[3] = if rgb == [0; 3] { 0 } else { 0xff };
        }
        Ok(image)
    }

    /// The samples without alpha.
    pub fn to_rgb(&self) -> Vec<u8> {
        self.each_pixel().flat_map(|pixel| &pixel[..3 * self.channel_bytes]).copied().collect()
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn pixels(&self) -> &[u8] {
        &self.pixels
    }

    pub(crate) fn blank(grid: Grid, cell_size: u8, mode: Mode) -> Result<Self, Error> {
        if !(1..=32).contains(&cell_size) {
            return Err(Error::Setting("a cell is 1 to 32 pixels wide"));
        }
        let pixels = |cells: usize| (cells + 2) * usize::from(cell_size);
        Self::transparent(pixels(grid.width), pixels(grid.height), mode.channel_bytes())
    }

    pub(crate) fn channel_bytes(&self) -> usize {
        self.channel_bytes
    }

    pub(crate) fn first_visible_column(&self) -> Option<usize> {
        let visible = |pixel: &[u8]| pixel[3 * self.channel_bytes..].iter().any(|&alpha| alpha != 0);
        self.each_pixel().position(visible).map(|index| index % self.width)
    }

    pub(crate) fn pixel(&self, x: usize, y: usize) -> &[u8] {
        let len = 4 * self.channel_bytes;
        &self.pixels[(y * self.width + x) * len..][..len]
    }

    pub(crate) fn fill(&mut self, left: usize, top: usize, side: usize, pixel: &[u8]) {
        for y in top..top + side {
            let row = &mut self.pixels[(y * self.width + left) * pixel.len()..][..side * pixel.len()];
            row.chunks_exact_mut(pixel.len()).for_each(|target| target.copy_from_slice(pixel));
        }
    }

    fn each_pixel(&self) -> impl Iterator<Item = &[u8]> {
        self.pixels.chunks_exact(4 * self.channel_bytes)
    }

    fn transparent(width: usize, height: usize, channel_bytes: usize) -> Result<Self, Error> {
        if width.saturating_mul(height) > MAX_PIXELS {
            return Err(Error::ImageTooLarge(width, height));
        }
        Ok(Self { width, height, channel_bytes, pixels: vec![0; width * height * 4 * channel_bytes] })
    }
}

/// The largest grid with its border, at one pixel a cell.
const MAX_PIXELS: usize = 4097 * 4097;
