//! A relying party's checks, for ES256 with user verification (WebAuthn Level 3 §7.1 and §7.2).
//!
//! The relying-party crates choose the challenge themselves. Here it must be the hash of what is signed, and the same
//! check must run offline, years later, on the record alone.

use std::collections::HashSet;

use ciborium::Value;
use coset::iana::{self, EnumI64};
use coset::{Algorithm, CborSerializable, CoseKey, KeyType, Label};
use serde::{Deserialize, Serialize};

use crate::{Invalid, PublicKey, base64url, from_base64url, require, sha256};

pub struct RelyingParty<'a> {
    pub origin: &'a str,
    pub id: &'a str,
}

/// The texts are base64url.
#[derive(Clone, Debug)]
pub struct Credential {
    pub id: String,
    pub cose_key: String,
    pub sign_count: u32,
}

/// All in base64url.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Assertion {
    pub credential_id: String,
    pub cose_public_key: String,
    pub authenticator_data: String,
    pub client_data_json: String,
    pub signature: String,
}

impl RelyingParty<'_> {
    pub fn register(&self, challenge: &[u8], client_data: &str, attestation: &str) -> Result<Credential, Invalid> {
        let client_data = decode(client_data, "clientDataJSON")?;
        self.check_client_data(&client_data, "webauthn.create", challenge)?;
        let object = read_whole(&decode(attestation, "attestationObject")?).ok_or("attestationObject is malformed")?;
        let data = member(&object, "authData").and_then(Value::as_bytes).ok_or("attestationObject has no authData")?;
        let (flags, sign_count, rest) = self.check_authenticator_data(data)?;
        require(flags & ATTESTED != 0, "the authenticator data holds no credential")?;

        let split = || {
            let (length, rest) = rest.get(AAGUID_LEN..)?.split_first_chunk()?;
            let (id, key_and_more) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
            let mut more = key_and_more;
            read_cbor(&mut more)?;
            Some((id, &key_and_more[..key_and_more.len() - more.len()], more))
        };
        let (id, key, extensions) = split().ok_or("the credential is cut short")?;
        check_extensions(flags, extensions)?;
        require((1..=MAX_ID_LEN).contains(&id.len()), "the credential's ID is not 1 to 1023 bytes")?;
        // It goes into every record, and the strict decoders of other verifiers must be able to read it.
        let is_shortest = read_whole(key).is_some_and(|it| encode(&it) == key);
        require(is_shortest, "the passkey's public key is not in CBOR's shortest form")?;
        check_statement(&object, &public_key(key)?, &[&data[..], &sha256(&client_data)].concat())?;
        Ok(Credential { id: base64url(id), cose_key: base64url(key), sign_count })
    }

    /// Returns the authenticator's counter. The caller vouches that the assertion's key is the credential's.
    pub fn authenticate(&self, challenge: &[u8], assertion: &Assertion) -> Result<u32, Invalid> {
        let client_data = decode(&assertion.client_data_json, "client_data_json")?;
        self.check_client_data(&client_data, "webauthn.get", challenge)?;
        let data = decode(&assertion.authenticator_data, "authenticator_data")?;
        let (flags, sign_count, extensions) = self.check_authenticator_data(&data)?;
        require(flags & ATTESTED == 0, "the authenticator data is that of a registration")?;
        check_extensions(flags, extensions)?;
        let key = public_key(&decode(&assertion.cose_public_key, "cose_public_key")?)?;
        let signed = [&data[..], &sha256(&client_data)].concat();
        let signature = decode(&assertion.signature, "signature")?;
        require(key.verify_der(&signed, &signature), "the signature is not that of the passkey")?;
        Ok(sign_count)
    }

    fn check_client_data(&self, json: &[u8], kind: &str, challenge: &[u8]) -> Result<(), Invalid> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct ClientData {
            r#type: String,
            challenge: String,
            origin: String,
            cross_origin: Option<bool>,
            top_origin: Option<String>,
        }
        let json = json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json);
        // Serde would also take the members from an array.
        let data = serde_json::from_slice(json).ok().filter(|_| json.trim_ascii_start().starts_with(b"{"));
        let data: ClientData = data.ok_or("the client data is malformed")?;
        require(data.r#type == kind, "the client data is of another kind of ceremony")?;
        require(data.challenge == base64url(challenge), "the passkey answered another challenge")?;
        require(data.origin == self.origin, "the passkey was used on another site")?;
        require(
            data.cross_origin != Some(true) && data.top_origin.is_none(),
            "the passkey was used in another site's frame",
        )
    }

    /// The flags, the counter and what follows them.
    fn check_authenticator_data<'a>(&self, data: &'a [u8]) -> Result<(u8, u32, &'a [u8]), Invalid> {
        let (head, rest) = data.split_first_chunk::<37>().ok_or("the authenticator data is cut short")?;
        let [rp_id_hash @ .., flags, a, b, c, d] = *head;
        require(rp_id_hash == sha256(self.id), "the passkey belongs to another site")?;
        require(flags & PRESENT != 0, "the authenticator saw nobody present")?;
        require(flags & VERIFIED != 0, "the authenticator did not verify the person")?;
        require(flags & BACKED_UP == 0 || flags & BACKUP_ELIGIBLE != 0, "the backup flags contradict each other")?;
        Ok((flags, u32::from_be_bytes([a, b, c, d]), rest))
    }
}

/// No attestation is asked for, which leaves a client `none` (§8.7) and self-attestation (§8.2). Any other statement
/// counts as none, since no maker of authenticators is trusted above another.
fn check_statement(object: &Value, key: &PublicKey, signed: &[u8]) -> Result<(), Invalid> {
    let format = member(object, "fmt").and_then(Value::as_text).ok_or("attestationObject has no fmt")?;
    let statement = member(object, "attStmt").unwrap_or(&Value::Null);
    let holds = match format {
        "none" => statement.is_null() || statement.as_map().is_some_and(Vec::is_empty),
        "packed" if member(statement, "x5c").is_none() => {
            let signature = member(statement, "sig").and_then(Value::as_bytes);
            member(statement, "alg") == Some(&iana::Algorithm::ES256.to_i64().into())
                && signature.is_some_and(|signature| key.verify_der(signed, signature))
        }
        _ => true,
    };
    require(holds, "its attestation statement does not hold")
}

fn check_extensions(flags: u8, mut rest: &[u8]) -> Result<(), Invalid> {
    let as_flagged = flags & EXTENSIONS == 0 || read_cbor(&mut rest).is_some_and(|map| map.is_map());
    require(as_flagged && rest.is_empty(), "the authenticator data does not end where its flags say")
}

fn public_key(cose: &[u8]) -> Result<PublicKey, Invalid> {
    let key = CoseKey::from_slice(cose).ok().filter(|_| cose.len() <= MAX_KEY_LEN);
    let key = key.ok_or("the passkey's public key is malformed or not ES256")?;
    let parameter = |name: iana::Ec2KeyParameter| {
        key.params.iter().find(|(label, _)| *label == Label::Int(name.to_i64())).map(|(_, value)| value)
    };
    let is_es256 = key.kty == KeyType::Assigned(iana::KeyType::EC2)
        && key.alg == Some(Algorithm::Assigned(iana::Algorithm::ES256))
        && parameter(iana::Ec2KeyParameter::Crv) == Some(&iana::EllipticCurve::P_256.to_i64().into());
    require(is_es256, "the passkey's public key is not ES256")?;
    let [x, y] = [iana::Ec2KeyParameter::X, iana::Ec2KeyParameter::Y]
        .map(|name| parameter(name).and_then(Value::as_bytes).map_or(&[][..], Vec::as_slice));
    PublicKey::from_coordinates(x, y).map_err(|why| Invalid(format!("the passkey's public key is unusable: {why}")))
}

fn read_whole(mut bytes: &[u8]) -> Option<Value> {
    read_cbor(&mut bytes).filter(|_| bytes.is_empty())
}

/// A key that comes twice could be read in two ways (§2.4).
fn read_cbor(bytes: &mut &[u8]) -> Option<Value> {
    ciborium::de::from_reader_with_recursion_limit(bytes, 16).ok().filter(has_unique_keys)
}

fn has_unique_keys(value: &Value) -> bool {
    match value {
        Value::Map(entries) => {
            let mut seen = HashSet::new();
            entries.iter().all(|(key, value)| seen.insert(encode(key)) && has_unique_keys(value))
        }
        Value::Array(items) => items.iter().all(has_unique_keys),
        Value::Tag(_, inner) => has_unique_keys(inner),
        _ => true,
    }
}

fn encode(value: &Value) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("writing to a vector cannot fail");
    bytes
}

fn member<'a>(map: &'a Value, name: &str) -> Option<&'a Value> {
    map.as_map()?.iter().find(|(key, _)| key.as_text() == Some(name)).map(|(_, value)| value)
}

fn decode(text: &str, name: &str) -> Result<Vec<u8>, Invalid> {
    from_base64url(text).ok_or_else(|| Invalid(format!("{name} is not base64url")))
}

const PRESENT: u8 = 0x01;
const VERIFIED: u8 = 0x04;
const BACKUP_ELIGIBLE: u8 = 0x08;
const BACKED_UP: u8 = 0x10;
const ATTESTED: u8 = 0x40;
const EXTENSIONS: u8 = 0x80;
const AAGUID_LEN: usize = 16;
const MAX_ID_LEN: usize = 1023;
const MAX_KEY_LEN: usize = 256;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn noise_after_a_valid_head_is_no_credential(flags: u8, length in 0..40u8, noise in prop::collection::vec(any::<u8>(), 0..120)) {
            let data = [&sha256("a.test")[..], &[flags | 0x45], &[0; 21], &[length], &noise].concat();
            let members = [("fmt", "none".into()), ("attStmt", Value::Map(Vec::new())), ("authData", data.into())];
            let object = encode(&Value::Map(members.map(|(name, value)| (name.into(), value)).into()));
            let client_data = base64url(r#"{"type":"webauthn.create","challenge":"AA","origin":"https://a.test"}"#);
            let party = RelyingParty { origin: "https://a.test", id: "a.test" };
            prop_assert!(party.register(&[0], &client_data, &base64url(object)).is_err());
        }
    }
}
