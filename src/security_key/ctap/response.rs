//! Responses. Every map is written in canonical order: numbers rising, then shorter names first.

use ciborium::Value;

use super::Result;
use super::attestation::Throwaway;
use super::command::PUBLIC_KEY;
use super::key_agreement::KeyAgreement;
use crate::authenticator::get_assertion::Assertion;
use crate::authenticator::make_credential::Made;
use crate::authenticator::{AAGUID, ES256, unverified_data};
use crate::encoding::{CredentialId, cbor};

/// 31 packets, which is what the kernel queues for the relay before it drops one. A longer message that arrives is read.
const MAX_MESSAGE_BYTES: u16 = 1827;
/// Long enough for an ID of the Go program.
const MAX_ID_BYTES: u16 = 288;
/// This many of those fit one message beside the other parameters. A client probes a longer list in parts.
const MAX_IDS_IN_LIST: u8 = 4;
/// A well-formed ECDSA signature whose two numbers are 1. Clients parse a probe's signature, and none checks it.
const NO_SIGNATURE: [u8; 8] = [0x30, 6, 2, 1, 1, 2, 1, 1];

/// A status byte, then the response's CBOR if it has any.
pub fn encode(outcome: Result<Option<Value>>) -> Vec<u8> {
    match outcome {
        Ok(value) => [vec![0], value.as_ref().map(cbor).unwrap_or_default()].concat(),
        Err(status) => vec![status as u8],
    }
}

/// §6.4. Without `clientPin` and `pinUvAuthToken`, a client asks for verification in the request itself, so one prompt
/// can take both the account and the PIN. CTAP 2.1 would require the token, so the version is 2.0.
pub fn info(has_prf: bool) -> Value {
    let extensions = ["credProtect"].into_iter().chain(has_prf.then_some("hmac-secret"));
    map([
        (1, list(["FIDO_2_0"])),
        (2, list(extensions)),
        (3, AAGUID[..].into()),
        (4, map(["rk", "up", "uv", "alwaysUv"].map(|option| (option, true.into())))),
        (5, MAX_MESSAGE_BYTES.into()),
        (6, list([2, 1])),
        (7, MAX_IDS_IN_LIST.into()),
        (8, MAX_ID_BYTES.into()),
        (9, list(["usb"])),
        (10, list([map([("alg", ES256.into()), ("type", PUBLIC_KEY.into())])])),
    ])
}

pub fn key_agreement(key: &KeyAgreement) -> Value {
    map([(1, key.public_key())])
}

pub fn credential(made: &Made, client_data_hash: &[u8], throwaway: Option<Throwaway>) -> Value {
    let (format, statement) = match throwaway {
        Some(key) => {
            let signature = key.sign(&made.authenticator_data, client_data_hash);
            let chain = list([key.certificate]);
            ("packed", map([("alg", ES256.into()), ("sig", signature.as_bytes().into()), ("x5c", chain)]))
        }
        None => made.statement(),
    };
    map([(1, format.into()), (2, made.authenticator_data[..].into()), (3, statement)])
}

/// The person has chosen the account already, so the client needs no name.
pub fn assertion(assertion: &Assertion) -> Value {
    let Assertion { credential, authenticator_data, signature, .. } = assertion;
    let user = credential.discoverable.then(|| (4, map([("id", credential.user_id[..].into())])));
    map(signed(&credential.id, authenticator_data, signature.to_der().as_bytes()).into_iter().chain(user))
}

pub fn probe(rp_id: &str, id: &CredentialId) -> Value {
    map(signed(id, &unverified_data(rp_id), &NO_SIGNATURE))
}

fn signed(id: &CredentialId, authenticator_data: &[u8], signature: &[u8]) -> [(i32, Value); 3] {
    let descriptor = map([("id", id[..].into()), ("type", PUBLIC_KEY.into())]);
    [(1, descriptor), (2, authenticator_data.into()), (3, signature.into())]
}

fn map<K: Into<Value>>(members: impl IntoIterator<Item = (K, Value)>) -> Value {
    Value::Map(members.into_iter().map(|(key, value)| (key.into(), value)).collect())
}

fn list<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Value {
    Value::Array(items.into_iter().map(Into::into).collect())
}
