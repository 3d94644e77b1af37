//! A message from the client: its envelope, checked once, and its body, parsed by whoever handles it.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::signing::web::Echo;
use crate::text;

pub struct Message {
    pub head: Head,
    json: Zeroizing<Vec<u8>>,
}

/// What a reply repeats.
#[derive(Clone)]
pub struct Head {
    pub kind: String,
    pub request_id: String,
    /// Set for a signing request without our envelope, whose reply has that protocol's own shape.
    pub bare: Option<Box<Echo>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Envelope {
    r#type: Option<Field>,
    request_id: Option<Field>,
    protocol_version: Option<Field>,
    app_id: Option<Field>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Field {
    Text(String),
    Other(serde::de::IgnoredAny),
}

const MAX_FIELD: usize = 256;
const MAX_DEPTH: usize = 127;

impl Message {
    /// A refusal comes with as much of the head as could be read.
    pub fn parse(json: Zeroizing<Vec<u8>>) -> Result<Self, (Head, Error)> {
        let refuse = |head, cause: &str| (head, Error::BadRequest(cause.into()));
        let text = str::from_utf8(&json).map_err(|_| refuse(Head::default(), "the message is not UTF-8"))?;
        if !text.trim_ascii_start().starts_with('{') {
            return Err(refuse(Head::default(), "the message is not a JSON object"));
        }
        // A syntax error names a position, never the text there, which could be a PIN.
        let envelope: Envelope = serde_json::from_str(text)
            .map_err(|error| refuse(Head::default(), &format!("the message is not valid JSON: {error}")))?;

        let is_bare = envelope.r#type.is_none() && (envelope.protocol_version.is_some() || envelope.app_id.is_some());
        let [kind, request_id] = [envelope.r#type, envelope.request_id].map(|field| match field {
            Some(Field::Text(text)) if text.len() <= MAX_FIELD => Some(text),
            _ => None,
        });
        let is_whole = is_bare || (kind.is_some() && request_id.is_some());
        let (kind, bare) = if is_bare { (Some("sign".into()), Some(Box::new(Echo::of(text)))) } else { (kind, None) };
        let head =
            Head { kind: kind.unwrap_or(Head::default().kind), request_id: request_id.unwrap_or_default(), bare };
        if !is_whole {
            return Err(refuse(head, &format!("`type` and `requestId` must be strings of at most {MAX_FIELD} bytes")));
        }
        if depth(text) > MAX_DEPTH {
            return Err(refuse(head, &format!("the message is nested more than {MAX_DEPTH} levels deep")));
        }
        Ok(Self { head, json })
    }

    pub fn len(&self) -> usize {
        self.json.len()
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.json).unwrap_or_default()
    }

    /// The error can quote the message, so drop it when the message may hold a secret.
    pub fn body<T: DeserializeOwned>(&self) -> Result<T> {
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&self.json))
            .map_err(|error| Error::BadRequest(text::plain(&error.to_string(), 300)))
    }
}

impl Default for Head {
    fn default() -> Self {
        Self { kind: "error".into(), request_id: String::new(), bare: None }
    }
}

/// The deepest nesting of valid JSON. `serde_json` limits only the fields that it keeps.
fn depth(json: &str) -> usize {
    let (mut depth, mut deepest, mut in_string) = (0usize, 0, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => drop(bytes.next()),
            (b'"', _) => in_string = !in_string,
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn a_refusal_repeats_what_it_could_read() {
        let head = |json: &str| Message::parse(json.as_bytes().to_vec().into()).err().map(|(head, _)| head);
        let deep = format!(r#"{{"type":"get","requestId":"7","x":{}{}}}"#, "[".repeat(9999), "]".repeat(9999));
        assert_eq!(head(&deep).unwrap().request_id, "7");
        assert_eq!(head(r#"{"type":5,"requestId":"7"}"#).unwrap().request_id, "7");
        assert_eq!(head(r#"["get","7"]"#).unwrap().kind, "error");
        assert!(head(r#"{"type":"get","requestId":"7"}"#).is_none());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn brackets_in_strings_add_no_depth(text in r#"[\[\]{}"\\a]{0,12}"#, levels in 0..40usize) {
            let nested = (0..levels).fold(json!(text), |inner, _| json!({ text.clone(): [inner] }));
            prop_assert_eq!(depth(&nested.to_string()), 2 * levels);
        }
    }
}
