//! Where the fixed patterns and the data lie.

use crate::{Error, Image, Mode};

pub(crate) const SIDES: &str = "a grid is 16 to 4095 cells wide and high";

/// A size in cells, without the border.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    pub width: usize,
    pub height: usize,
}

impl Grid {
    pub fn new(width: usize, height: usize) -> Option<Self> {
        [width, height].iter().all(|side| (16..=4095).contains(side)).then_some(Self { width, height })
    }

    pub fn squares() -> impl Iterator<Item = Self> {
        (16..).map_while(|side| Self::new(side, side))
    }

    /// The grid of a stamp, and the side of its cells in pixels.
    pub fn of(image: &Image) -> Result<(Self, usize), Error> {
        let cell_size = image.first_visible_column().ok_or(Error::NotAStamp("the image is empty"))?;
        if !(1..=32).contains(&cell_size) {
            return Err(Error::NotAStamp("it has no transparent border of 1 to 32 pixels"));
        }
        let cells = |pixels: usize| pixels.is_multiple_of(cell_size).then(|| (pixels / cell_size).saturating_sub(2));
        let grid = cells(image.width()).zip(cells(image.height())).and_then(|(width, height)| Self::new(width, height));
        Ok((grid.ok_or(Error::NotAStamp("its size is not 16 to 4095 whole cells each way"))?, cell_size))
    }

    pub fn data_cells(self) -> usize {
        self.width * self.height - 172 - (self.width + self.height - 29)
    }

    pub fn paint(self, image: &mut Image, cell_size: usize, mode: Mode, stream: &[u8]) {
        let depth = mode.channel_bytes();
        let mut fill = |(x, y): (usize, usize), bytes: &[u8], padded_to: usize| {
            let mut pixel = [0xff; 8];
            pixel[..padded_to].fill(0);
            pixel[..bytes.len()].copy_from_slice(bytes);
            image.fill((x + 1) * cell_size, (y + 1) * cell_size, cell_size, &pixel[..4 * depth]);
        };
        for cell in self.cells() {
            if let Some(colour) = self.pattern(cell) {
                let bytes: [u8; 6] = std::array::from_fn(|at| colour[at / depth % 3]);
                fill(cell, &bytes[..3 * depth], 0);
            }
        }
        for (cell, bytes) in self.data().zip(stream.chunks(mode.cell_bytes())) {
            fill(cell, bytes, mode.cell_bytes());
        }
    }

    /// The first `len` bytes of the stream, or all that the grid has.
    pub fn read(self, image: &Image, cell_size: usize, mode: Mode, len: usize) -> Vec<u8> {
        let mut stream = Vec::new();
        for (x, y) in self.data().take(len.div_ceil(mode.cell_bytes())) {
            stream.extend(&image.pixel((x + 1) * cell_size, (y + 1) * cell_size)[..mode.cell_bytes()]);
        }
        stream.truncate(len);
        stream
    }

    fn data(self) -> impl Iterator<Item = (usize, usize)> {
        self.cells().filter(move |&cell| self.pattern(cell).is_none())
    }

    fn cells(self) -> impl Iterator<Item = (usize, usize)> {
        let Self { width, height } = self;
        (0..height).flat_map(move |y| (0..width).map(move |x| (if y % 2 == 0 { x } else { width - 1 - x }, y)))
    }

    fn pattern(self, (x, y): (usize, usize)) -> Option<[u8; 3]> {
        let Self { width, height } = self;
        for (left, top, side) in [(0, 0, 7), (width - 7, 0, 7), (0, height - 7, 7), (width - 5, height - 5, 5)] {
            let (x, y) = (x.wrapping_sub(left), y.wrapping_sub(top));
            if x < side && y < side {
                return Some(RINGS[x.min(y).min(side - 1 - x).min(side - 1 - y)]);
            }
        }
        let timing = (y == 7 && (7..width - 7).contains(&x)) || (x == 7 && (7..height - 7).contains(&y));
        timing.then_some(RINGS[(x + y) % 2])
    }
}

const RINGS: [[u8; 3]; 4] = [[0x4f, 0x46, 0xe5], [0xff; 3], [0x7c, 0x3a, 0xed], [0x4f, 0x46, 0xe5]];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_of_data_cells_matches_the_layout() {
        for (width, height) in [(16, 16), (17, 16), (16, 31), (40, 20), (101, 101)] {
            let grid = Grid::new(width, height).unwrap();
            assert_eq!(grid.data().count(), grid.data_cells());
        }
    }
}
