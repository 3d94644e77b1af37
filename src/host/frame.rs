//! Native messaging's framing: a 32-bit little-endian length, then the message.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex, PoisonError};

use serde::Serialize;
use zeroize::Zeroizing;

pub const MAX_BYTES: usize = 1 << 20;

#[derive(Debug, PartialEq)]
pub enum Frame {
    /// It may hold a PIN.
    Message(Zeroizing<Vec<u8>>),
    /// Only the length has been read.
    TooLong(u32),
    Cut,
    End,
}

/// Where replies and prompts go. Both threads of the host write whole frames to it.
#[derive(Clone)]
pub struct Output(Arc<Mutex<dyn Write + Send>>);

/// Every message with a secret is shorter, so its buffer never moves and leaves no copy behind.
const FIRST_ALLOCATION: usize = 16 * 1024;

pub fn read(input: &mut impl Read) -> Frame {
    let mut header = Vec::with_capacity(4);
    let _ = input.take(4).read_to_end(&mut header);
    let length = match <[u8; 4]>::try_from(&header[..]) {
        Ok(header) => u32::from_le_bytes(header),
        Err(_) if header.is_empty() => return Frame::End,
        Err(_) => return Frame::Cut,
    };
    if length as usize > MAX_BYTES {
        return Frame::TooLong(length);
    }
    // The buffer grows with what arrives, not with what was claimed.
    let mut message = Zeroizing::new(Vec::with_capacity(FIRST_ALLOCATION.min(length as usize + 32)));
    match input.take(length.into()).read_to_end(&mut message) {
        Ok(read) if read == length as usize => Frame::Message(message),
        _ => Frame::Cut,
    }
}

/// Reads past a message that was too long. If the input ends first, the next [`read`] finds that.
pub fn skip(input: &mut impl Read, length: u32) {
    let _ = io::copy(&mut input.take(length.into()), &mut io::sink());
}

impl Output {
    pub fn new(writer: impl Write + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(writer)))
    }

    pub fn send(&self, message: &impl Serialize) -> io::Result<()> {
        // It may hold a PRF output.
        let mut frame = Zeroizing::new(Vec::with_capacity(FIRST_ALLOCATION));
        frame.extend([0; 4]);
        serde_json::to_writer(&mut *frame, message)?;
        let length = frame.len() - 4;
        if length > MAX_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        frame[..4].copy_from_slice(&(length as u32).to_le_bytes());
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write_all(&frame)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn framed(message: &[u8]) -> Vec<u8> {
        [&(message.len() as u32).to_le_bytes(), message].concat()
    }

    #[test]
    fn the_limit_is_exact_and_the_stream_goes_on_after_it() {
        let bytes = [framed(&vec![b' '; MAX_BYTES + 1]), framed(&vec![b' '; MAX_BYTES])].concat();
        let input = &mut &bytes[..];
        assert_eq!(read(input), Frame::TooLong(MAX_BYTES as u32 + 1));
        skip(input, MAX_BYTES as u32 + 1);
        assert!(matches!(read(input), Frame::Message(message) if message.len() == MAX_BYTES));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn messages_come_back_whole_and_a_cut_one_is_noticed(messages: Vec<Vec<u8>>, cut: prop::sample::Index) {
            let bytes: Vec<u8> = messages.iter().flat_map(|message| framed(message)).collect();
            let input = &mut &bytes[..];
            for message in messages {
                let whole = framed(&message);
                prop_assert_eq!(read(&mut &whole[..1 + cut.index(whole.len() - 1)]), Frame::Cut);
                prop_assert_eq!(read(input), Frame::Message(message.into()));
            }
            prop_assert_eq!(read(input), Frame::End);
        }
    }
}
