//! The public areas and policies of our objects.
//!
//! They are part of each object's Name, and each key's policy holds the gate's Name. Changing one loses every key.

use sha2::{Digest as _, Sha256};
use tss_esapi::Result;
use tss_esapi::attributes::{ObjectAttributes, ObjectAttributesBuilder};
use tss_esapi::constants::tss::{
    TPM2_ALG_SHA256, TPM2_CC_ObjectChangeAuth, TPM2_CC_PolicyCommandCode, TPM2_CC_PolicySecret,
};
use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::interface_types::ecc::EccCurve;
use tss_esapi::structures::{
    Digest, EccPoint, EccScheme, HashScheme, KeyDerivationFunctionScheme, KeyedHashScheme, Public, PublicEccParameters,
    PublicKeyedHashParameters, SymmetricDefinitionObject,
};

use super::Wrapped;

/// The key that [`super::SRK_CURE`] has `tpm2_createprimary` make, so an owner can persist it under the same Name.
pub fn parent() -> Result<Public> {
    storage_key(true, EccPoint::default())
}

pub fn storage_key(no_da: bool, unique: EccPoint) -> Result<Public> {
    let attributes = fixed().with_sensitive_data_origin(true).with_user_with_auth(true).with_no_da(no_da);
    let attributes = attributes.with_restricted(true).with_decrypt(true).build()?;
    Ok(ecc(attributes, Digest::default(), SymmetricDefinitionObject::AES_128_CFB, EccScheme::Null, unique))
}

/// Proves the PIN for a change of the gate's password.
pub fn admin() -> Result<Public> {
    Ok(keyed_hash(fixed().with_user_with_auth(true).build()?, Digest::default(), KeyedHashScheme::Null))
}

/// Proves the person to every key. `stClear` keeps a fingerprint ticket from being made persistent, and the policy
/// keeps it from getting a new password.
pub fn gate(admin: &Wrapped) -> Result<Public> {
    let attributes = fixed().with_st_clear(true).with_user_with_auth(true).with_admin_with_policy(true).build()?;
    let policy = Sha256::new_with_prefix(policy_secret(admin))
        .chain_update(TPM2_CC_PolicyCommandCode.to_be_bytes())
        .chain_update(TPM2_CC_ObjectChangeAuth.to_be_bytes())
        .finalize();
    Ok(keyed_hash(attributes, Digest::try_from(&policy[..])?, KeyedHashScheme::Null))
}

pub fn signing_key(gate: &Wrapped) -> Result<Public> {
    let scheme = EccScheme::EcDsa(HashScheme::new(HashingAlgorithm::Sha256));
    let policy = Digest::try_from(&policy_secret(gate)[..])?;
    Ok(ecc(gated()?, policy, SymmetricDefinitionObject::Null, scheme, EccPoint::default()))
}

pub fn prf_key(gate: &Wrapped) -> Result<Public> {
    Ok(keyed_hash(gated()?, Digest::try_from(&policy_secret(gate)[..])?, KeyedHashScheme::HMAC_SHA_256))
}

pub fn name_of(object: &Wrapped) -> Vec<u8> {
    let area = object.public.get(2..).unwrap_or_default();
    [&TPM2_ALG_SHA256.to_be_bytes()[..], &Sha256::digest(area)].concat()
}

/// A key that the chip generates and that no password opens: only its policy does.
fn gated() -> Result<ObjectAttributes> {
    fixed()
        .with_sensitive_data_origin(true)
        .with_no_da(true)
        .with_admin_with_policy(true)
        .with_sign_encrypt(true)
        .build()
}

fn fixed() -> ObjectAttributesBuilder {
    ObjectAttributesBuilder::new().with_fixed_tpm(true).with_fixed_parent(true)
}

/// The digest after `TPM2_PolicySecret(object)` with an empty `policyRef` (TPM 2.0 Part 3, §23.2.3).
fn policy_secret(object: &Wrapped) -> [u8; 32] {
    let update = Sha256::new_with_prefix([0; 32]).chain_update(TPM2_CC_PolicySecret.to_be_bytes());
    Sha256::digest(update.chain_update(name_of(object)).finalize()).into()
}

fn ecc(
    object_attributes: ObjectAttributes,
    auth_policy: Digest,
    symmetric: SymmetricDefinitionObject,
    scheme: EccScheme,
    unique: EccPoint,
) -> Public {
    let parameters = PublicEccParameters::new(symmetric, scheme, EccCurve::NistP256, KeyDerivationFunctionScheme::Null);
    Public::Ecc { object_attributes, name_hashing_algorithm: HashingAlgorithm::Sha256, auth_policy, parameters, unique }
}

fn keyed_hash(object_attributes: ObjectAttributes, auth_policy: Digest, scheme: KeyedHashScheme) -> Public {
    Public::KeyedHash {
        object_attributes,
        name_hashing_algorithm: HashingAlgorithm::Sha256,
        auth_policy,
        parameters: PublicKeyedHashParameters::new(scheme),
        unique: Digest::default(),
    }
}

#[cfg(test)]
mod tests {
    use tss_esapi::traits::Marshall;

    use super::*;

    #[test]
    fn the_parent_template_never_changes() {
        let expected = "0023 000b 00030472 0000 0006 0080 0043 0010 0003 0010 0000 0000";
        assert_eq!(hex::encode(parent().unwrap().marshall().unwrap()), expected.replace(' ', ""));
    }
}
