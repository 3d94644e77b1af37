//! The store in our format and the Go program's, and that program's credential IDs.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT, URL_SAFE_PAD_INDIFFERENT};
use serde_json::{Value, json};
use tpmfido::parsers;

use crate::{find, seed};

const FILE: u8 = 0;
const LEGACY_ID: u8 = 1;
const SITE: &str = "a.example";
/// The generator of P-256.
const X: &str = "6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296";
const Y: &str = "4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5";

pub fn run(input: &[u8]) {
    match input {
        [FILE, file @ ..] => check_file(file),
        [LEGACY_ID, id @ ..] => check_legacy_id(id),
        _ => {}
    }
}

fn check_file(file: &[u8]) {
    if let [Some(all), Some(quick)] = parsers::credentials_of_site(file, SITE) {
        assert_eq!(all, quick, "a sign-in reads other credentials than the store has");
    }
    let Some(written) = parsers::rewrite_store(file) else { return };
    assert_eq!(parsers::rewrite_store(written.as_bytes()).as_ref(), Some(&written), "a written store does not reopen");

    let text = String::from_utf8_lossy(file);
    let Ok(before) = serde_json::from_str::<Value>(text.trim_start_matches('\u{feff}')) else { return };
    let after: Value = serde_json::from_str(&written).expect("the store is JSON");
    let kept = items(&after["credentials"]);
    for entry in items(&before) {
        let id = bytes(&entry["credential_id"]);
        assert!(kept.iter().any(|credential| bytes(&credential["id"]) == id), "a credential was not migrated");
    }
    if before.is_object() {
        assert_eq!(keys(&before), keys(&after), "a key was lost or changed");
    }
}

fn keys(store: &Value) -> Vec<Option<Vec<u8>>> {
    let vault = &store["vault"];
    let holders = || items(&store["credentials"]).iter().chain(items(&store["documentKeys"]));
    let objects = holders().map(|it| &it["key"]).chain(["gate", "admin", "prf"].map(|name| &vault[name]));
    let blobs = objects.flat_map(|object| [&object["public"], &object["private"]]);
    let rest = holders().map(|it| &it["id"]).chain(items(&store["refused"])).chain([&vault["pinSalt"]]);
    blobs.chain(rest).map(bytes).collect()
}

/// No other spelling of an ID may escape the list of deleted keys.
fn check_legacy_id(id: &[u8]) {
    let Some(hash) = parsers::legacy_key_hash(id) else { return };
    if [X, Y].iter().all(|coordinate| find(hex::encode(id).as_bytes(), coordinate).is_some()) {
        let point = hex::decode(format!("04{X}{Y}")).expect("the point is hex");
        assert_eq!(hash, evidence::sha256(point));
    }
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn bytes(text: &Value) -> Option<Vec<u8>> {
    let text = text.as_str()?;
    STANDARD_PAD_INDIFFERENT.decode(text).or_else(|_| URL_SAFE_PAD_INDIFFERENT.decode(text)).ok()
}

pub fn seeds() -> Vec<Vec<u8>> {
    let public = format!("0023000b00040072000000100018000b000300100020{X}0020{Y}");
    let records = [vec![1; 8], hex::decode(public).expect("the key is hex"), vec![9; 20]];
    let id = records.map(|record| [b"TPM", &[record.len() as u8][..], &record].concat()).concat();
    let object = json!({"public": "AAE=", "private": "AAI=", "later": 1});
    let time = "2026-01-02T03:04:05.5+01:00";
    let credential = |site, key| {
        json!({"id": "-_8", "rpId": site, "rpName": "A", "userId": "AQ==", "userName": "u", "displayName": "U",
            "createdAt": time, "discoverable": true, "hidden": true, "label": "l", "counter": 7, "key": key})
    };
    let ours = json!({
        "version": 1, "fingerprint": false, "refused": ["AAU="], "later": {"a": [1.5, null]},
        "documentKeys": [{"name": "k", "key": object, "certificates": ["MAA="]}],
        "vault": {"parent": {"handle": 2164260865u32, "name": "AAM="}, "pinSalt": "AAQ=",
            "gate": object, "admin": object, "prf": object},
        "credentials": [credential(SITE, object.clone()), credential("b.example", Value::Null)],
    });
    let go = json!([
        {"credential_id": STANDARD.encode(&id), "rp_id": SITE, "rp_name": "A", "user_id": "AQ==", "user_name": "u",
            "user_display_name": "U", "created_at": time, "later": {"a": [1]}},
        {"credential_id": "AQ", "rp_id": SITE},
    ]);
    let files = [ours.to_string(), format!("\u{feff}{go:#}"), "null".into()];
    files.iter().map(|file| seed(&[FILE], file)).chain([seed(&[LEGACY_ID], id)]).collect()
}
