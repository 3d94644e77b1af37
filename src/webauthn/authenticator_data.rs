//! Authenticator data (§6.1) and the attestation object (§6.5).

use ciborium::Value;
use coset::{CborSerializable, CoseKeyBuilder, iana};
use p256::ecdsa::Signature;
use p256::elliptic_curve::sec1::ToSec1Point;

use super::ES256;
use super::origin::RpId;
use crate::encoding::Bytes;
use crate::tpm::Verified;

/// 7c1f0a52-93b6-4e0d-a8c4-5d2e6f17b9e3, the same on every machine.
const AAGUID: [u8; 16] = 0x7c1f0a52_93b6_4e0d_a8c4_5d2e6f17b9e3_u128.to_be_bytes();

const USER_PRESENT: u8 = 0x01;
const USER_VERIFIED: u8 = 0x04;
const ATTESTED_CREDENTIAL: u8 = 0x40;

/// The flags claim a verified person, so this takes the proof. A key bound to one chip is never backed up.
pub fn for_assertion(_: &Verified, rp_id: &RpId, counter: u32) -> Bytes {
    Bytes([&rp_id.hash()[..], &[USER_PRESENT | USER_VERIFIED], &counter.to_be_bytes()].concat())
}

pub fn for_registration(verified: &Verified, rp_id: &RpId, id: &[u8; 32], key: &p256::PublicKey) -> Bytes {
    let point = key.to_sec1_point(false);
    let (x, y) = point.as_bytes()[1..].split_at(32);
    let cose = CoseKeyBuilder::new_ec2_pub_key(iana::EllipticCurve::P_256, x.into(), y.into());
    let cose = cose.algorithm(iana::Algorithm::ES256).build().to_vec().expect("writing to a vector cannot fail");

    let Bytes(mut data) = for_assertion(verified, rp_id, 0);
    data[32] |= ATTESTED_CREDENTIAL;
    Bytes([&data[..], &AAGUID, &(id.len() as u16).to_be_bytes(), id, &cose].concat())
}

/// `packed` self-attestation (§8.2) when there is a signature, otherwise `none` (§8.7). Keys are in canonical order.
pub fn attestation_object(authenticator_data: &[u8], signature: Option<Signature>) -> Bytes {
    let (format, statement) = match signature {
        Some(it) => ("packed", vec![("alg".into(), ES256.into()), ("sig".into(), it.to_der().as_bytes().into())]),
        None => ("none", Vec::new()),
    };
    let object = Value::Map(vec![
        ("fmt".into(), format.into()),
        ("attStmt".into(), Value::Map(statement)),
        ("authData".into(), authenticator_data.into()),
    ]);
    let mut bytes = Vec::new();
    ciborium::into_writer(&object, &mut bytes).expect("writing to a vector cannot fail");
    Bytes(bytes)
}
