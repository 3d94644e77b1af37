//! Why a request or one of its objects failed, in the protocol's twelve codes (§13.1).

use std::fmt::Display;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Code {
    BadRequest,
    UnsupportedVersion,
    UnsupportedType,
    CertNotFound,
    DownloadFailed,
    SignFailed,
    UploadFailed,
    CallbackFailed,
    ProgressEndpointFailed,
    Timeout,
    CancelledByUser,
    InternalError,
}

#[derive(Clone, Debug, Serialize)]
pub struct Fault {
    pub code: Code,
    /// For the web app. It names no address, header value or local file.
    pub message: String,
    /// For the person and the local log.
    #[serde(skip)]
    pub detail: String,
}

pub type Result<T, E = Fault> = std::result::Result<T, E>;

impl Fault {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), detail: String::new() }
    }

    pub fn cancelled() -> Self {
        Self::new(Code::CancelledByUser, "The person cancelled the request")
    }

    pub fn internal(message: &str, detail: impl Display) -> Self {
        Self::new(Code::InternalError, format!("{message}; the signer's local log has the cause")).because(detail)
    }

    pub fn because(self, detail: impl Display) -> Self {
        Self { detail: detail.to_string(), ..self }
    }
}
