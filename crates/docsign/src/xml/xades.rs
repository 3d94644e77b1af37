//! XAdES's signed properties, and the validation data that a signature stores.

use std::collections::BTreeMap;

use super::algorithms::{self, DSIG, KEY_INFO_11, XADES};
use super::c14n::Budget;
use super::reference::{Reference, base64};
use super::tree::{Kind, Node};
use crate::cms::stored;
use crate::trust::{Item, Pool};
use crate::{Certificate, Problem};

/// The name of an element of any version of XAdES.
pub fn name(node: Node<'_>) -> Option<&str> {
    (node.kind() == Kind::Element && node.namespace().starts_with(XADES)).then(|| node.local_name())
}

pub struct SignedProperties<'t> {
    /// Each must name the signer's certificate.
    certificate_lists: Vec<Node<'t>>,
    pub time: Option<jiff::Timestamp>,
}

impl<'t> SignedProperties<'t> {
    /// They are found through what is signed, so that moving them hides nothing. Those of another signature that this
    /// one covers whole are that one's.
    pub fn of(references: &[Reference<'t>]) -> Self {
        let mut properties = Self { certificate_lists: Vec::new(), time: None };
        for reference in references.iter().filter(|reference| reference.canonical.is_some()) {
            let (mut end, mut skip_to) = (0, 0);
            let mut tops =
                reference.parts.iter().filter(|top| name(**top).is_some() || top.is(DSIG, "Object")).peekable();
            for node in reference.selection.nodes() {
                while let Some(top) = tops.next_if(|top| top.index <= node.index) {
                    end = end.max(top.end());
                }
                match name(node) {
                    _ if !(skip_to..end).contains(&node.index) || !reference.selection.includes_all_of(node) => {
                        continue;
                    }
                    Some("SigningCertificate" | "SigningCertificateV2") => properties.certificate_lists.push(node),
                    Some("SigningTime") => {
                        properties.time = properties.time.or_else(|| node.text().trim().parse().ok())
                    }
                    _ if node.is(DSIG, "Signature") => {}
                    _ => continue,
                }
                skip_to = node.end();
            }
        }
        properties
    }

    /// What a signature says before it is checked, which serves only to explain why it fails.
    pub fn claimed(signature: Node<'t>) -> Self {
        let list =
            signature.subtree().find(|node| matches!(name(*node), Some("SigningCertificate" | "SigningCertificateV2")));
        Self { certificate_lists: list.into_iter().collect(), time: None }
    }

    pub fn binds_certificate(&self) -> bool {
        !self.certificate_lists.is_empty()
    }

    /// Keeps another certificate for the same key from taking the place of the one that the signer named.
    pub fn check(&self, signer: &Certificate, budget: &Budget) -> Result<(), Problem> {
        let other = "the certificate is not the one that the signer named";
        let names_signer = |digest: Node| -> Result<(), Problem> {
            budget.spend(digest.span().len() + signer.der().len())?;
            // Their namespace was XAdES's own in version 1.1.1.
            let part = |name| digest.elements().find(|part| part.local_name() == name).ok_or(other);
            let hash = algorithms::digest(part("DigestMethod")?)?;
            if base64(part("DigestValue")?)? == signer.thumbprint(hash) { Ok(()) } else { Err(other.into()) }
        };
        for list in &self.certificate_lists {
            let digests = list.elements().flat_map(Node::elements).filter(|node| node.local_name() == "CertDigest");
            // A match is best, and a hash that is not supported is better than a mismatch.
            let best = digests
                .map(names_signer)
                .max_by_key(|outcome| (outcome.is_ok(), outcome.as_ref().err().map(|it| it.kind)));
            best.ok_or(other)??;
        }
        Ok(())
    }
}

/// Which element holds each of the pool's items, so that whatever hashes an element is known to cover them.
#[derive(Default)]
pub struct Stored(BTreeMap<usize, Vec<Item>>);

impl Stored {
    /// Whichever property they are in: `CertificateValues`, `RevocationValues`, `TimeStampValidationData`,
    /// `AnyValidationData`, their like for attribute authorities, or a timestamp.
    pub fn gather(signatures: &[Node], pool: &mut Pool) -> Self {
        let mut all = Self::default();
        let mut searched_to = 0;
        for signature in signatures {
            if signature.index < searched_to {
                continue;
            }
            searched_to = signature.end();
            for node in signature.subtree() {
                let add: fn(&[u8], &mut Pool) -> Vec<Item> = match name(node) {
                    Some("EncapsulatedX509Certificate") => |der, pool| Vec::from_iter(pool.add_certificate(der)),
                    Some("EncapsulatedTimeStamp") => stored::in_token,
                    kind if kind == Some("EncapsulatedCRLValue") || node.is(DSIG, "X509CRL") => {
                        |der, pool| Vec::from_iter(pool.add_crl(der))
                    }
                    kind if kind == Some("EncapsulatedOCSPValue") || node.is(KEY_INFO_11, "OCSPResponse") => {
                        |der, pool| Vec::from_iter(pool.add_ocsp(der))
                    }
                    _ => continue,
                };
                all.put(node, base64(node).map(|der| add(&der, pool)).unwrap_or_default());
            }
        }
        all
    }

    pub fn put(&mut self, holder: Node, items: impl IntoIterator<Item = Item>) {
        self.0.entry(holder.index).or_default().extend(items);
    }

    /// What lies in any of these elements.
    pub fn within<'t>(&self, tops: impl IntoIterator<Item = Node<'t>>) -> Vec<Item> {
        let held = tops.into_iter().flat_map(|top| self.0.range(top.index..top.end())).flat_map(|(_, items)| items);
        let mut items: Vec<Item> = held.copied().collect();
        items.sort_unstable();
        items.dedup();
        items
    }
}
