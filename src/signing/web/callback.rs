//! What the web app's server is told about each object (§8.5).

use jiff::Timestamp;
use serde::Serialize;
use serde_json::value::RawValue;

use super::fault::Fault;
use super::response::UploadResult;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Callback<'a> {
    pub object_id: &'a str,
    pub request_id: &'a str,
    #[serde(flatten)]
    pub status: Status<'a>,
    pub metadata: &'a RawValue,
}

#[derive(Serialize)]
#[serde(tag = "status", rename_all = "lowercase", rename_all_fields = "camelCase")]
pub enum Status<'a> {
    Signing { percent_complete: u8, message: &'static str },
    Completed { upload_result: &'a UploadResult, timestamp: Timestamp },
    Failed { error: &'a Fault, timestamp: Timestamp },
}
