//! Native messaging: frames, envelopes, the bodies of requests, and origins.

use serde_json::{Value, json};
use tpmfido::parsers;

use crate::{joined, parts, seed};

const RAW: u8 = 0;
const MESSAGES: u8 = 1;
const ORIGIN: u8 = 2;

pub fn run(input: &[u8]) {
    match input {
        [RAW, stream @ ..] => check_stream(stream),
        [MESSAGES, messages @ ..] => check_stream(&framed(&parts::<4>(messages))),
        [ORIGIN, rest @ ..] => {
            let [origin, rp_id] = parts(rest).map(String::from_utf8_lossy);
            check_claim(&origin, &rp_id);
        }
        _ => {}
    }
}

/// Each request is queued or gets one reply, and each reply is a whole frame of JSON that reports a failure.
fn check_stream(stream: &[u8]) {
    let (written, queued) = parsers::read_frames(stream);
    let (replies, rest) = unframed(&written);
    assert!(rest.is_empty(), "a reply is cut short");
    for reply in &replies {
        let text = str::from_utf8(reply).expect("a reply is UTF-8");
        assert!(text.contains(r#""success":false"#) || text.contains(r#""status":"error""#), "{text}");
    }
    let (messages, rest) = unframed(stream);
    let is_request = |message: &&&[u8]| {
        let message = serde_json::from_slice::<Value>(message);
        message.is_ok_and(|message| message["type"] != "cancel" && message["type"] != "answer")
    };
    let outcomes = replies.len() + queued;
    assert!(outcomes >= messages.iter().filter(is_request).count(), "a request was lost");
    assert!(outcomes <= messages.len() + usize::from(!rest.is_empty()), "a request was answered twice");
}

fn check_claim(origin: &str, rp_id: &str) {
    let Some((signed, may_claim)) = parsers::claim(origin, rp_id) else { return };
    assert_eq!(parsers::claim(&signed, rp_id), Some((signed.clone(), may_claim)));
    let (scheme, rest) = signed.split_once("://").expect("an origin has a scheme");
    let host = rest.split(':').next().unwrap_or_default();
    assert!(scheme == "https" || format!(".{}", host.trim_end_matches('.')).ends_with(".localhost"), "{signed}");
    let is_parent = host.ends_with(&format!(".{rp_id}")) && rp_id.trim_end_matches('.').contains('.');
    assert!(!may_claim || host == rp_id || is_parent, "{signed} may claim {rp_id}");
}

fn framed(messages: &[&[u8]]) -> Vec<u8> {
    let frame = |message: &&[u8]| [&(message.len() as u32).to_le_bytes(), *message].concat();
    messages.iter().filter(|message| !message.is_empty()).flat_map(frame).collect()
}

fn unframed(mut stream: &[u8]) -> (Vec<&[u8]>, &[u8]) {
    let mut messages = Vec::new();
    while let Some((length, rest)) = stream.split_first_chunk()
        && let Some((message, rest)) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)
    {
        messages.push(message);
        stream = rest;
    }
    (messages, stream)
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (origin, list) = ("https://a.example", json!([{"type": "public-key", "id": "AQID"}]));
    let prf = json!({"prf": {"eval": {"first": "AA", "second": "AQ=="}, "evalByCredential": {"AQID": {"first": ""}}}});
    let signal = |signal| {
        json!({"type": "signal", "requestId": "3", "origin": origin, "signal": signal, "options": {
            "rpId": "a.example", "credentialId": "AQ", "userId": "AQ", "allAcceptedCredentialIds": ["AQ"],
            "name": "n", "displayName": "d"}})
    };
    let requests = [
        json!({"type": "create", "requestId": "1", "origin": origin, "crossOrigin": true, "topOrigin": origin,
            "options": {"challenge": "AAEC", "rp": {"id": "a.example", "name": "A"}, "timeout": 1e3,
            "user": {"id": "AQ", "name": "u", "displayName": "U"}, "attestation": "direct",
            "pubKeyCredParams": [{"type": "public-key", "alg": -7}, {"type": "public-key", "alg": "-7"}],
            "excludeCredentials": list, "extensions": {"credProps": true}, "authenticatorSelection":
            {"authenticatorAttachment": "platform", "residentKey": "required", "requireResidentKey": true}}}),
        json!({"type": "get", "requestId": "1", "origin": origin, "account": "AQID",
            "options": {"challenge": "-_8", "rpId": "a.example", "allowCredentials": list, "extensions": prf}}),
        signal("unknownCredential"),
        signal("allAcceptedCredentials"),
        signal("currentUserDetails"),
        json!({"protocolVersion": "1.0", "appId": "a", "requestId": "1", "metadata": {"a": [1.5]}}),
    ];
    let answer = br#"{"type":"answer","requestId":"1","promptId":1,"action":"submit","pin":"123456","account":"AQID"}"#;
    let mut seeds = Vec::new();
    for request in requests.map(|request| request.to_string()) {
        let messages = [request.as_bytes(), answer, br#"{"type":"cancel","requestId":"1"}"#];
        seeds.extend([seed(&[RAW], framed(&messages)), seed(&[MESSAGES], joined(&messages))]);
        seeds.push(seed(&[MESSAGES], request));
    }
    for (origin, rp_id) in [
        ("https://a.b.example.co.uk:8443", "example.co.uk"),
        ("http://a.site.localhost", "site.localhost"),
        ("https://bücher.example.com.", "example.com."),
    ] {
        seeds.push(seed(&[ORIGIN], joined(&[origin.as_bytes(), rp_id.as_bytes()])));
    }
    seeds
}
