//! The document security store (ISO 32000-2 §12.8.4.3), which lets a signature be checked without a network.

use super::syntax::{Dict, Document, Update};
use crate::{Result, Source};

/// The bytes to append to `source` so that its store also holds these DER certificates and revocation lists.
pub fn validation_data(source: &Source, certificates: &[Vec<u8>], crls: &[Vec<u8>]) -> Result<Vec<u8>> {
    let document = Document::open_to_extend(source)?;
    let (catalog_id, mut catalog) = document.catalog()?;
    let mut store = document.dict(&catalog, "DSS")?;
    let mut update = Update::new(&document)?;
    for (key, additions) in [("Certs", certificates), ("CRLs", crls)] {
        let mut streams = document.array(&store, key)?;
        streams.extend(additions.iter().map(|der| update.add_stream(Dict::default(), der).into()));
        store.set(key, streams);
    }
    catalog.set("DSS", update.add(store));
    update.put(catalog_id, catalog);
    update.finish_plain()
}
