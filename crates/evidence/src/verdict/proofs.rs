//! The OpenTimestamps proofs of a signature. They are unsigned and only add to it, so a bad one takes nothing away.

use docsign::Attributes;

use super::embedded::values;
use crate::ots::Proof;
use crate::record::oids;
use crate::sha256;

/// A note on each proof. `newest` gives the service's proof for a hash.
pub fn describe(attributes: &Attributes, newest: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Vec<String> {
    let kinds = [
        (oids::BYTE_RANGE_PROOF, "the file", &attributes.message_digest[..]),
        (oids::ATTRIBUTES_PROOF, "the evidence", &sha256(&attributes.signed_der)),
    ];
    let mut notes = Vec::new();
    for (oid, what, digest) in kinds {
        if let Some(own) = values(&attributes.unsigned, oid).first() {
            let state = state(own.octets(), digest, "was still pending at signing");
            notes.push(format!("the OpenTimestamps proof for {what} {state}"));
        }
        if let Some(proof) = newest(digest) {
            let state = state(&proof, digest, "is still pending");
            notes.push(format!("the service's newest OpenTimestamps proof for {what} {state}"));
        }
    }
    notes
}

fn state(proof: &[u8], digest: &[u8], pending: &str) -> String {
    let proof = match Proof::parse(proof) {
        Err(why) => return format!("proves nothing: {why}"),
        Ok(proof) if proof.digest[..] != *digest => return "proves nothing: it is for other data".into(),
        Ok(proof) => proof,
    };
    if let Some((height, root)) = proof.bitcoin_block() {
        let root = hex::encode(root);
        return format!(
            "names Bitcoin block {height}, which was not checked: it is true if that block's Merkle root is {root}"
        );
    }
    let calendars: Vec<String> = proof.pending().into_iter().map(|pending| pending.calendar).collect();
    if calendars.is_empty() { pending.into() } else { format!("{pending}, at {}", calendars.join(", ")) }
}
