//! The one shape of a refusal: `{"error": CODE, "message": TEXT}`.

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::Arc;

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

pub type Result<T, E = ApiError> = std::result::Result<T, E>;

pub const STORE_UNAVAILABLE: &str = "store_unavailable";

#[derive(Clone, Debug)]
pub struct ApiError {
    pub status: StatusCode,
    pub code: &'static str,
    /// For a person: the cause, then the next step.
    pub message: Cow<'static, str>,
    pub retry_after_seconds: Option<u64>,
}

/// Left on the response, for the log.
#[derive(Clone, Copy)]
pub struct ErrorCode(pub &'static str);

impl ApiError {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self { status, code, message: message.into(), retry_after_seconds: None }
    }

    pub fn bad_request(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, code, message)
    }

    pub fn unauthorized(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, code, message)
    }

    pub fn forbidden(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::FORBIDDEN, code, message)
    }

    pub fn not_found(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::NOT_FOUND, code, message)
    }

    pub fn conflict(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::CONFLICT, code, message)
    }

    pub fn too_many(code: &'static str, message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::TOO_MANY_REQUESTS, code, message)
    }

    /// Something that the service depends on failed. `cause` goes to the log only, and must hold no personal data.
    pub fn unavailable(code: &'static str, what: &str, cause: impl Display) -> Self {
        tracing::error!(code, cause = format!("{cause:#}"), "{what} failed");
        let message = format!("The service's {what} is not working just now. Try again in a moment.");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, code, message)
    }

    /// A fault of the service itself, never of the request. `cause` is as for [`ApiError::unavailable`].
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(cause = format!("{cause:#}"), "internal error");
        let message = "The service failed. Its operator finds the cause in the log.";
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal_error", message)
    }
}

impl From<sqlx::Error> for ApiError {
    fn from(error: sqlx::Error) -> Self {
        Self::unavailable(STORE_UNAVAILABLE, "database", error)
    }
}

impl From<Arc<sqlx::Error>> for ApiError {
    fn from(error: Arc<sqlx::Error>) -> Self {
        Self::unavailable(STORE_UNAVAILABLE, "database", error)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(json!({"error": self.code, "message": self.message}))).into_response();
        response.extensions_mut().insert(ErrorCode(self.code));
        if let Some(seconds) = self.retry_after_seconds {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        response
    }
}
