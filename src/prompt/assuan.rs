//! The client side of pinentry's line protocol.
//!
//! The `pinentry` crate cannot end a prompt that is open, which a cancelled ceremony must do.

use std::io::{self, Read, Write};

use zeroize::Zeroizing;

pub struct Connection<R, W> {
    input: R,
    output: W,
}

pub enum Reply {
    /// With the data that came before it.
    Ok(Zeroizing<Vec<u8>>),
    Cancelled,
    NotConfirmed,
    Failed(String),
}

/// The protocol's limit, with the line's end.
const MAX_LINE: usize = 1000;
const MAX_DATA: usize = 8192;

// Codes of libgpg-error, without the bits that name their source.
const TIMEOUT: u32 = 62;
const CANCELED: u32 = 99;
const NOT_CONFIRMED: u32 = 114;
const FULLY_CANCELED: u32 = 198;

impl<R: Read, W: Write> Connection<R, W> {
    pub fn new(input: R, output: W) -> Self {
        Self { input, output }
    }

    pub fn call(&mut self, command: &str, argument: &str) -> io::Result<Reply> {
        self.output.write_all(encode(command, argument).as_bytes())?;
        self.reply()
    }

    pub fn reply(&mut self) -> io::Result<Reply> {
        let mut data = Zeroizing::new(Vec::with_capacity(MAX_DATA));
        loop {
            let line = self.line()?;
            if let Some(escaped) = line.strip_prefix(b"D ") {
                if data.len() + escaped.len() > MAX_DATA {
                    return Err(io::Error::other("its answer is too long"));
                }
                data.extend(percent_encoding::percent_decode(escaped));
            } else if *line == b"OK" || line.starts_with(b"OK ") {
                return Ok(Reply::Ok(data));
            } else if let Some(error) = line.strip_prefix(b"ERR ") {
                let error = String::from_utf8_lossy(error);
                let (code, message) = error.split_once(' ').unwrap_or((&error, "it failed"));
                return Ok(match code.parse::<u32>().map(|code| code & 0xffff) {
                    Ok(CANCELED | FULLY_CANCELED | TIMEOUT) => Reply::Cancelled,
                    Ok(NOT_CONFIRMED) => Reply::NotConfirmed,
                    _ => Reply::Failed(crate::text::plain(message, 200)),
                });
            } else if !matches!(line[..], [] | [b'#', ..] | [b'S', b' ', ..]) {
                return Err(io::Error::other("it does not speak pinentry's protocol"));
            }
        }
    }

    /// Byte by byte: a buffered reader would keep a copy of the PIN that nothing wipes.
    fn line(&mut self) -> io::Result<Zeroizing<Vec<u8>>> {
        let mut line = Zeroizing::new(Vec::with_capacity(MAX_DATA));
        let mut byte = Zeroizing::new([0]);
        while line.len() < MAX_DATA {
            self.input.read_exact(&mut *byte).map_err(|_| io::Error::other("it ended without an answer"))?;
            match byte[0] {
                b'\n' => return Ok(line),
                b'\r' => {}
                byte => line.push(byte),
            }
        }
        Err(io::Error::other("its answer is too long"))
    }
}

/// One line whatever the argument holds, cut at a character's end if it is too long.
fn encode(command: &str, argument: &str) -> String {
    let mut line = String::from(command);
    if !argument.is_empty() {
        line.push(' ');
    }
    for c in argument.chars() {
        let piece = if c == '%' || c == '\\' || c.is_ascii_control() { format!("%{:02X}", c as u8) } else { c.into() };
        if line.len() + piece.len() >= MAX_LINE {
            break;
        }
        line += &piece;
    }
    line + "\n"
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn reply(bytes: &[u8]) -> io::Result<Reply> {
        Connection::new(bytes, io::sink()).reply()
    }

    #[test]
    fn data_is_unescaped_and_status_lines_are_skipped() {
        let Ok(Reply::Ok(data)) = reply(b"# hello\nS PIN_REPEATED\nD 100%25\nD %0A+\nOK\n") else { panic!() };
        assert_eq!(*data, b"100%\n+");
    }

    #[test]
    fn refusals_are_told_from_faults() {
        assert!(matches!(reply(b"ERR 83886179 Operation cancelled\n"), Ok(Reply::Cancelled)));
        assert!(matches!(reply(b"ERR 83886142 Timeout\n"), Ok(Reply::Cancelled)));
        assert!(matches!(reply(b"ERR 83886194 Not confirmed\n"), Ok(Reply::NotConfirmed)));
        assert!(matches!(reply(b"ERR 83918950 Inappropriate ioctl\n"), Ok(Reply::Failed(_))));
        assert!(reply(b"OKAY\n").is_err() && reply(b"D 1").is_err() && reply(&[b'D'; 9000]).is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_text_is_one_line_that_decodes_to_its_start(chars in prop::collection::vec(any::<char>(), 1..600)) {
            let text = String::from_iter(chars);
            let line = encode("SETDESC", &text);
            prop_assert!(line.len() <= MAX_LINE && line.find(['\n', '\r', '\0']) == Some(line.len() - 1));
            let decoded = percent_encoding::percent_decode_str(&line[8..line.len() - 1]).decode_utf8().unwrap();
            prop_assert!(text.starts_with(&*decoded));
        }
    }
}
