//! ChromaCode. In a fuzzing build the PNG library ignores its checksums.

use chromacode::{Image, Level, Mode, Options, decode, encode};

use crate::seed;

/// Four bytes of options, a place and a mask for damage, and the payload.
const ROUND_TRIP: u8 = 0;
const PNG: u8 = 1;
/// The stream of an `rgb24` stamp of 24 by 24 cells, whose header then gets its checksum.
const STREAM: u8 = 2;
const SEQUENCE: u8 = 3;
/// As `STREAM`, for a payload that gets its parity and is marked as compressed.
const DEFLATED: u8 = 4;

const LIMIT: usize = 1 << 16;
const SIDE: usize = 24;

pub fn run(input: &[u8]) {
    match input {
        [ROUND_TRIP, choice, cell, width, height, place, mask, payload @ ..] => {
            let size = (*width > 0).then_some(((width % 64).into(), (height % 64).into()));
            check_round_trip(payload, &Options { cell_size: cell % 4, size, ..options(*choice) }, *place, *mask);
        }
        // A header that claims many pixels costs their memory, which is within the limit but slows the search.
        [PNG, file @ ..] if file.get(16..24).is_some_and(|size| matches!(size, [0, 0, 0, _, 0, 0, 0, _])) => {
            Image::from_png(file).iter().for_each(check_image);
        }
        [STREAM, stream @ ..] => check_image(&painted(stream)),
        [DEFLATED, payload @ ..] => {
            let Some(mut stream) = stream_of(payload, &options(3)) else { return };
            stream[1] |= 0x10;
            check_image(&painted(&stream));
        }
        [SEQUENCE, choice, total, payload @ ..] => {
            let stamps = chromacode::split(payload, total % 4 + 1, None).map(|(part, sequence)| {
                let image = encode(part, &Options { sequence: Some(sequence), ..options(*choice) });
                decode(&image.expect("a small part fits"), LIMIT).expect("what was encoded decodes")
            });
            let mut parts: Vec<_> = stamps.collect();
            parts.reverse();
            assert_eq!(chromacode::join(&parts).as_deref(), Ok(payload));
            assert!(chromacode::join(&parts[1..]).is_err());
        }
        _ => {}
    }
}

fn check_round_trip(payload: &[u8], options: &Options, place: u8, mask: u8) {
    let Ok(image) = encode(payload, options) else { return };
    let read = Image::from_png(&image.to_png().expect("a stamp can be saved")).expect("what was saved can be read");
    assert_eq!(decode(&read, LIMIT).map(|decoded| (decoded.payload, decoded.corrected)), Ok((payload.into(), 0)));
    // One wrong byte after the header is within the reach of every level.
    if let Some(mut stream) = stream_of(payload, options) {
        stream[15 + usize::from(place)] ^= mask;
        assert_eq!(decode(&painted(&stream), LIMIT).map(|decoded| decoded.payload).as_deref(), Ok(payload));
    }
}

fn check_image(image: &Image) {
    if let Ok(decoded) = decode(image, LIMIT) {
        assert!(decoded.payload.len() <= LIMIT);
        let _ = chromacode::join(&[decoded]);
    }
}

fn options(choice: u8) -> Options {
    let (mode, level) = (Mode::ALL[usize::from(choice % 4)], Level::ALL[usize::from(choice / 4 % 4)]);
    Options { mode, level, compress: choice & 16 != 0, ..Options::default() }
}

/// Where the data cells' samples start, in their order: all but the corner patterns and the timing lines.
fn cells() -> impl Iterator<Item = usize> {
    let snake = (0..SIDE).flat_map(|y| (0..SIDE).map(move |x| (if y % 2 == 0 { x } else { SIDE - 1 - x }, y)));
    let is_pattern = |&(x, y): &(usize, usize)| {
        let (near, far) = (x.min(y), x.max(y));
        (near < 7 && !(7..SIDE - 7).contains(&far)) || near >= SIDE - 5 || (near == 7 && far < SIDE - 7)
    };
    snake.filter(move |cell| !is_pattern(cell)).map(|(x, y)| 3 * ((y + 1) * (SIDE + 2) + x + 1))
}

fn samples_of(payload: &[u8], options: &Options) -> Option<Vec<u8>> {
    let options = Options { mode: Mode::Rgb24, cell_size: 1, size: Some((SIDE as u16, SIDE as u16)), ..*options };
    encode(payload, &options).ok().map(|image| image.to_rgb())
}

fn stream_of(payload: &[u8], options: &Options) -> Option<Vec<u8>> {
    let samples = samples_of(payload, options)?;
    Some(cells().flat_map(|at| &samples[at..at + 3]).copied().collect())
}

fn painted(stream: &[u8]) -> Image {
    let mut stream = stream.to_vec();
    stream.resize(stream.len().max(18).next_multiple_of(3), 0);
    let len = if stream[1] & 0x20 == 0 { 12 } else { 16 };
    let checksum = crc32fast::hash(&stream[..len]) as u16;
    stream[len..len + 2].copy_from_slice(&checksum.to_be_bytes());
    let mut samples = samples_of(&[], &Options::default()).expect("an empty payload fits");
    cells().zip(stream.chunks(3)).for_each(|(at, cell)| samples[at..at + 3].copy_from_slice(cell));
    Image::from_rgb(SIDE + 2, SIDE + 2, &samples).expect("the samples fill the size")
}

pub fn seeds() -> Vec<Vec<u8>> {
    let payload = b"Pay 100 to Ada. ".repeat(20);
    let mut seeds = vec![seed(&[SEQUENCE, 1, 2], &payload)];
    for choice in [0, 5, 10, 15, 19, 28] {
        let png = encode(&payload, &options(choice)).and_then(|image| image.to_png()).expect("the payload fits");
        let stream = stream_of(&payload, &options(choice)).expect("the payload fits");
        seeds.extend([
            seed(&[ROUND_TRIP, choice, 1, 0, 0, 3, 1], &payload),
            seed(&[PNG], png),
            seed(&[STREAM], stream),
        ]);
    }
    let mut deflater = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::best());
    std::io::Write::write_all(&mut deflater, &payload.repeat(200)).expect("memory can be written");
    seeds.push(seed(&[DEFLATED], deflater.finish().expect("memory can be written")));
    seeds
}
