//! FreeSign's ML-DSA co-signature over the signed attributes, one of which names its key.

use docsign::{Attributes, Problem, ProblemKind, PublicKey, Scheme};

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
    let scheme =
        Scheme::from_oid(&algorithm).filter(|it| matches!(it, Scheme::MlDsa44 | Scheme::MlDsa65 | Scheme::MlDsa87));
    let unknown = || format!("the post-quantum co-signature's algorithm {algorithm} is not supported");
    let scheme = scheme.ok_or_else(|| ProblemKind::Uncheckable.because(unknown()))?;
    scheme
        .verify_with(&PublicKey::bare(scheme, key), &attributes.signed_der, signature)
        .map_err(|_| fails("it is wrong"))?;
    Ok(Some("the post-quantum ML-DSA co-signature holds, with the key that the signer named"))
}
