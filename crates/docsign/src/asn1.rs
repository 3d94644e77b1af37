//! Just enough BER to read CMS, and DER to write it. A signature is over the bytes as they were sent, and other
//! signers send indefinite lengths and unsorted sets, so values are kept as slices and never encoded again.

use x509_cert::der::oid::ObjectIdentifier;

pub const BOOLEAN: u8 = 0x01;
pub const INTEGER: u8 = 0x02;
pub const BIT_STRING: u8 = 0x03;
pub const OCTET_STRING: u8 = 0x04;
pub const OID: u8 = 0x06;
pub const UTF8_STRING: u8 = 0x0c;
pub const UTC_TIME: u8 = 0x17;
pub const GENERALIZED_TIME: u8 = 0x18;
pub const CONSTRUCTED: u8 = 0x20;
pub const SEQUENCE: u8 = 0x30;
pub const SET: u8 = 0x31;
pub const PRIMITIVE_0: u8 = 0x80;
pub const CONTEXT_0: u8 = 0xa0;
pub const CONTEXT_1: u8 = 0xa1;
pub const CONTEXT_2: u8 = 0xa2;
pub const CONTEXT_4: u8 = 0xa4;
pub const NULL: &[u8] = &[5, 0];

#[derive(Clone, Copy, Debug)]
pub struct Value<'a> {
    pub tag: u8,
    pub body: &'a [u8],
    /// With the tag and length.
    pub raw: &'a [u8],
}

impl<'a> Value<'a> {
    pub fn reader(self) -> Reader<'a> {
        Reader(self.body)
    }

    /// The values inside, or `None` if anything else is.
    pub fn items(self) -> Option<Vec<Value<'a>>> {
        let mut reader = self.reader();
        let items = reader.by_ref().collect();
        reader.rest().is_empty().then_some(items)
    }

    pub fn oid(self) -> Option<ObjectIdentifier> {
        ObjectIdentifier::from_bytes(self.body).ok().filter(|_| self.tag == OID)
    }

    /// The OID of an `AlgorithmIdentifier`.
    pub fn algorithm(self) -> Option<ObjectIdentifier> {
        self.reader().oid().filter(|_| self.tag == SEQUENCE)
    }

    /// The body without its leading zeros.
    pub fn magnitude(self) -> &'a [u8] {
        without_zeros(self.body)
    }

    /// An INTEGER that is small and not negative.
    pub fn number(self) -> Option<u16> {
        let is_small = self.tag == INTEGER && *self.body.first()? < 0x80 && self.magnitude().len() <= 2;
        is_small.then(|| self.magnitude().iter().fold(0, |number, &byte| number << 8 | u16::from(byte)))
    }

    /// Fractions of a second are dropped.
    pub fn time(self) -> Option<jiff::Timestamp> {
        crate::x509::time(self)
    }
}

/// Yields values until the bytes end or stop making sense; [`Reader::rest`] tells which.
#[derive(Clone)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The next value, if it has this tag.
    pub fn tagged(&mut self, tag: u8) -> Option<Value<'a>> {
        if self.0.first() == Some(&tag) { self.next() } else { None }
    }

    pub fn enter(&mut self, tag: u8) -> Option<Self> {
        self.tagged(tag).map(Value::reader)
    }

    pub fn oid(&mut self) -> Option<ObjectIdentifier> {
        self.next()?.oid()
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }
}

impl<'a> Iterator for Reader<'a> {
    type Item = Value<'a>;

    fn next(&mut self) -> Option<Value<'a>> {
        let value = value(self.0, 0)?;
        self.0 = &self.0[value.raw.len()..];
        Some(value)
    }
}

fn value(bytes: &[u8], depth: usize) -> Option<Value<'_>> {
    let Header { tag, size, len } = Header::parse(bytes)?;
    if let Some(len) = len {
        let raw = bytes.get(..size.checked_add(usize::try_from(len).ok()?)?)?;
        return Some(Value { tag, body: &raw[size..], raw });
    }
    if depth == MAX_DEPTH {
        return None;
    }
    let mut end = size;
    while !bytes[end..].starts_with(&[0, 0]) {
        end += value(&bytes[end..], depth + 1)?.raw.len();
    }
    Some(Value { tag, body: &bytes[size..end], raw: &bytes[..end + 2] })
}

pub struct Header {
    pub tag: u8,
    pub size: usize,
    /// `None` when two zero bytes end the value.
    pub len: Option<u64>,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (&[tag, first], rest) = bytes.split_first_chunk()?;
        let (size, len) = match first {
            _ if tag == 0 || tag & 0x1f == 0x1f => return None,
            0..0x80 => (2, Some(first.into())),
            0x80 if tag & CONSTRUCTED != 0 => (2, None),
            0x81..=0x87 => {
                let digits = rest.get(..usize::from(first & 0x7f))?;
                (2 + digits.len(), Some(digits.iter().fold(0, |len, &digit| len << 8 | u64::from(digit))))
            }
            _ => return None,
        };
        Some(Self { tag, size, len })
    }
}

pub fn header(tag: u8, len: u64) -> Vec<u8> {
    if len < 0x80 {
        return vec![tag, len as u8];
    }
    let digits = &len.to_be_bytes()[len.leading_zeros() as usize / 8..];
    [&[tag, 0x80 | digits.len() as u8], digits].concat()
}

pub fn encode(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let mut out = header(tag, parts.iter().map(|part| part.len() as u64).sum());
    parts.iter().for_each(|part| out.extend_from_slice(part));
    out
}

pub fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    encode(SEQUENCE, parts)
}

pub fn set(tag: u8, mut members: Vec<&[u8]>) -> Vec<u8> {
    members.sort_unstable();
    encode(tag, &members)
}

pub fn oid(oid: ObjectIdentifier) -> Vec<u8> {
    encode(OID, &[oid.as_bytes()])
}

pub fn octets(bytes: &[u8]) -> Vec<u8> {
    encode(OCTET_STRING, &[bytes])
}

/// The INTEGER for a big-endian number.
pub fn unsigned(bytes: &[u8]) -> Vec<u8> {
    let bytes = without_zeros(bytes);
    encode(INTEGER, &[if bytes.first().is_none_or(|&first| first >= 0x80) { &[0] } else { &[] }, bytes])
}

fn without_zeros(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..]
}

const MAX_DEPTH: usize = 24;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_length_reads_back(len in 0..1u64 << 56, shift in 0..56) {
            let bytes = header(SEQUENCE, len >> shift);
            let header = Header::parse(&bytes).unwrap();
            prop_assert_eq!((header.size, header.len), (bytes.len(), Some(len >> shift)));
        }

        #[test]
        fn values_and_rest_make_up_any_input(bytes in prop::collection::vec(prop::sample::select(&[0u8, 1, 2, 4, 0x30, 0x80, 0x81][..]), 0..40)) {
            let mut reader = Reader::new(&bytes);
            let read: Vec<u8> = reader.by_ref().flat_map(|value| value.raw.to_vec()).collect();
            prop_assert_eq!([&read, reader.rest()].concat(), bytes.clone());
        }
    }

    #[test]
    fn endless_nesting_is_refused() {
        let bytes = [[SEQUENCE, 0x80].repeat(100_000), vec![0; 200_000]].concat();
        assert!(Reader::new(&bytes).next().is_none());
    }

    #[test]
    fn times_read_in_both_forms() {
        let time =
            |tag, text: &str| Reader::new(&encode(tag, &[text.as_bytes()])).next()?.time().map(|t| t.to_string());
        assert_eq!(time(UTC_TIME, "491231235959Z").unwrap(), "2049-12-31T23:59:59Z");
        assert_eq!(time(UTC_TIME, "500101000000Z").unwrap(), "1950-01-01T00:00:00Z");
        assert_eq!(time(GENERALIZED_TIME, "20260102030405.678Z").unwrap(), "2026-01-02T03:04:05Z");
        assert_eq!(time(GENERALIZED_TIME, "20260102030405"), None);
    }
}
