//! CAdES's timestamps over a signature together with its stored data.

use std::cell::Cell;
use std::collections::HashSet;

use x509_cert::der::oid::ObjectIdentifier;

use super::examine::Examined;
use super::signer_info::{Entry, SignerInfo};
use super::stamps::{self, OTHER_ARCHIVE, Stamps};
use super::{Content, SignedData, oids};
use crate::asn1::{self, Reader, Value};
use crate::timestamp::Token;
use crate::trust::{Item, Pool};
use crate::{Hash, SignatureReport, Source, scheme};

pub struct Archive<'a> {
    signed: &'a SignedData,
    source: &'a Source<'a>,
    /// The bytes that may still be hashed.
    work_left: Cell<u64>,
}

impl<'a> Archive<'a> {
    pub fn new(signed: &'a SignedData, source: &'a Source<'a>, content: &Content) -> Self {
        Self { signed, source, work_left: Cell::new((64 << 20) + 16 * (source.len() + content.len())) }
    }

    /// Adds the signer's archive timestamps to the pool, oldest first, since each covers those before it.
    pub fn add(
        &self,
        (signer, content): (&SignerInfo, &Content),
        examined: &mut Examined,
        stamps: &mut Stamps,
        pool: &mut Pool,
        report: &mut SignatureReport,
    ) {
        let mut waiting = Vec::new();
        for (position, (entry, _)) in examined.unsigned.iter().enumerate() {
            if entry.is(oids::ARCHIVE_V1) {
                stamps::ignore("the first form of archive timestamp is not supported", report);
            } else if let Some(age) = BY_AGE.iter().position(|kind| entry.is(*kind)) {
                waiting.extend(stamps.read(entry.value.raw, pool, report).map(|token| (position, age, token)));
            }
        }
        waiting.sort_by_key(|(position, age, token)| std::cmp::Reverse((*age, token.time, *position)));
        while let Some((position, _, token)) = waiting.pop() {
            let entry = examined.unsigned[position].0;
            let is_later = |index: usize| index == position || waiting.iter().any(|(other, ..)| *other == index);
            let earlier = examined.unsigned.iter().enumerate().filter(|(index, _)| !is_later(*index));
            let earlier: Vec<_> = earlier.map(|(_, earlier)| earlier).collect();
            let covered = self.spend(self.signed.fields_len()).and_then(|()| {
                if entry.is(oids::ARCHIVE_V3) {
                    self.version_3(&token, entry, (signer, content), &examined.unsigned, pool)
                } else if entry.is(oids::ARCHIVE_V2) {
                    self.version_2(&token, (signer, content), &earlier, pool)
                } else {
                    references(&token, signer, &earlier)
                }
            });
            match covered {
                Ok(mut covers) => {
                    covers.push(examined.signature);
                    examined.unsigned[position].1.push(pool.add_timestamp(token, &covers));
                }
                Err(why) => stamps::ignore(&why, report),
            }
        }
    }

    /// ETSI TS 101 733 §6.4.1 and annex K. The header of the unsigned attributes is hashed by some signers only.
    fn version_2(
        &self,
        token: &Token,
        (signer, content): (&SignerInfo, &Content),
        earlier: &[&Unsigned],
        pool: &mut Pool,
    ) -> Result<Vec<Item>, String> {
        let encapsulated = Content::new(self.source, std::slice::from_ref(&self.signed.encapsulated));
        let mut hasher = token.hash.hasher();
        for part in [Some(&encapsulated), self.signed.content.is_none().then_some(content)].into_iter().flatten() {
            self.spend(part.len())?;
            part.stream(&mut |piece| hasher.update(piece)).map_err(|error| error.to_string())?;
        }
        hasher.update(&self.signed.sets);
        hasher.update(signer.signed_fields);
        let attributes = whole_attributes(earlier).map(|attribute| attribute.raw).collect::<Vec<_>>().concat();
        let fits = |header: &Vec<u8>| {
            let mut hasher = hasher.box_clone();
            hasher.update(header);
            hasher.update(&attributes);
            *hasher.finalize() == *token.imprint
        };
        if ![asn1::header(asn1::CONTEXT_1, attributes.len() as u64), Vec::new()].iter().any(fits) {
            return Err(OTHER_ARCHIVE.into());
        }
        Ok(pool.add_signed_data(self.signed).into_iter().chain(items(earlier)).collect())
    }

    /// ETSI EN 319 122-1 §5.5.2 and §5.5.3. The token covers what its index lists, and all of that must still be there.
    fn version_3(
        &self,
        token: &Token,
        entry: Entry,
        (signer, content): (&SignerInfo, &Content),
        unsigned: &[Unsigned],
        pool: &mut Pool,
    ) -> Result<Vec<Item>, String> {
        let encoded = hash_index(entry.value.raw).ok_or("an archive timestamp has no index of what it covers")?;
        let parts =
            [&asn1::oid(self.signed.content_type), &content.digest(token.hash)?, signer.signed_fields, &encoded];
        if token.hash.digest(&parts.concat()) != token.imprint {
            return Err(OTHER_ARCHIVE.into());
        }
        let fields = Reader::new(&encoded).next().and_then(Value::items).unwrap_or_default();
        let (hash, lists) = match &fields[..] {
            [_, _, _] => (Hash::Sha256, &fields[..]),
            [algorithm, lists @ ..] => (scheme::digest_algorithm(*algorithm).map_err(|why| why.text)?, lists),
            [] => return Err(OTHER_ARCHIVE.into()),
        };
        let listed: HashSet<&[u8]> = lists.iter().flat_map(|list| list.reader()).map(|digest| digest.body).collect();
        let mut found = HashSet::new();
        let mut is_listed =
            |bytes: &[u8]| listed.get(&hash.digest(bytes)[..]).map(|digest| found.insert(*digest)).is_some();

        let mut covers = Vec::new();
        for set in Reader::new(&self.signed.sets) {
            for member in set.reader().filter(|member| is_listed(member.raw)) {
                covers.extend(match (set.tag, member.tag) {
                    (asn1::CONTEXT_0, _) => pool.add_certificate(member.raw),
                    (_, asn1::CONTEXT_1) => member.reader().nth(1).and_then(|response| pool.add_ocsp(response.raw)),
                    _ => pool.add_crl(member.raw),
                });
            }
        }
        // The index's first two versions list whole attributes, and the third each value with its type.
        for values in unsigned.chunk_by(|(one, _), (other, _)| one.shares_attribute(other)) {
            let is_whole = is_listed(values[0].0.attribute.raw);
            for (entry, items) in values {
                if is_listed(&[entry.kind.raw, entry.value.raw].concat()) || is_whole {
                    covers.extend(items);
                }
            }
        }
        if found.len() == listed.len() { Ok(covers) } else { Err(OTHER_ARCHIVE.into()) }
    }

    fn spend(&self, work: u64) -> Result<(), String> {
        let left = self.work_left.get().checked_sub(work);
        self.work_left.set(left.unwrap_or(0));
        left.map(drop).ok_or_else(|| "the archive timestamps take far more work than the file's size explains".into())
    }
}

/// The order in which a signature can gain them.
const BY_AGE: [ObjectIdentifier; 3] = [oids::REFERENCES_STAMP, oids::ARCHIVE_V2, oids::ARCHIVE_V3];

/// An unsigned attribute's value, and what of the pool it holds.
pub type Unsigned<'a> = (Entry<'a>, Vec<Item>);

/// RFC 5126 §6.3.5: the signature's value, its timestamps, and the references to its validation data.
fn references(token: &Token, signer: &SignerInfo, earlier: &[&Unsigned]) -> Result<Vec<Item>, String> {
    let of_kind = |kind| earlier.iter().copied().filter(move |(entry, _)| entry.is(kind));
    let kinds = [oids::TIMESTAMP_TOKEN, oids::CERTIFICATE_REFERENCES, oids::REVOCATION_REFERENCES];
    let covered: Vec<_> = kinds.into_iter().flat_map(of_kind).collect();
    let data: Vec<_> = [signer.signature].into_iter().chain(whole_attributes(&covered).map(|it| it.body)).collect();
    if token.hash.digest(&data.concat()) == token.imprint {
        Ok(items(&covered).collect())
    } else {
        Err(OTHER_ARCHIVE.into())
    }
}

fn whole_attributes<'a>(values: &[&Unsigned<'a>]) -> impl Iterator<Item = Value<'a>> {
    values.chunk_by(|(one, _), (other, _)| one.shares_attribute(other)).map(|values| values[0].0.attribute)
}

fn items(values: &[&Unsigned]) -> impl Iterator<Item = Item> {
    values.iter().flat_map(|(_, items)| items).copied()
}

/// The `ats-hash-index` among a token's own unsigned attributes.
fn hash_index(token: &[u8]) -> Option<Vec<u8>> {
    let signed = SignedData::parse(&Source::from_bytes(token)).ok()?;
    let entries = signed.signers().ok()?.first()?.unsigned_entries().ok()?;
    entries
        .iter()
        .find(|entry| oids::HASH_INDICES.iter().any(|kind| entry.is(*kind)))
        .map(|entry| entry.value.raw.to_vec())
}
