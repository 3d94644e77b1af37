//! Writes DER, for structures that the product only reads.

pub const SEQUENCE: u8 = 0x30;
pub const SET: u8 = 0x31;

pub fn value(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    let digits = &body.len().to_be_bytes()[body.len().leading_zeros() as usize / 8..];
    match body.len() {
        len @ ..0x80 => [&[tag, len as u8], &body[..]].concat(),
        _ => [&[tag, 0x80 | digits.len() as u8], digits, &body].concat(),
    }
}

pub fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    value(SEQUENCE, parts)
}

pub fn octets(bytes: &[u8]) -> Vec<u8> {
    value(0x04, &[bytes])
}

pub fn bits(bytes: &[u8]) -> Vec<u8> {
    value(0x03, &[&[0], bytes])
}

pub fn oid(dotted: &str) -> Vec<u8> {
    let arcs: Vec<u32> = dotted.split('.').map(|arc| arc.parse().expect("an arc is a number")).collect();
    let mut body = Vec::new();
    for arc in [40 * arcs[0] + arcs[1]].iter().chain(&arcs[2..]) {
        let high = (1..5).rev().map(|digit| arc >> (7 * digit)).filter(|rest| *rest > 0);
        body.extend(high.map(|rest| rest as u8 | 0x80).chain([*arc as u8 & 0x7f]));
    }
    value(0x06, &[&body])
}

pub fn algorithm(dotted: &str) -> Vec<u8> {
    sequence(&[&oid(dotted)])
}

pub fn attribute(dotted: &str, content: &[u8]) -> Vec<u8> {
    sequence(&[&oid(dotted), &value(SET, &[content])])
}
