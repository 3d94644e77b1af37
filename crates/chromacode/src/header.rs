//! The first cells of a stamp. They have a checksum and no error correction.

use crate::grid::Grid;
use crate::{Error, Level, Mode, Sequence};

pub(crate) struct Header {
    pub mode: Mode,
    pub level: Level,
    pub compressed: bool,
    pub grid: Grid,
    /// Of the payload as it is stored, so after compression.
    pub len: usize,
    pub sequence: Option<Sequence>,
}

impl Header {
    pub const LONGEST: usize = 18;

    /// The bytes of the header's cells.
    pub fn padded_len(mode: Mode, in_sequence: bool) -> usize {
        len(in_sequence).next_multiple_of(mode.cell_bytes())
    }

    pub fn mode(first_byte: u8) -> Result<Mode, Error> {
        if first_byte >> 4 != VERSION {
            return Err(Error::Version(first_byte >> 4));
        }
        Mode::ALL.get(usize::from(first_byte & 15)).copied().ok_or(Error::Header("its mode is unknown"))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let flags = (u8::from(self.sequence.is_some()) * IN_SEQUENCE) | (u8::from(self.compressed) * COMPRESSED);
        let mut bytes = vec![(VERSION << 4) | self.mode as u8, ((self.level as u8) << 6) | flags];
        bytes.extend(sides(self.grid));
        bytes.extend((self.len as u32).to_be_bytes());
        if let Some(Sequence { id, index, total }) = self.sequence {
            bytes.extend(id.to_be_bytes());
            bytes.extend([index, total as u8]);
        }
        bytes.extend([0; 3]);
        bytes.extend(checksum(&bytes));
        bytes
    }

    /// `bytes` are the first [`Header::LONGEST`] of the stream in `grid`.
    pub fn parse(bytes: &[u8], grid: Grid) -> Result<Self, Error> {
        let in_sequence = bytes[1] & IN_SEQUENCE != 0;
        let (body, sum) = bytes[..len(in_sequence)].split_at(len(in_sequence) - 2);
        if sum != checksum(body) {
            return Err(Error::Header("its checksum is wrong"));
        }
        if body[1] & 15 != 0 || !body.ends_with(&[0; 3]) {
            return Err(Error::Header("a reserved bit is set"));
        }
        if body[2..5] != sides(grid) {
            return Err(Error::Header("it gives another size than the image has"));
        }
        let sequence = in_sequence.then(|| Sequence {
            id: u16::from_be_bytes([body[9], body[10]]),
            index: body[11],
            // The reference encoder lets 256 wrap around.
            total: if body[12] == 0 { 256 } else { body[12].into() },
        });
        if sequence.is_some_and(|part| u16::from(part.index) >= part.total) {
            return Err(Error::Header("its index lies past the end of its sequence"));
        }
        Ok(Self {
            mode: Self::mode(body[0])?,
            level: Level::ALL[usize::from(body[1] >> 6)],
            compressed: body[1] & COMPRESSED != 0,
            grid,
            len: u32::from_be_bytes([body[5], body[6], body[7], body[8]]) as usize,
            sequence,
        })
    }
}

fn len(in_sequence: bool) -> usize {
    if in_sequence { Header::LONGEST } else { 14 }
}

fn sides(grid: Grid) -> [u8; 3] {
    let [_, packed @ ..] = (((grid.width << 12) | grid.height) as u32).to_be_bytes();
    packed
}

fn checksum(bytes: &[u8]) -> [u8; 2] {
    (crc32fast::hash(bytes) as u16).to_be_bytes()
}

const VERSION: u8 = 1;
const IN_SEQUENCE: u8 = 0x20;
const COMPRESSED: u8 = 0x10;

#[cfg(test)]
mod tests {
    use super::*;

    fn parse_changed(change: impl Fn(&mut [u8])) -> Result<Header, Error> {
        let grid = Grid::new(16, 16).unwrap();
        let sequence = Some(Sequence { id: 1, index: 2, total: 3 });
        let mut bytes =
            Header { mode: Mode::Rgb24, level: Level::L, compressed: false, grid, len: 5, sequence }.to_bytes();
        change(&mut bytes);
        let sum = checksum(&bytes[..16]);
        bytes[16..].copy_from_slice(&sum);
        Header::parse(&bytes, grid)
    }

    #[test]
    fn fields_are_checked_even_under_a_right_checksum() {
        for (at, value) in [(0, 0x23), (0, 0x14), (1, 0x21), (4, 0x11), (11, 3), (14, 1)] {
            assert!(parse_changed(|bytes| bytes[at] = value).is_err(), "byte {at}");
        }
    }

    #[test]
    fn a_total_of_zero_means_256() {
        assert_eq!(parse_changed(|bytes| bytes[12] = 0).unwrap().sequence.unwrap().total, 256);
    }
}
