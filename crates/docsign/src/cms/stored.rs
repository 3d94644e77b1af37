//! Finds the certificates and revocation data in attributes and in timestamp tokens.

use super::signer_info::Entry;
use super::{SignedData, oids};
use crate::Source;
use crate::asn1::{self, Value};
use crate::trust::{Item, Pool};

/// What an attribute's value holds.
pub fn in_attribute(entry: &Entry, pool: &mut Pool) -> Vec<Item> {
    if oids::TIMESTAMPS.iter().any(|kind| entry.is(*kind)) {
        in_token(entry.value.raw, pool)
    } else {
        in_values(entry, pool)
    }
}

/// What a token holds, whether or not it can be checked: its own fields, and what was added later for its authority.
pub fn in_token(der: &[u8], pool: &mut Pool) -> Vec<Item> {
    let Ok(signed) = SignedData::parse(&Source::from_bytes(der)) else { return Vec::new() };
    let mut items = pool.add_signed_data(&signed);
    for signer in signed.signers().unwrap_or_default() {
        for entry in signer.unsigned_entries().unwrap_or_default() {
            items.extend(in_values(&entry, pool));
        }
    }
    items
}

fn in_values(entry: &Entry, pool: &mut Pool) -> Vec<Item> {
    let mut items = Vec::new();
    if entry.is(oids::CERTIFICATE_VALUES) {
        items.extend(entry.value.reader().filter_map(|certificate| pool.add_certificate(certificate.raw)));
    } else if entry.is(oids::REVOCATION_VALUES) || entry.is(oids::ADOBE_REVOCATION) {
        for field in entry.value.reader() {
            items.extend(field.reader().flat_map(Value::reader).filter_map(|value| match field.tag {
                asn1::CONTEXT_0 => pool.add_crl(value.raw),
                asn1::CONTEXT_1 => pool.add_ocsp(value.raw),
                _ => None,
            }));
        }
    }
    items
}
