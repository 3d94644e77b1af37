//! `tpmfido stamp`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use chromacode::{Decoded, Image, Level, MAX_PAYLOAD, Mode, Options};

use super::{cannot, say};
use crate::files;
use crate::text::count;

#[derive(clap::Subcommand)]
pub enum Args {
    /// Turn a file into a ChromaCode image
    Encode(Encode),
    /// Read a ChromaCode image, or the images of one sequence in any order
    Decode {
        #[arg(value_name = "IN", required = true, num_args = 1..=256)]
        images: Vec<PathBuf>,
        /// The file to write
        #[arg(long, value_name = "OUT")]
        out: PathBuf,
    },
}

#[derive(clap::Args)]
pub struct Encode {
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// The PNG file to write
    #[arg(long, value_name = "OUT")]
    out: PathBuf,
    /// The channels that carry data: rgba64, rgba32, rgb48 or rgb24
    #[arg(long, default_value = "rgba64")]
    mode: Mode,
    /// The error correction, from least to most: L, M, Q or H
    #[arg(long, default_value = "L")]
    level: Level,
    /// Compress the payload if that makes it shorter
    #[arg(long)]
    compress: bool,
    /// The side of a cell
    #[arg(long, value_name = "PIXELS", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=32))]
    cell_size: u8,
    /// The grid in cells, in place of the smallest square that fits
    #[arg(long, value_name = "WxH", value_parser = grid_size)]
    size: Option<(u16, u16)>,
    /// Write a sequence of this many images; `a.png` becomes `a-1.png`, `a-2.png` and so on
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    parts: Option<u8>,
    /// The sequence's ID, in place of one derived from the payload
    #[arg(long, value_name = "ID", requires = "parts")]
    sequence_id: Option<u16>,
}

pub fn run(args: Args) -> Result<()> {
    match args {
        Args::Encode(args) => encode(args),
        Args::Decode { images, out } => decode(&images, &out),
    }
}

fn encode(Encode { file, out, mode, level, compress, cell_size, size, parts, sequence_id }: Encode) -> Result<()> {
    let payload = read(&file, MAX_PAYLOAD)?;
    let pieces: Vec<_> = match parts {
        Some(total) => chromacode::split(&payload, total, sequence_id).map(|(part, at)| (part, Some(at))).collect(),
        None => vec![(&payload[..], None)],
    };
    // Every part is encoded before the first is written, so that a refusal leaves no half sequence.
    let mut images = Vec::new();
    for (piece, sequence) in pieces {
        let options = Options { mode, level, compress, cell_size, size, sequence };
        let png = chromacode::encode(piece, &options).and_then(|image| image.to_png());
        let path = sequence.map_or_else(|| out.clone(), |at| numbered(&out, usize::from(at.index) + 1));
        images.push((path, png.map_err(|error| explain(&file, &error))?));
    }
    images.iter().try_for_each(|(path, png)| write(path, png, std::slice::from_ref(&file)))
}

fn decode(paths: &[PathBuf], out: &Path) -> Result<()> {
    let mut parts: Vec<Decoded> = Vec::new();
    let mut room = MAX_PAYLOAD;
    for path in paths {
        let decoded = Image::from_png(&read(path, MAX_IMAGE_FILE)?).and_then(|image| chromacode::decode(&image, room));
        let decoded = decoded.map_err(|error| match error {
            chromacode::Error::PayloadTooLarge(_) => explain(path, &chromacode::Error::PayloadTooLarge(MAX_PAYLOAD)),
            _ => explain(path, &error),
        })?;
        if decoded.corrected > 0 {
            writeln!(io::stderr(), "note: {}: corrected {}", path.display(), count(decoded.corrected, "damaged byte"))?;
        }
        room -= decoded.payload.len();
        parts.push(decoded);
    }
    let [only] = &parts[..] else {
        let payload = chromacode::join(&parts).map_err(|error| anyhow!("{error}\n  help: {}", error.help()))?;
        return write(out, &payload, paths);
    };
    if let Some(at) = only.sequence.filter(|at| at.total > 1) {
        let (part, total) = (usize::from(at.index) + 1, at.total);
        writeln!(io::stderr(), "note: this is only part {part} of {total}; name all {total} images to get the whole")?;
    }
    write(out, &only.payload, paths)
}

fn read(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let bytes =
        files::read(path, limit as u64).and_then(|bytes| bytes.ok_or(io::Error::other("there is no such file")));
    bytes.map_err(|error| anyhow!("cannot read {}: {error}\n  help: check the file's name and size", path.display()))
}

fn write(path: &Path, bytes: &[u8], inputs: &[PathBuf]) -> Result<()> {
    if let Ok(target) = path.canonicalize() {
        if !target.is_file() || inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
            return Err(anyhow!(
                "{} is an input or not a regular file\n  help: give --out another name",
                path.display()
            ));
        }
    }
    files::replace(path, bytes, 0o666).map_err(|error| cannot("write", path, &error))?;
    Ok(say(format_args!("Wrote {} ({})", path.display(), count(bytes.len(), "byte")))?)
}

fn explain(path: &Path, error: &chromacode::Error) -> anyhow::Error {
    anyhow!("{}: {error}\n  help: {}", path.display(), error.help())
}

fn numbered(path: &Path, number: usize) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{number}."));
    name.push(path.extension().unwrap_or("png".as_ref()));
    path.with_file_name(name)
}

fn grid_size(text: &str) -> Result<(u16, u16), &'static str> {
    let side = |text: &str| text.trim().parse().ok().filter(|side| (16..=4095).contains(side));
    let sides = text.split_once(['x', 'X', '×']).and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or("give a width and a height of 16 to 4095 cells, such as 40x20")
}

/// The largest image, stored without compression.
const MAX_IMAGE_FILE: usize = 136 << 20;
