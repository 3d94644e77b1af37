//! The response (§10).

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::fault::{Code, Fault, Result};
use super::request::VERSION;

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

/// Servers' texts fill the response only this far.
pub const FILL_BYTES: usize = 1_000_000;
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

    /// Refuses metadata that could not be repeated.
    pub(super) fn check_metadata(&self) -> Result<()> {
        let message = format!("metadata must be one object of at most {MAX_METADATA_BYTES} bytes");
        if self.has_all_metadata { Ok(()) } else { Err(Fault::new(Code::BadRequest, message)) }
    }

    /// The response to a request that failed as a whole.
    pub fn refusal(&self, fault: Fault, elapsed: Duration) -> Response {
        self.response(Vec::new(), vec![ObjectError { id: None, fault }], "error", elapsed)
    }

    /// `outcomes` are in the request's order, and have been through their budget.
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

/// The protocol's timestamps have whole seconds.
pub fn now() -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default()
}

pub fn json_len(value: &impl Serialize) -> usize {
    serde_json::to_vec(value).map_or(0, |json| json.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn metadata_comes_back_as_it_was_written() {
        let metadata = r#"{"z":12345678901234567890123,"a":1.10}"#;
        assert_eq!(Echo::of(&format!(r#"{{"metadata":{metadata}}}"#)).metadata.get(), metadata);
    }

    #[test]
    fn past_1_000_000_bytes_one_error_stands_for_every_failed_callback() {
        let report = |body_len| {
            let outcomes = ["a", "b"].map(|id| {
                let upload = UploadResult { status_code: 200, response_body: "x".repeat(body_len) };
                let callback = Err(Fault::new(Code::CallbackFailed, "HTTP 500"));
                (id.to_owned(), Ok(Delivered { upload, timestamp: now(), callback }))
            });
            Echo::of("{}").report(outcomes.into_iter(), Duration::ZERO)
        };
        let most = (1_000_000 - json_len(&report(0))) / 2;
        assert_eq!(report(most).errors.len(), 2);
        let [ObjectError { id: None, fault }] = &report(most + 1).errors[..] else { panic!("not one error") };
        assert!(fault.message.contains("failed for 2 uploaded objects"));
    }
}
