//! Telling what a store file holds: our format, a newer one, or the Go program's.

use std::collections::HashSet;

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::document::{Credential, Document, VERSION};
use crate::encoding::{Bytes, CredentialId};
use crate::text;
use crate::tpm::{LegacyId, Vault};

pub enum Content {
    Current(Box<Document>),
    Go(Vec<GoEntry>),
}

#[derive(Debug, PartialEq)]
pub enum Flaw {
    Newer(u64),
    Damaged(String),
}

#[derive(Deserialize)]
pub struct GoEntry {
    credential_id: CredentialId,
    rp_id: String,
    #[serde(default)]
    rp_name: String,
    user_id: Option<Bytes>,
    #[serde(default)]
    user_name: String,
    #[serde(default)]
    user_display_name: String,
    created_at: Option<Timestamp>,
    #[serde(flatten)]
    unknown: Map<String, Value>,
}

pub fn parse(bytes: &[u8]) -> Result<Content, Flaw> {
    let json = str::from_utf8(bytes).ok().filter(|json| !json.bytes().take(2).any(|byte| byte == 0));
    let json = json.ok_or(Flaw::Damaged("it is not UTF-8 text".into()))?.trim_start_matches('\u{feff}').trim_start();
    let damaged = |error: serde_json::Error| Flaw::Damaged(text::plain(&error.to_string(), 200));

    // Go writes an empty list as `null`.
    if json.starts_with(['[', 'n']) {
        let entries: Option<_> = serde_json::from_str(json).map_err(damaged)?;
        return Ok(Content::Go(entries.unwrap_or_default()));
    }
    match serde_json::from_str::<Document>(json) {
        Ok(document) if document.version == VERSION => check(document),
        parsed => match serde_json::from_str(json) {
            Ok(Versioned { version }) if version > VERSION => Err(Flaw::Newer(version)),
            _ => Err(parsed.map_or_else(damaged, |_| Flaw::Damaged("its version is not valid".into()))),
        },
    }
}

/// The vault and at least one site's credentials, without decoding the rest. `None` leaves the file to [`parse`].
pub fn parse_for_site(bytes: &[u8], rp_id: &str) -> Option<Document> {
    let outline: Outline = serde_json::from_str(str::from_utf8(bytes).ok()?).ok()?;
    (outline.version == VERSION).then_some(())?;
    // An escape could spell the site's name.
    let entries = outline.credentials.iter().map(|raw| raw.get()).filter(|it| it.contains(rp_id) || it.contains('\\'));
    let mut document = Document::default();
    document.credentials = entries.map(serde_json::from_str).collect::<Result<_, _>>().ok()?;
    (document.vault, document.fingerprint, document.refused) =
        (Some(outline.vault), outline.fingerprint, outline.refused);
    Some(document)
}

#[derive(Deserialize)]
struct Outline<'a> {
    version: u64,
    vault: Vault,
    fingerprint: bool,
    refused: Vec<Bytes>,
    #[serde(borrow)]
    credentials: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

/// Keys without their gate cannot be used, and choosing a new PIN would hide that the mirror can still save them.
fn check(document: Document) -> Result<Content, Flaw> {
    let has_keys = !document.document_keys.is_empty() || !document.credentials.iter().all(Credential::is_legacy);
    if has_keys && document.vault.is_none() {
        return Err(Flaw::Damaged("it has keys but no `vault`".into()));
    }
    Ok(Content::Current(Box::new(document)))
}

/// Adds the Go program's credentials, except those that are already here or were deleted.
pub fn import(document: &mut Document, entries: Vec<GoEntry>) {
    let mut known: HashSet<_> = document.credentials.iter().map(|credential| credential.id.clone()).collect();
    for entry in entries {
        let refused = LegacyId::parse(&entry.credential_id).is_some_and(|id| document.refuses(&id));
        if refused || !known.insert(entry.credential_id.clone()) {
            continue;
        }
        document.credentials.push(Credential {
            id: entry.credential_id,
            rp_id: entry.rp_id,
            rp_name: text::bounded(&entry.rp_name),
            user_id: entry.user_id.unwrap_or_default(),
            user_name: text::bounded(&entry.user_name),
            display_name: text::bounded(&entry.user_display_name),
            created_at: entry.created_at.unwrap_or_else(Timestamp::now),
            discoverable: true,
            unknown: entry.unknown.into_iter().filter(|(key, _)| !OURS.contains(&key.as_str())).collect(),
            ..Credential::default()
        });
    }
}

/// An unknown field with one of these names would be written twice.
const OURS: [&str; 12] = [
    "id",
    "rpId",
    "rpName",
    "userId",
    "userName",
    "displayName",
    "label",
    "createdAt",
    "discoverable",
    "hidden",
    "counter",
    "key",
];

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn sample() -> Value {
        let object = json!({"public": "AAE=", "private": "AAI=", "later": 1});
        json!({
            "version": 1, "fingerprint": false, "refused": [], "documentKeys": [], "later": {"a": [1.5, null]},
            "vault": {"parent": {"handle": null, "name": "AAM=", "later": 2}, "pinSalt": "AAQ=",
                "gate": object, "admin": object, "prf": null, "later": 3},
            "credentials": [{"id": "-_8", "rpId": "a.test", "rpName": "A", "userId": "AQ==", "userName": "u",
                "displayName": "U", "createdAt": "2026-01-02T03:04:05Z", "discoverable": true, "key": object, "later": 4}],
        })
    }

    #[test]
    fn unknown_fields_survive_at_every_level() {
        let Ok(Content::Current(document)) = parse(format!("\u{feff}{:#}\r\n", sample()).as_bytes()) else { panic!() };
        assert_eq!(serde_json::to_value(document).unwrap(), sample());
    }

    #[test]
    fn reading_for_one_site_finds_its_credentials_however_they_are_spelled() {
        let json = sample().to_string();
        let found = |json: &str, site| parse_for_site(json.as_bytes(), site).map(|it| it.of_site(site).count());
        assert_eq!((found(&json, "a.test"), found(&json, "b.test")), (Some(1), Some(0)));
        assert_eq!(found(&json.replace("a.test", "\\u0061.test"), "a.test"), Some(1));
        assert_eq!(found(&json.replace("\"version\":1", "\"version\":2"), "a.test"), None);
    }

    #[test]
    fn a_newer_version_is_told_from_damage_whatever_its_shape() {
        assert_eq!(parse(br#"{"credentials": 7, "version": 2}"#).err(), Some(Flaw::Newer(2)));
        assert_eq!(parse(br#"{"credentials": [], "version": 2}"#).err(), Some(Flaw::Newer(2)));
        assert!(matches!(parse(br#"{"credentials": [], "version": 0}"#), Err(Flaw::Damaged(_))));
    }

    #[test]
    fn a_lost_vault_or_key_is_damage() {
        for field in ["\"vault\"", "\"key\"", "\"credentials\""] {
            let json = sample().to_string().replace(field, "\"lost\"");
            assert!(matches!(parse(json.as_bytes()), Err(Flaw::Damaged(_))), "{field}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_cut_file_is_never_taken_for_a_store(cut: prop::sample::Index) {
            let json = sample().to_string();
            prop_assert!(matches!(parse(&json.as_bytes()[..cut.index(json.len())]), Err(Flaw::Damaged(_))));
        }
    }
}
