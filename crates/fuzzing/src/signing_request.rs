//! The Web HSM request.

use std::collections::HashSet;

use serde_json::{Value, json};
use tpmfido::parsers::{self, Call};

const SECRET: &str = "Bearer 5ecre7";

pub fn run(input: &[u8]) {
    let Ok(json) = str::from_utf8(input) else { return };
    match parsers::signing_request(json) {
        Ok(objects) => {
            let ids: HashSet<_> = objects.iter().map(|(id, _)| id).collect();
            assert!(!ids.is_empty() && ids.len() == objects.len(), "the objects' IDs are not distinct");
            objects.iter().flat_map(|(_, calls)| calls).for_each(check_call);
        }
        Err(response) => {
            assert!(response.contains(r#""status":"error""#), "{response}");
            // The response repeats the metadata, and a message may quote the XPath.
            let request: Value = serde_json::from_str(json).unwrap_or_default();
            let response: Value = serde_json::from_str(&response).unwrap_or_default();
            let is_only_in_headers = !without_headers(request).to_string().contains(SECRET);
            assert!(!is_only_in_headers || !response["errors"].to_string().contains(SECRET), "{response}");
        }
    }
}

/// Whatever the object's ID, a call goes over HTTPS to the host that the person saw, with one line for each header.
fn check_call(Call { host, url, headers }: &Call) {
    if let Some(url) = url {
        assert!(url.starts_with(&format!("https://{host}/")), "{url} is not on {host}");
        assert!(url.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#'), "{url}");
    }
    for (name, value) in headers {
        assert!(!["host", "content-length", "transfer-encoding"].contains(&name.as_str()), "{name}");
        assert!(!value.iter().any(|byte| b"\r\n\0".contains(byte)), "{name}");
    }
}

fn without_headers(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_headers).collect(),
        Value::Object(members) => {
            let kept = members.into_iter().filter(|(key, _)| key != "headers" && key != "downloadHeaders");
            kept.map(|(key, value)| (key, without_headers(value))).collect()
        }
        other => other,
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let headers = json!({"Authorization": SECRET});
    let mut seeds = Vec::new();
    for (data_type, signed) in [("text", "string"), ("json", "binary"), ("xml", "xml"), ("pdf", "pdf")] {
        let mut entry = json!({
            "dataType": data_type,
            "upload": {"uploadUrl": "https://a.example:8443/u/<objectId>?k=1", "httpMethod": "put",
                "headers": headers, "signedContentType": signed},
            "callbacks": {"onSuccess": "https://[::1]/s", "onError": "https://bü.example/e#f",
                "progress": "https://10.0.0.1/p?<objectId>", "headers": headers},
        });
        match data_type {
            "xml" => entry["xmlOptions"] = json!({"xpath": "//a[@b='c' and name()='a'][2]/*", "idAttribute": "Id"}),
            "pdf" => entry["pdfOptions"] = json!({"label": "Approved"}),
            _ => {}
        }
        let with = |more: Value| {
            let members = [&entry, &more].into_iter().filter_map(Value::as_object).flatten();
            Value::from_iter(members.map(|(key, value)| (key.clone(), value.clone())))
        };
        let url = "https://a.example/d/<objectId>";
        let inline = json!({"mode": "inline", "encoding": "utf8", "content": "x", "value": "x"});
        let remote = json!({"mode": "remote", "downloadUrl": url, "httpMethod": "GET", "headers": headers});
        let remote_group = json!({"mode": "remote", "downloadUrl": url, "downloadHeaders": headers,
            "objects": [{"id": "a/../b"}, {"id": "é"}]});
        for (list, entry) in [
            ("objects", with(json!({"id": "1", "content": inline}))),
            ("objects", with(json!({"id": "1", "content": remote}))),
            ("objectGroups", with(json!({"mode": "inline", "objects": [{"id": "1", "content": inline}]}))),
            ("objectGroups", with(remote_group)),
        ] {
            let request = json!({"protocolVersion": "1.0", "requestId": "r", "appId": "a", "correlationId": "c",
                "cert": {"certId": "1", "label": "l"}, "metadata": {"a": [1e2]}, list: [entry]});
            seeds.push(request.to_string().into());
        }
    }
    seeds
}
