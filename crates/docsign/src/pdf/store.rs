//! Reads the document security store (ISO 32000-2 §12.8.4.3): certificates, revocation lists and OCSP responses.

use super::syntax::{Dict, Document, Object, Ref};
use crate::ProblemKind::Uncheckable;
use crate::trust::{Item, Pool};
use crate::{Problem, Result};

/// What the stores of one file's revisions have held so far.
#[derive(Default)]
pub struct Store {
    /// Sorted by where each stream's data starts. Revisions share most of their streams.
    known: Vec<(u64, Item)>,
    streams_read: usize,
    bytes_read: usize,
    is_damaged: bool,
}

type Add = fn(&mut Pool, &[u8]) -> Option<Item>;

impl Store {
    /// Adds all that this revision's store holds to the pool, and returns it.
    pub fn read(&mut self, revision: &Document, pool: &mut Pool) -> Vec<Item> {
        let mut items = Vec::new();
        let outcome = revision.catalog().and_then(|(_, catalog)| {
            let store = revision.dict(&catalog, "DSS")?;
            self.read_lists(revision, &store, ["Certs", "CRLs", "OCSPs"], pool, &mut items);
            // These should only sort the same streams by signature, but some writers list them nowhere else.
            for related in revision.dict(&store, "VRI")?.into_values() {
                let related = revision.resolve(&related)?.into_dict().unwrap_or_default();
                self.read_lists(revision, &related, ["Cert", "CRL", "OCSP"], pool, &mut items);
            }
            Ok(())
        });
        self.is_damaged |= outcome.is_err();
        items.sort_unstable();
        items.dedup();
        items.shrink_to_fit();
        items
    }

    /// What was left unread may have been a revocation.
    pub fn problem(&self) -> Option<Problem> {
        let why = || format!("the validation data is more than {MAX_STREAMS} streams or {} MiB", MAX_BYTES >> 20);
        self.is_full().then(|| Uncheckable.because(why()))
    }

    pub fn note(&self) -> Option<String> {
        self.is_damaged.then(|| "some of the document's validation data cannot be read, and was not used".into())
    }

    fn read_lists(
        &mut self,
        revision: &Document,
        dict: &Dict,
        keys: [&str; 3],
        pool: &mut Pool,
        items: &mut Vec<Item>,
    ) {
        for (key, add) in keys.into_iter().zip([Pool::add_certificate as Add, Pool::add_crl, Pool::add_ocsp]) {
            let list = revision.array(dict, key);
            self.is_damaged |= list.is_err();
            for id in list.iter().flatten().filter_map(Object::as_ref) {
                match self.read_stream(revision, id, add, pool) {
                    Ok(item) => items.extend(item),
                    Err(_) => self.is_damaged = true,
                }
            }
        }
    }

    fn read_stream(&mut self, revision: &Document, id: Ref, add: Add, pool: &mut Pool) -> Result<Option<Item>> {
        if self.is_full() {
            return Ok(None);
        }
        let Object::Stream(dict, start) = revision.get(id)? else { return Ok(None) };
        let index = match self.known.binary_search_by_key(&start, |(start, _)| *start) {
            Ok(index) => return Ok(Some(self.known[index].1)),
            Err(index) => index,
        };
        self.streams_read += 1;
        let der = revision.decoded(id, &dict, start)?;
        self.bytes_read += der.len();
        Ok(add(pool, &der).inspect(|item| self.known.insert(index, (start, *item))))
    }

    fn is_full(&self) -> bool {
        self.streams_read > MAX_STREAMS || self.bytes_read > MAX_BYTES
    }
}

const MAX_STREAMS: usize = 10_000;
const MAX_BYTES: usize = 128 << 20;
