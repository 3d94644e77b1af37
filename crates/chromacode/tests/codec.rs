use chromacode::{Decoded, Error, Image, Level, MAX_PAYLOAD, Mode, Options, decode, encode, join, split};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

const RGB24: Options =
    Options { mode: Mode::Rgb24, level: Level::M, compress: false, cell_size: 1, size: None, sequence: None };

#[test]
fn hello_has_the_known_cells() {
    let image = encode(b"hello", &Options::default()).unwrap();
    let cell =
        |x: usize, y: usize| u64::from_be_bytes(image.pixels()[((y + 1) * 18 + x + 1) * 8..][..8].try_into().unwrap());
    assert_eq!((image.width(), image.height()), (18, 18));
    assert_eq!(
        [cell(7, 0), cell(8, 0), cell(8, 1)],
        [0x1000_0100_1000_0000, 0x0500_0000_81b4_0000, 0x6865_6c6c_6fec_8e00]
    );
}

#[test]
fn inflation_stops_at_the_limit() {
    let image = encode(&vec![0; 100_000], &Options { compress: true, ..RGB24 }).unwrap();
    assert_eq!(decode(&image, 99_999), Err(Error::PayloadTooLarge(99_999)));
    assert_eq!(decode(&image, 100_000).unwrap().payload.len(), 100_000);
}

#[test]
fn settings_and_sizes_outside_the_format_are_refused() {
    for options in [
        Options { cell_size: 0, ..RGB24 },
        Options { cell_size: 33, ..RGB24 },
        Options { size: Some((15, 16)), ..RGB24 },
        Options { size: Some((16, 4096)), ..RGB24 },
    ] {
        assert!(matches!(encode(b"x", &options), Err(Error::Setting(_))), "{options:?}");
    }
    assert!(matches!(encode(&[1; 300], &Options { size: Some((16, 16)), ..RGB24 }), Err(Error::DoesNotFit { .. })));
    assert!(matches!(
        encode(b"x", &Options { size: Some((4095, 4095)), cell_size: 2, ..RGB24 }),
        Err(Error::ImageTooLarge(..))
    ));
    assert_eq!(encode(&vec![0; MAX_PAYLOAD + 1], &RGB24), Err(Error::PayloadTooLarge(MAX_PAYLOAD)));
}

#[test]
fn a_sequence_joins_in_any_order_and_only_when_whole() {
    let parts = |payload: &[u8], order: &[usize]| -> Vec<Decoded> {
        let images: Vec<_> = split(payload, 3, None)
            .map(|(part, at)| encode(part, &Options { sequence: Some(at), ..RGB24 }).unwrap())
            .collect();
        order.iter().map(|&index| decode(&images[index], MAX_PAYLOAD).unwrap()).collect()
    };
    let refusal = |parts: Vec<Decoded>| join(&parts).unwrap_err().to_string();
    assert_eq!(join(&parts(b"one payload", &[2, 0, 1])).unwrap(), b"one payload");
    assert_eq!(refusal(parts(b"one payload", &[2, 0])), "part 2 of 3 is missing");
    assert_eq!(refusal(parts(b"one payload", &[0, 1, 2, 0])), "part 1 of 3 is given twice");
    let mixed = parts(b"one payload", &[0, 1]).into_iter().chain(parts(b"another", &[2])).collect();
    assert_eq!(refusal(mixed), "the stamps belong to different sequences");
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 64, ..Config::default() })]

    #[test]
    fn every_setting_survives_a_png_file(
        payload in prop_oneof![vec(any::<u8>(), 0..900), vec(0..2u8, 0..9000)],
        mode in select(&Mode::ALL[..]),
        level in select(&Level::ALL[..]),
        compress: bool,
        cell_size in 1..4u8,
    ) {
        let png = encode(&payload, &Options { mode, level, compress, cell_size, ..RGB24 }).unwrap().to_png().unwrap();
        let decoded = decode(&Image::from_png(&png).unwrap(), MAX_PAYLOAD);
        prop_assert_eq!(decoded, Ok(Decoded { payload, sequence: None, corrected: 0 }));
    }

    #[test]
    fn a_scratch_across_a_stamp_without_alpha_is_corrected(payload in vec(any::<u8>(), 2160), row in 9..25usize) {
        let image = encode(&payload, &RGB24).unwrap();
        let mut samples = image.to_rgb();
        samples[row * image.width() * 3..][..image.width() * 3].fill(0x55);
        let decoded = decode(&Image::from_rgb(image.width(), image.height(), &samples).unwrap(), MAX_PAYLOAD).unwrap();
        prop_assert!(decoded.corrected > 0);
        prop_assert_eq!(decoded.payload, payload);
    }

    #[test]
    fn a_changed_file_is_refused_or_gives_the_payload(at: Index, flip in 1..=255u8, cut: bool) {
        let mut png = encode(b"hello", &RGB24).unwrap().to_png().unwrap();
        let at = at.index(png.len());
        if cut { png.truncate(at) } else { png[at] ^= flip }
        let read = Image::from_png(&png).and_then(|image| decode(&image, MAX_PAYLOAD));
        prop_assert!(read.map_or(true, |decoded| decoded.payload == b"hello"));
    }

    #[test]
    fn changed_pixels_never_give_more_than_the_limit(changes in vec((any::<Index>(), any::<u8>()), 1..200), compress: bool) {
        let image = encode(&[7; 300], &Options { compress, level: Level::L, ..RGB24 }).unwrap();
        let mut samples = image.to_rgb();
        for (at, value) in changes {
            *at.get_mut(&mut samples) = value;
        }
        let read = decode(&Image::from_rgb(image.width(), image.height(), &samples).unwrap(), 300);
        prop_assert!(read.map_or(true, |decoded| decoded.payload.len() <= 300));
    }
}
