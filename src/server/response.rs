//! Answers: JSON, and the status that each kind of error gets.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use crate::error::{Error, ErrorKind};

pub const JSON: &str = "application/json";

pub type Outcome<T = Response> = Result<T, ApiError>;

/// Why a request was not served.
#[derive(Debug)]
pub struct ApiError {
    pub status: StatusCode,
    /// An object, with the reason under `error`.
    pub body: Box<Json>,
    pub cause: Cause,
}

/// What the server itself needs to know of an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Interrupted,
    /// The work was stopped for its size, and can be run again with the turn.
    NeedsTurn,
    Other,
}

impl ApiError {
    pub fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        Self {
            status,
            body: json!({ "error": reason.into() }).into(),
            cause: Cause::Other,
        }
    }

    pub fn bad_request(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub fn not_found(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, reason)
    }

    /// Adds a field to the body.
    pub fn with(mut self, name: &str, value: impl Into<Json>) -> Self {
        self.body[name] = value.into();
        self
    }
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::ReadOnly => StatusCode::FORBIDDEN,
            ErrorKind::AlreadyExists | ErrorKind::Constraint => StatusCode::CONFLICT,
            ErrorKind::Limit => StatusCode::PAYLOAD_TOO_LARGE,
            ErrorKind::Locked | ErrorKind::Interrupted => StatusCode::SERVICE_UNAVAILABLE,
            ErrorKind::Plugin | ErrorKind::Io | ErrorKind::Corrupt | ErrorKind::Format => {
                StatusCode::INTERNAL_SERVER_ERROR
            }
            _ => StatusCode::BAD_REQUEST,
        };
        Self {
            cause: match error.kind() {
                ErrorKind::Interrupted => Cause::Interrupted,
                _ => Cause::Other,
            },
            ..Self::new(status, error.to_string())
        }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let mut response = (self.status, reply(&self.body)).into_response();
        let advice = match self.status {
            StatusCode::UNAUTHORIZED => {
                Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
            }
            StatusCode::SERVICE_UNAVAILABLE => {
                Some((header::RETRY_AFTER, HeaderValue::from_static("1")))
            }
            _ => None,
        };
        response.headers_mut().extend(advice);
        response
    }
}

pub fn reply(body: &impl Serialize) -> Response {
    match serde_json::to_vec(body) {
        Ok(json) => ([(header::CONTENT_TYPE, JSON)], json).into_response(),
        Err(error) => ApiError::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            format!("cannot write the response: {error}"),
        )
        .into_response(),
    }
}

/// Reads the JSON body of a request.
pub fn parse<T: DeserializeOwned>(body: &[u8]) -> Outcome<T> {
    serde_json::from_slice(body).map_err(|error| {
        ApiError::bad_request(format!("the body is not what this route takes: {error}"))
    })
}
