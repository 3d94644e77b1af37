//! The certificates that a signature's `KeyInfo` holds or points at.

use std::cell::LazyCell;

use super::algorithms::{DSIG, KEY_INFO_11, WS_SECURITY};
use super::c14n::Budget;
use super::reference::{Ids, base64, optional_child};
use super::tree::Node;
use crate::ProblemKind::Uncheckable;
use crate::asn1::{self, Reader};
use crate::cms::SignedData;
use crate::trust::Pool;
use crate::{Certificate, Problem, Source};

/// Each with the element that holds it. The forms that only name a key need no reading: whatever they say, the
/// signer is the one whose key fits.
pub fn certificates<'t>(
    signature: Node<'t>,
    ids: &Ids<'t>,
    budget: &Budget,
) -> Result<Vec<(Node<'t>, Certificate)>, Problem> {
    let Some(info) = optional_child(signature, "KeyInfo")? else { return Ok(Vec::new()) };
    let pointers = [(DSIG, "RetrievalMethod"), (KEY_INFO_11, "KeyInfoReference"), (WS_SECURITY, "Reference")];
    let targets = info.subtree().filter(|node| is_one_of(*node, &pointers)).take(MAX_POINTERS);
    let targets = targets.filter_map(|pointer| ids.find(pointer.attribute("URI")?.strip_prefix('#')?, budget).ok());

    let holders = [(DSIG, "X509Certificate"), (WS_SECURITY, "BinarySecurityToken"), (WS_SECURITY, "KeyIdentifier")];
    let (mut found, mut count) = (Vec::new(), 0);
    for place in [info].into_iter().chain(targets) {
        budget.spend(place.span().len())?;
        for holder in place.subtree().filter(|node| is_one_of(*node, &holders)) {
            let certificates = base64(holder).map(|der| read(&der)).unwrap_or_default();
            count += certificates.len().max(1);
            if count > MAX_CERTIFICATES {
                return Err(
                    Uncheckable.because(format!("the signature holds more than {MAX_CERTIFICATES} certificates"))
                );
            }
            found.extend(certificates.into_iter().map(|certificate| (holder, certificate)));
        }
    }
    Ok(found)
}

/// Gives the pool the issuers that no signature holds, if the document's content has them, as a trusted list often does.
pub fn add_issuers(
    document: Node,
    signers: impl Iterator<Item = Certificate>,
    anchors: &[Certificate],
    pool: &mut Pool,
) {
    let listed = LazyCell::new(|| {
        let holders = document.subtree().filter(|node| node.local_name() == "X509Certificate").take(MAX_LISTED);
        holders.filter_map(|holder| Certificate::from_der(&base64(holder).ok()?).ok()).collect::<Vec<_>>()
    });
    let (mut orphans, mut room): (Vec<_>, _) = (signers.collect(), MAX_CERTIFICATES);
    while let Some(orphan) = orphans.pop() {
        if anchors.contains(&orphan) || anchors.iter().chain(pool.certificates()).any(|it| orphan.names_as_issuer(it)) {
            continue;
        }
        for issuer in listed.iter().filter(|it| orphan.names_as_issuer(it)).take(room) {
            room -= 1;
            pool.add_certificate(issuer.der());
            orphans.push(issuer.clone());
        }
    }
}

/// One certificate, or WS-Security's path or PKCS#7 bundle of them.
fn read(der: &[u8]) -> Vec<Certificate> {
    if let Ok(certificate) = Certificate::from_der(der) {
        return vec![certificate];
    }
    if let Ok(bundle) = SignedData::parse(&Source::from_bytes(der)) {
        return bundle.certificates;
    }
    let path = Reader::new(der).enter(asn1::SEQUENCE).into_iter().flatten().take(MAX_CERTIFICATES + 1);
    path.filter_map(|value| Certificate::from_der(value.raw).ok()).collect()
}

fn is_one_of(node: Node, names: &[(&str, &str)]) -> bool {
    names.iter().any(|(namespace, name)| node.is(namespace, name))
}

const MAX_LISTED: usize = 5_000;
const MAX_POINTERS: usize = 4;
const MAX_CERTIFICATES: usize = 20;
