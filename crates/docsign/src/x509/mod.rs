//! The parts that certificates, revocation lists and OCSP responses share.
//!
//! They are read as leniently as real CAs require. That is safe, since all of it is under the CA's signature and is
//! never encoded again.

mod extensions;
mod name;
mod signed;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::asn1::{self, Reader, Value};
pub use extensions::{Extensions, Malformed, ids};
pub use name::{EMAIL_ADDRESS, GeneralName, Name, fold_part};
pub use signed::{Id, Signed, id_of};

pub const ENUMERATED: u8 = 0x0a;

/// The one value that `bytes` is.
pub fn only(bytes: &[u8]) -> Option<Value<'_>> {
    Reader::new(bytes).next().filter(|value| value.raw.len() == bytes.len())
}

/// The members of a SEQUENCE.
pub fn members(value: Value<'_>) -> Option<Vec<Value<'_>>> {
    value.items().filter(|_| value.tag == asn1::SEQUENCE)
}

/// An optional BOOLEAN that is false by default.
pub fn flag(fields: &mut Reader, tag: u8) -> bool {
    fields.tagged(tag).is_some_and(|flag| flag.body.iter().any(|&byte| byte != 0))
}

/// The first sixteen bits of a BIT STRING, with bit 0 as the highest.
pub fn bits(value: Value) -> Option<u16> {
    let (_unused, bytes) = value.body.split_first()?;
    Some(u16::from_be_bytes([0, 1].map(|index| bytes.get(index).copied().unwrap_or(0))))
}

/// An INTEGER's bytes without the padding that some CAs add, so that equal numbers are equal bytes.
pub fn integer(mut bytes: &[u8]) -> &[u8] {
    while let [0, 0..=0x7f, ..] | [0xff, 0x80..=0xff, ..] = bytes {
        bytes = &bytes[1..];
    }
    bytes
}

/// An INTEGER that counts certificates.
pub fn count(value: Value) -> Option<usize> {
    let add = |sum: usize, &byte: &u8| sum.saturating_mul(256).saturating_add(byte.into());
    (*value.body.first()? < 0x80).then(|| value.body.iter().fold(0, add))
}

/// Also in the forms that old CAs wrote: without seconds, or with an offset. Fractions of a second are dropped.
pub fn time(value: Value) -> Option<Timestamp> {
    let (digits, rest) = value.body.split_at(value.body.iter().position(|byte| !byte.is_ascii_digit())?);
    let (year, month, day, hour, minute, second) = match (value.tag, pairs(digits)?.as_slice()) {
        (asn1::UTC_TIME, &[year, month, day, hour, minute, ref second @ ..]) if second.len() < 2 => {
            (i16::from(year) + if year < 50 { 2000 } else { 1900 }, month, day, hour, minute, second.first().copied())
        }
        (asn1::GENERALIZED_TIME, &[century, year, month, day, hour, minute, ref second @ ..]) if second.len() < 2 => {
            (i16::from(century) * 100 + i16::from(year), month, day, hour, minute, second.first().copied())
        }
        _ => return None,
    };
    let zone = match rest {
        [b'.', fraction @ ..] => &fraction[fraction.iter().position(|byte| !byte.is_ascii_digit())?..],
        zone => zone,
    };
    let offset = match zone {
        b"Z" => 0,
        [sign @ (b'+' | b'-'), digits @ ..] => {
            let [hours, minutes] = pairs(digits)?[..] else { return None };
            (i32::from(hours) * 60 + i32::from(minutes)) * if *sign == b'+' { 60 } else { -60 }
        }
        _ => return None,
    };
    let local = DateTime::new(year, month, day, hour, minute, second.unwrap_or(0), 0).ok()?;
    // 9999-12-31, which stands for "no expiry", is past the last day that jiff holds.
    Some(Offset::from_seconds(offset).ok()?.to_timestamp(local).unwrap_or(Timestamp::MAX))
}

fn pairs(digits: &[u8]) -> Option<Vec<i8>> {
    let pair = |pair: &[u8]| match *pair {
        [high @ b'0'..=b'9', low @ b'0'..=b'9'] => Some(((high - b'0') * 10 + (low - b'0')) as i8),
        _ => None,
    };
    digits.chunks(2).map(pair).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(tag: u8, text: &str) -> Option<String> {
        time(only(&asn1::encode(tag, &[text.as_bytes()]))?).map(|time| time.to_string())
    }

    #[test]
    fn times_read_as_old_cas_wrote_them() {
        assert_eq!(read(asn1::UTC_TIME, "500101120100Z").unwrap(), "1950-01-01T12:01:00Z");
        assert_eq!(read(asn1::UTC_TIME, "9901021200Z").unwrap(), "1999-01-02T12:00:00Z");
        assert_eq!(read(asn1::UTC_TIME, "490102120000+0130").unwrap(), "2049-01-02T10:30:00Z");
        assert_eq!(read(asn1::GENERALIZED_TIME, "16010101000000.25Z").unwrap(), "1601-01-01T00:00:00Z");
        assert_eq!(read(asn1::GENERALIZED_TIME, "99991231235959Z").unwrap(), Timestamp::MAX.to_string());
        for text in ["20260102030405", "20261302030405Z", "2026010203040Z", "20260102030405+01", "20260102030405Z "] {
            assert_eq!(read(asn1::GENERALIZED_TIME, text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_time_reads_back(second in -30_000_000_000i64..250_000_000_000) {
            let time = Timestamp::from_second(second).unwrap();
            let text = time.strftime("%Y%m%d%H%M%SZ").to_string();
            prop_assert_eq!(read(asn1::GENERALIZED_TIME, &text), Some(time.to_string()));
        }

        #[test]
        fn integers_are_equal_exactly_when_their_numbers_are(a in -300i32..300, b in -300i32..300) {
            prop_assert_eq!(integer(&a.to_be_bytes()) == integer(&i64::from(b).to_be_bytes()), a == b);
            prop_assert_eq!(integer(&a.to_be_bytes()).to_vec(), integer(&i64::from(a).to_be_bytes()).to_vec());
        }
    }
}
