//! Reed-Solomon blocks over GF(256), interleaved byte by byte.

use reed_solomon::{Decoder, Encoder};

use crate::{Error, Level};

pub(crate) fn protect(payload: &[u8], level: Level) -> Vec<u8> {
    let layout = Layout::new(payload.len(), level, parity);
    let mut stream = vec![0; layout.len()];
    let mut code = Code::new(parity(level.block_len(), level));
    for (block, data) in payload.chunks(level.block_len()).enumerate() {
        for (at, byte) in code.with(layout.parity(block)).encode(data).iter().enumerate() {
            stream[layout.position(block, at)] = *byte;
        }
    }
    stream
}

/// The `len` bytes of payload in `stream`, and how many bytes were corrected.
pub(crate) fn recover(stream: &[u8], len: usize, level: Level) -> Result<(Vec<u8>, usize), Error> {
    let (usual, exact) = (Layout::new(len, level, parity), Layout::new(len, level, exact_parity));
    usual.recover(stream).or_else(|error| {
        // A second try that could also correct would only double the chance of wrong bytes.
        let second = (exact.len() != usual.len()).then(|| exact.recover(stream).ok()).flatten();
        second.filter(|&(_, corrected)| corrected == 0).ok_or(error)
    })
}

pub(crate) fn protected_len(len: usize, level: Level) -> usize {
    Layout::new(len, level, parity).len()
}

/// What the format counts as fitting in `room` bytes when it chooses a size; a few more may fit.
pub(crate) fn capacity(room: usize, level: Level) -> usize {
    let rest = room % CODEWORD;
    room / CODEWORD * level.block_len() + rest.saturating_sub(parity(rest, level))
}

/// The format is defined by this very order of operations on doubles, which for some lengths rounds up once more than
/// exact arithmetic does.
fn parity(len: usize, level: Level) -> usize {
    let ratio = f64::from(level.percent()) / 100.0;
    ((len as f64 * ratio / (1.0 - ratio)).ceil() as usize).max(2)
}

/// As the reference's C port counts.
fn exact_parity(len: usize, level: Level) -> usize {
    let percent = usize::from(level.percent());
    (len * percent).div_ceil(100 - percent).max(2)
}

/// Full blocks of [`CODEWORD`] bytes, then perhaps a short one.
struct Layout {
    block_len: usize,
    full_blocks: usize,
    short_data: usize,
    short_len: usize,
}

impl Layout {
    fn new(len: usize, level: Level, parity: fn(usize, Level) -> usize) -> Self {
        let block_len = level.block_len();
        let short_data = len % block_len;
        let short_len = if short_data == 0 { 0 } else { short_data + parity(short_data, level) };
        Self { block_len, full_blocks: len / block_len, short_data, short_len }
    }

    fn len(&self) -> usize {
        self.full_blocks * CODEWORD + self.short_len
    }

    fn data(&self, block: usize) -> usize {
        if block < self.full_blocks { self.block_len } else { self.short_data }
    }

    fn parity(&self, block: usize) -> usize {
        (if block < self.full_blocks { CODEWORD } else { self.short_len }) - self.data(block)
    }

    fn position(&self, block: usize, at: usize) -> usize {
        at * self.full_blocks + at.min(self.short_len) + block
    }

    fn recover(&self, stream: &[u8]) -> Result<(Vec<u8>, usize), Error> {
        if stream.len() < self.len() {
            return Err(Error::Header("it gives a longer payload than the image holds"));
        }
        let (mut payload, mut corrected) = (Vec::new(), 0);
        let mut code = Code::new(self.parity(0).max(2));
        for block in 0..self.full_blocks + usize::from(self.short_len > 0) {
            let (data, parity) = (self.data(block), self.parity(block));
            let received: Vec<u8> = (0..data + parity).map(|at| stream[self.position(block, at)]).collect();
            let (codeword, changed) = code.with(parity).correct(&received).ok_or(Error::Damaged)?;
            payload.extend(&codeword[..data]);
            corrected += changed;
        }
        Ok((payload, corrected))
    }
}

struct Code {
    parity: usize,
    encoder: Encoder,
}

impl Code {
    fn new(parity: usize) -> Self {
        Self { parity, encoder: Encoder::new(parity) }
    }

    fn with(&mut self, parity: usize) -> &Self {
        if self.parity != parity {
            *self = Self::new(parity);
        }
        self
    }

    fn encode(&self, data: &[u8]) -> Vec<u8> {
        self.encoder.encode(data).to_vec()
    }

    /// The one codeword within the code's reach of `received`, and its distance.
    fn correct(&self, received: &[u8]) -> Option<(Vec<u8>, usize)> {
        let mut codeword = self.encode(&received[..received.len() - self.parity]);
        if codeword != received {
            codeword = self.encode(Decoder::new(self.parity).correct(received, None).ok()?.data());
        }
        let distance = codeword.iter().zip(received).filter(|(ours, theirs)| ours != theirs).count();
        (distance <= self.parity / 2).then_some((codeword, distance))
    }
}

const CODEWORD: usize = 255;

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn doubles_round_up_at_the_known_lengths_only() {
        let differing = |level: Level| -> Vec<usize> {
            (1..=level.block_len()).filter(|&len| parity(len, level) != exact_parity(len, level)).collect()
        };
        assert_eq!(
            Level::ALL.map(differing),
            [vec![93, 186], vec![], vec![], vec![7, 14, 28, 35, 56, 70, 112, 140, 147]]
        );
        assert_eq!(Level::ALL.map(|level| level.block_len() + parity(level.block_len(), level)), [CODEWORD; 4]);
    }

    #[test]
    fn a_stream_with_the_exact_parity_count_is_read() {
        let mut stream = Code::new(3).encode(b"7 bytes");
        stream.push(0);
        assert_eq!(recover(&stream, 7, Level::H), Ok((b"7 bytes".to_vec(), 0)));
    }

    /// Such words make the first syndromes zero, which drives a decoder's polynomials to their greatest degree.
    #[test]
    fn a_word_of_a_weaker_code_is_refused_or_read_within_reach() {
        for parity in (2..12).chain([18, 39, 64, 77]) {
            for (weaker, len) in (1..parity).flat_map(|weaker| [(weaker, parity + 1), (weaker, CODEWORD)]) {
                let data: Vec<u8> = (0..len - weaker).map(|at| (at * 37 + weaker) as u8).collect();
                let read = Code::new(parity).correct(&Code::new(weaker).encode(&data));
                assert!(read.is_none_or(|(codeword, distance)| codeword.len() == len && distance <= parity / 2));
            }
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn damage_up_to_the_limit_of_every_block_is_corrected(
            payload in vec(any::<u8>(), 1..700),
            level in prop::sample::select(&Level::ALL[..]),
            order in Just((0..CODEWORD).collect::<Vec<_>>()).prop_shuffle(),
            noise in vec(1..=255u8, CODEWORD),
            spare in prop_oneof![Just(0usize), 0..40usize],
        ) {
            let layout = Layout::new(payload.len(), level, parity);
            let mut stream = protect(&payload, level);
            let mut damaged = 0;
            for block in 0..payload.len().div_ceil(level.block_len()) {
                let places = order.iter().filter(|&&at| at < layout.data(block) + layout.parity(block));
                for &at in places.take((layout.parity(block) / 2).saturating_sub(spare)) {
                    stream[layout.position(block, at)] ^= noise[at];
                    damaged += 1;
                }
            }
            prop_assert_eq!(recover(&stream, payload.len(), level), Ok((payload, damaged)));
        }

        #[test]
        fn noise_is_refused_or_lies_within_reach_of_what_is_read(
            stream in vec(any::<u8>(), CODEWORD),
            len in prop_oneof![1..30usize, 1..178usize],
            level in prop::sample::select(&Level::ALL[..]),
        ) {
            if let Ok((payload, corrected)) = recover(&stream, len, level) {
                let distance = protect(&payload, level).iter().zip(&stream).filter(|(a, b)| a != b).count();
                prop_assert!(distance == corrected && corrected <= parity(len, level) / 2);
            }
        }
    }
}
