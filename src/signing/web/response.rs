//! The response (§10), which has to fit one native message whatever the servers said.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::fault::{Code, Fault, Result};
use super::request::{Request, VERSION};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Response {
    protocol_version: String,
    request_id: String,
    status: &'static str,
    results: Vec<ObjectResult>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<ObjectError>,
    metadata: Box<RawValue>,
    metrics: Metrics,
}

/// What a response repeats, as far as it can be read from a request that may be malformed.
#[derive(Clone)]
pub struct Echo {
    version: String,
    pub request_id: String,
    /// As it was written, so that no number is rounded and no key moves.
    pub metadata: Box<RawValue>,
    has_all_metadata: bool,
}

/// An object that was signed and uploaded.
pub struct Delivered {
    pub upload: UploadResult,
    pub timestamp: Timestamp,
    pub callback: Result<()>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct UploadResult {
    pub status_code: u16,
    pub response_body: String,
}

/// How many bytes of text each object may add to the response.
#[derive(Clone, Copy)]
pub struct Budget(usize);

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ObjectResult {
    id: String,
    status: &'static str,
    upload_result: UploadResult,
    callback_result: CallbackResult,
}

#[derive(Serialize)]
struct CallbackResult {
    status: &'static str,
    endpoint: &'static str,
    timestamp: Timestamp,
}

#[derive(Serialize)]
struct ObjectError {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    #[serde(flatten)]
    fault: Fault,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Metrics {
    total_ms: u128,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Repeated<'a> {
    #[serde(borrow)]
    protocol_version: Option<&'a RawValue>,
    request_id: Option<&'a RawValue>,
    metadata: Option<&'a RawValue>,
}

/// Chromium's limit on a message from the host.
const MAX_BYTES: usize = 1 << 20;
/// Servers' texts fill the response only this far.
const FILL_BYTES: usize = 1_000_000;
/// The response's own fields, one summary error and the envelope.
const FIXED_BYTES: usize = 4096;
/// The longest result, without its ID and its server's text.
const RESULT_BYTES: usize = 171;
/// An error has fewer fields than a result, which leaves this much for its message.
const MESSAGE_BYTES: usize = 110;
const MAX_METADATA_BYTES: usize = 65_536;

impl Echo {
    pub fn of(json: &str) -> Self {
        let fields = serde_json::from_str(json).ok().filter(|_| json.trim_ascii_start().starts_with('{'));
        let Repeated { protocol_version, request_id, metadata } = fields.unwrap_or_default();
        let short =
            |raw: Option<&RawValue>| serde_json::from_str(raw?.get()).ok().filter(|it: &String| it.len() <= 256);
        let kept = metadata.filter(|raw| raw.get().starts_with('{') && raw.get().len() <= MAX_METADATA_BYTES);
        Self {
            version: short(protocol_version).unwrap_or(VERSION.into()),
            request_id: short(request_id).unwrap_or_default(),
            metadata: kept.map_or_else(|| RawValue::from_string("{}".into()).unwrap_or_default(), ToOwned::to_owned),
            has_all_metadata: kept.is_some(),
        }
    }

    /// The response to a request that failed as a whole.
    pub fn refusal(&self, fault: Fault, elapsed: Duration) -> Response {
        self.response(Vec::new(), vec![ObjectError { id: None, fault }], "error", elapsed)
    }

    /// `outcomes` are in the request's order, and have been through [`Budget::apply`].
    pub fn report(&self, outcomes: impl Iterator<Item = (String, Result<Delivered>)>, elapsed: Duration) -> Response {
        let (mut results, mut errors, mut failed) = (Vec::new(), Vec::new(), 0);
        for (id, outcome) in outcomes {
            let fault = match outcome {
                Ok(Delivered { upload, timestamp, callback }) => {
                    let status = if callback.is_ok() { "sent" } else { "failed" };
                    let callback_result = CallbackResult { status, endpoint: "onSuccess", timestamp };
                    results.push(ObjectResult { id: id.clone(), status: "ok", upload_result: upload, callback_result });
                    callback.err()
                }
                Err(fault) => {
                    failed += 1;
                    Some(fault)
                }
            };
            errors.extend(fault.map(|fault| ObjectError { id: Some(id), fault }));
        }
        let status = match (results.len(), failed) {
            (_, 0) => "ok",
            (0, _) => "error",
            _ => "partial",
        };
        let mut response = self.response(results, errors, status, elapsed);
        // Only an object whose callback failed has both a result and an error, and its result says the same.
        let callbacks = response.errors.len() - failed;
        if callbacks > 0 && json_len(&response) > FILL_BYTES {
            response.errors.retain(|error| error.fault.code != Code::CallbackFailed);
            let message = format!("onSuccess failed for {callbacks} uploaded objects; callbackResult marks each");
            response.errors.push(ObjectError { id: None, fault: Fault::new(Code::CallbackFailed, message) });
        }
        response
    }

    fn response(
        &self,
        results: Vec<ObjectResult>,
        errors: Vec<ObjectError>,
        status: &'static str,
        elapsed: Duration,
    ) -> Response {
        let Self { version: protocol_version, request_id, metadata, .. } = self.clone();
        let metrics = Metrics { total_ms: elapsed.as_millis() };
        Response { protocol_version, request_id, status, results, errors, metadata, metrics }
    }
}

impl Budget {
    /// Refuses a request whose response could not be delivered.
    pub fn of(request: &Request, echo: &Echo) -> Result<Self> {
        let refuse = |message| Err(Fault::new(Code::BadRequest, message));
        if !echo.has_all_metadata {
            return refuse(format!("metadata must be one object of at most {MAX_METADATA_BYTES} bytes"));
        }
        let fixed = FIXED_BYTES + echo.metadata.get().len();
        let results: usize = request.objects.iter().map(|object| RESULT_BYTES + json_len(&object.id) - 2).sum();
        let count = request.objects.len();
        if fixed + results > MAX_BYTES {
            let most = (MAX_BYTES - fixed) / results.div_ceil(count);
            return refuse(format!(
                "{} has {count} objects, and the response's limit of {MAX_BYTES} bytes allows {most} with such ids",
                request.list
            ));
        }
        Ok(Self(FILL_BYTES.saturating_sub(fixed + results) / count))
    }

    pub fn apply(self, outcome: &mut Result<Delivered>) {
        match outcome {
            Ok(delivered) => shorten(&mut delivered.upload.response_body, self.0),
            Err(fault) => shorten(&mut fault.message, self.0 + MESSAGE_BYTES),
        }
    }
}

/// The protocol's timestamps have whole seconds.
pub fn now() -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default()
}

/// Cuts `text` so that it takes at most `bytes` inside a JSON string.
fn shorten(text: &mut String, bytes: usize) {
    let mut used = 0;
    let too_far = text.char_indices().find(|&(_, c)| {
        used += match c {
            '"' | '\\' | '\n' | '\r' | '\t' => 2,
            ..' ' => 6,
            _ => c.len_utf8(),
        };
        used > bytes
    });
    if let Some((end, _)) = too_far {
        text.truncate(end);
        text.shrink_to_fit();
    }
}

fn json_len(value: &impl Serialize) -> usize {
    serde_json::to_vec(value).map_or(0, |json| json.len())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_largest_batch_fits_however_its_objects_end() {
        let echo = Echo::of(r#"{"requestId": "r", "metadata": {}}"#);
        let count = (MAX_BYTES - FIXED_BYTES - 2) / (RESULT_BYTES + 36);
        let fault = |code| Fault::new(code, "\u{1}x".repeat(200));
        let delivered = |callback| {
            let upload = UploadResult { status_code: 200, response_body: "\"".repeat(500) };
            Ok(Delivered { upload, timestamp: now(), callback })
        };
        for ending in 0..3 {
            let outcomes = (0..count).map(|index| {
                let mut outcome = match ending {
                    0 => delivered(Ok(())),
                    1 => delivered(Err(fault(Code::CallbackFailed))),
                    _ => Err(fault(Code::ProgressEndpointFailed)),
                };
                Budget(0).apply(&mut outcome);
                (format!("{index:036}"), outcome)
            });
            assert!(count > 5000 && json_len(&echo.report(outcomes, Duration::MAX)) < MAX_BYTES - 3000);
        }
    }

    #[test]
    fn metadata_comes_back_as_it_was_written() {
        let metadata = r#"{"z":12345678901234567890123,"a":1.10}"#;
        assert_eq!(Echo::of(&format!(r#"{{"metadata":{metadata}}}"#)).metadata.get(), metadata);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn shortened_text_is_a_start_that_fits(chars: Vec<char>, bytes in 0..80usize) {
            let whole = String::from_iter(chars);
            let mut text = whole.clone();
            shorten(&mut text, bytes);
            prop_assert!(whole.starts_with(&text) && json_len(&text) - 2 <= bytes);
        }
    }
}
