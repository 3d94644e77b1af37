//! What one document holds for judging its signers, and what its timestamps cover.

use std::collections::HashMap;

use super::crl::Crl;
use super::ocsp::Response;
use crate::asn1::{self, Reader};
use crate::cms::SignedData;
use crate::timestamp::Token;
use crate::x509::{Id, id_of};
use crate::{Certificate, SignatureReport};

/// The formats fill one pool for a document, then hand it to [`crate::Trust::judge`] with their reports.
///
/// Adding the same bytes again parses nothing and gives the same [`Item`]. What cannot be read is left out. A pool that
/// overflows keeps every signature from being verified, since what was dropped may have been a revocation.
#[derive(Default)]
pub(crate) struct Pool {
    pub(super) certificates: Vec<Certificate>,
    pub(super) lists: Vec<(Crl, Item)>,
    pub(super) responses: Vec<(Response, Item)>,
    /// In the order of their items.
    pub(super) stamps: Vec<Stamp>,
    /// For each item, the items that are part of it.
    pub(super) parts: Vec<Vec<Item>>,
    pub(super) has_overflowed: bool,
    known: HashMap<Id, Option<Item>>,
}

/// Something whose age a timestamp can prove: a certificate, a list, a response, a signature or another timestamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item(pub(super) usize);

pub(super) struct Stamp {
    pub item: Item,
    pub token: Token,
    pub covers: Vec<Item>,
    pub has_own_report: bool,
}

impl Pool {
    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// To start the pool of a signed file that is this one's content.
    pub fn without_timestamps(&self) -> Self {
        Self {
            certificates: self.certificates.clone(),
            lists: self.lists.clone(),
            responses: self.responses.clone(),
            stamps: Vec::new(),
            parts: self.parts.clone(),
            has_overflowed: self.has_overflowed,
            known: self.known.clone(),
        }
    }

    pub fn add_certificate(&mut self, der: &[u8]) -> Option<Item> {
        self.add(Kind::Certificate, &id_of(&[der]), |pool, _| {
            Certificate::from_der(der).ok().map(|parsed| pool.certificates.push(parsed))
        })
    }

    /// A `CertificateList`.
    pub fn add_crl(&mut self, der: &[u8]) -> Option<Item> {
        self.add(Kind::List, &id_of(&[der]), |pool, item| {
            Crl::parse(der.to_vec()).map(|list| pool.lists.push((list, item)))
        })
    }

    /// An `OCSPResponse`, or the `BasicOCSPResponse` inside one.
    pub fn add_ocsp(&mut self, der: &[u8]) -> Option<Item> {
        self.add(Kind::Response, &id_of(&[der]), |pool, item| {
            let response = Response::parse(der)?;
            pool.parts[item.0] = pool.add_fields(response.certificates(), &[]);
            pool.responses.push((response, item));
            Some(())
        })
    }

    /// The `certificates` and `crls` fields.
    pub fn add_signed_data(&mut self, signed: &SignedData) -> Vec<Item> {
        self.add_fields(&signed.certificates, &signed.revocation_info)
    }

    /// Call it once `report.intact` is settled. `signed` is what the signature itself vouches for: its certificate if a
    /// signed property names that by its hash, and revocation data in signed properties.
    pub fn add_signature(&mut self, report: &mut SignatureReport, signed: &[Item]) -> Item {
        // A timestamp covers only the signature's value, and a key can be computed under which an old value signs any
        // new message. That is impossible only where the message names the key.
        let own = report.signer.as_ref().and_then(|signer| self.item_of(signer));
        let vouches = report.intact && own.is_some_and(|own| signed.contains(&own));
        *report.item.insert(self.item(if vouches { signed.to_vec() } else { Vec::new() }))
    }

    /// `covers` is what went into the token's imprint: one signature for a signature timestamp, and for an archive
    /// timestamp also earlier timestamps and stored data. What a covered timestamp covers need not be named again.
    pub fn add_timestamp(&mut self, token: Token, covers: &[Item]) -> Item {
        self.add_stamp(token, covers, false)
    }

    /// A timestamp that has a report of its own, whose signer and `intact` this fills in.
    pub fn add_document_timestamp(&mut self, token: Token, covers: &[Item], report: &mut SignatureReport) -> Item {
        report.intact = true;
        report.signer = Some(token.authority.clone());
        *report.item.insert(self.add_stamp(token, covers, true))
    }

    pub(super) fn item_of(&self, certificate: &Certificate) -> Option<Item> {
        *self.known.get(&Kind::Certificate.key(certificate.signed().id()))?
    }

    fn add_stamp(&mut self, token: Token, covers: &[Item], has_own_report: bool) -> Item {
        let parts = self.add_fields(&token.certificates, &token.revocation_info);
        let item = self.item(parts);
        if self.stamps.len() < MAX_STAMPS {
            self.stamps.push(Stamp { item, token, covers: covers.to_vec(), has_own_report });
        } else {
            self.has_overflowed = true;
        }
        item
    }

    fn add_fields(&mut self, certificates: &[Certificate], revocation_info: &[u8]) -> Vec<Item> {
        let mut items = Vec::new();
        for certificate in certificates {
            items.extend(self.add(Kind::Certificate, certificate.signed().id(), |pool, _| {
                pool.certificates.push(certificate.clone());
                Some(())
            }));
        }
        for choice in Reader::new(revocation_info) {
            items.extend(match choice.tag {
                // RFC 5940. Another format will not parse as a response.
                asn1::CONTEXT_1 => choice.reader().nth(1).and_then(|response| self.add_ocsp(response.raw)),
                _ => self.add_crl(choice.raw),
            });
        }
        items
    }

    fn add(&mut self, kind: Kind, bytes: &Id, keep: impl FnOnce(&mut Self, Item) -> Option<()>) -> Option<Item> {
        let id = kind.key(bytes);
        if let Some(item) = self.known.get(&id) {
            return *item;
        }
        if self.known.len() >= MAX_OBJECTS {
            self.has_overflowed = true;
            return None;
        }
        let item = self.item(Vec::new());
        let item = keep(self, item).map(|()| item);
        self.known.insert(id, item);
        item
    }

    fn item(&mut self, parts: Vec<Item>) -> Item {
        self.parts.push(parts);
        Item(self.parts.len() - 1)
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Certificate,
    List,
    Response,
}

impl Kind {
    /// Or a list that was first offered as a certificate would be remembered as unreadable.
    fn key(self, bytes: &Id) -> Id {
        id_of(&[&[self as u8], bytes])
    }
}

const MAX_OBJECTS: usize = 2_000;
const MAX_STAMPS: usize = 400;
