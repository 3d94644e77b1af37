use std::str::FromStr;

use crate::{Error, Sequence};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub mode: Mode,
    pub level: Level,
    /// Takes effect only where it makes the payload shorter.
    pub compress: bool,
    /// The side of a cell in pixels, 1 to 32.
    pub cell_size: u8,
    /// Width and height in cells. Without it, the smallest square that holds the payload.
    pub size: Option<(u16, u16)>,
    pub sequence: Option<Sequence>,
}

impl Default for Options {
    fn default() -> Self {
        Self { mode: Mode::Rgba64, level: Level::L, compress: false, cell_size: 1, size: None, sequence: None }
    }
}

/// Which channels of a pixel carry data. The values are the header's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Rgba64 = 0,
    Rgba32 = 1,
    Rgb48 = 2,
    Rgb24 = 3,
}

impl Mode {
    pub const ALL: [Self; 4] = [Self::Rgba64, Self::Rgba32, Self::Rgb48, Self::Rgb24];

    pub(crate) fn cell_bytes(self) -> usize {
        [8, 4, 6, 3][self as usize]
    }

    pub(crate) fn channel_bytes(self) -> usize {
        [2, 1, 2, 1][self as usize]
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(name, ["rgba64", "rgba32", "rgb48", "rgb24"], Self::ALL)
            .ok_or(Error::Setting("the modes are rgba64, rgba32, rgb48 and rgb24"))
    }
}

/// How much of the stream is parity: 7, 15, 25 or 30 %. The values are the header's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    L = 0,
    M = 1,
    Q = 2,
    H = 3,
}

impl Level {
    pub const ALL: [Self; 4] = [Self::L, Self::M, Self::Q, Self::H];

    pub(crate) fn percent(self) -> u8 {
        [7, 15, 25, 30][self as usize]
    }

    /// The payload bytes in a full block.
    pub(crate) fn block_len(self) -> usize {
        [237, 216, 191, 178][self as usize]
    }
}

impl FromStr for Level {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(name, ["L", "M", "Q", "H"], Self::ALL).ok_or(Error::Setting("the levels are L, M, Q and H"))
    }
}

fn by_name<T: Copy>(name: &str, names: [&str; 4], values: [T; 4]) -> Option<T> {
    names.iter().position(|known| known.eq_ignore_ascii_case(name)).map(|index| values[index])
}
