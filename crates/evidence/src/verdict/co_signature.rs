//! FreeSign's ML-DSA co-signature over the signed attributes, one of which names its key.

use docsign::{Attributes, Problem};

use super::embedded::values;
use crate::record::oids;
use crate::sha256;

/// A note, if there is something to say.
pub fn check(attributes: &Attributes) -> Result<Option<&'static str>, Problem> {
    let fails = |why: &str| Problem::from(format!("the post-quantum co-signature fails: {why}"));
    let (commitment, co_signature) = match (
        &values(&attributes.signed, oids::KEY_COMMITMENT)[..],
        &values(&attributes.unsigned, oids::CO_SIGNATURE)[..],
    ) {
        ([], []) => return Ok(None),
        ([], _) => return Ok(Some("a post-quantum co-signature shows nothing, since the signer did not name its key")),
        (_, []) => return Err(fails("the signer announced one, and it was removed")),
        ([commitment], [co_signature]) => (commitment.labelled_octets(), co_signature.labelled_octets()),
        _ => return Err(fails("there are several")),
    };
    let ((named, commitment), (algorithm, parts)) =
        commitment.zip(co_signature).ok_or_else(|| fails("it is malformed"))?;
    let ([key_hash], [key, signature]) = (&commitment[..], &parts[..]) else { return Err(fails("it is malformed")) };
    if named != algorithm || *key_hash != sha256(key) {
        return Err(fails("its key is not the one that the signer named"));
    }
    let _ = signature;
    Err(docsign::ProblemKind::Uncheckable.because("the post-quantum co-signature cannot be checked"))
}
