//! What every request goes through first: who sent it, from where, and how much.
//!
//! A page in the user's browser can send requests to a loopback server. It cannot choose `Host`,
//! `Origin` or `Sec-Fetch-Site`, and it cannot send our content types without first asking, so each
//! of those is checked.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, BodyDataStream, HttpBody, to_bytes};
use axum::extract::{ConnectInfo, MatchedPath, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use tokio::time::timeout;

use super::budget::{FREE_BYTES, Share};
use super::node::Node;
use super::response::{ApiError, JSON, Outcome};
use super::work::BodyLength;
use super::{Access, Server};
use crate::sync::is_loopback;
use crate::sync::wire::MEDIA_TYPE;

const BODY_TYPES: [&str; 4] = [
    JSON,
    "application/x-ndjson",
    "application/jsonl",
    MEDIA_TYPE,
];

/// How long a client may be silent in the middle of a request, or deaf to a response.
pub const SILENCE: Duration = Duration::from_secs(30);

/// Many clients read no answer until they have sent all, so a refused body is let in for this long, and dropped.
const DRAIN_TIME: Duration = Duration::from_secs(2);

const FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

pub async fn guard(State(node): State<Arc<Node>>, request: Request, next: Next) -> Response {
    let start = Instant::now();
    let route = request.extensions().get::<MatchedPath>().cloned();
    let origin = request
        .headers()
        .get(header::ORIGIN)
        .filter(|origin| is_listed(&node.server.origins, origin.as_bytes()))
        .cloned();
    let mut response = if origin.is_some() && request.method() == Method::OPTIONS {
        preflight()
    } else {
        let mut body_share = node.budget.keep();
        match admit(&node.server, request, origin.is_some(), &mut body_share).await {
            Ok(request) => counted(&node, as_json(next.run(request).await).await).await,
            Err(refusal) => refusal.into_response(),
        }
    };
    let headers = response.headers_mut();
    headers.insert(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.extend(origin.map(|origin| (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)));
    node.metrics.count_request(
        route.as_ref().map_or("none", MatchedPath::as_str),
        response.status(),
        start.elapsed(),
    );
    response
}

/// Gives the request with its whole body read, and with its [`Access`].
async fn admit(
    server: &Server,
    request: Request,
    is_origin_allowed: bool,
    share: &mut Share,
) -> Outcome<Request> {
    let (mut head, body) = request.into_parts();
    let mut body = body.into_data_stream();
    let mut has_read = false;
    let admitted = async {
        if !is_origin_allowed {
            check_origin(&head)?;
        }
        let access = authorize(server, &head)?;
        check_content(&head, server.max_body)?;
        has_read = true;
        Ok((access, read(&mut body, server.max_body, share).await?))
    };
    match admitted.await {
        Ok((access, bytes)) => {
            head.extensions.insert(access);
            head.extensions.insert(BodyLength(bytes.len()));
            Ok(Request::from_parts(head, bytes.into()))
        }
        Err(refusal) => {
            share.resize(0)?;
            // A client that asked whether to send its body has been told to, if any of it was read.
            if !head.headers.contains_key(header::EXPECT) || has_read {
                timeout(DRAIN_TIME, async {
                    while let Some(Ok(_)) = body.next().await {}
                })
                .await
                .ok();
            }
            Err(refusal)
        }
    }
}

fn forbidden(reason: &str) -> ApiError {
    ApiError::new(StatusCode::FORBIDDEN, reason)
}

fn is_listed(names: &[String], name: &[u8]) -> bool {
    names
        .iter()
        .any(|listed| listed.as_bytes().eq_ignore_ascii_case(name))
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers
        .get(name)
        .map(|value| value.to_str().unwrap_or_default())
}

/// The host and port that the client thinks it has called.
pub fn authority(head: &Parts) -> Option<Authority> {
    let given = text(&head.headers, header::HOST).map(|host| host.parse().ok());
    given
        .unwrap_or_else(|| head.uri.authority().cloned())
        .filter(|authority: &Authority| !authority.as_str().contains('@'))
}

fn check_origin(head: &Parts) -> Outcome<()> {
    let is_own = |origin: &str| {
        let named = origin
            .strip_prefix("http://")
            .or_else(|| origin.strip_prefix("https://"));
        named
            .zip(authority(head))
            .is_some_and(|(named, own)| own == named)
    };
    let is_foreign = !text(&head.headers, header::ORIGIN).is_none_or(is_own)
        || !matches!(
            text(&head.headers, FETCH_SITE),
            None | Some("none" | "same-origin")
        );
    if is_foreign {
        return Err(forbidden(
            "this server takes no requests from the pages of that Origin",
        ));
    }
    Ok(())
}

fn authorize(server: &Server, head: &Parts) -> Outcome<Access> {
    if server.tokens.is_empty() {
        return check_local(server, head).map(|()| Access::ReadWrite);
    }
    let credentials =
        text(&head.headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
    let unauthorized = |reason| ApiError::new(StatusCode::UNAUTHORIZED, reason);
    let Some((_, token)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
    else {
        return Err(unauthorized("this server needs a bearer token"));
    };
    server
        .tokens
        .access(token.trim().as_bytes())
        .ok_or_else(|| unauthorized("the token is not one of this server's"))
}

/// A foreign name in `Host` is a page whose own name was made to resolve to this machine.
fn check_local(server: &Server, head: &Parts) -> Outcome<()> {
    let client = head.extensions.get::<ConnectInfo<SocketAddr>>();
    if client.is_some_and(|client| !client.ip().to_canonical().is_loopback()) {
        return Err(forbidden(
            "a server with no token serves its own machine alone",
        ));
    }
    let is_ours =
        |own: Authority| is_loopback(own.host()) || is_listed(&server.hosts, own.host().as_bytes());
    if !authority(head).is_some_and(is_ours) {
        return Err(forbidden("this server does not answer to that Host"));
    }
    Ok(())
}

fn check_content(head: &Parts, limit: usize) -> Outcome<()> {
    let unsupported = |reason| Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason));
    let media_type = text(&head.headers, header::CONTENT_TYPE)
        .and_then(|value| value.split(';').next())
        .unwrap_or_default();
    if matches!(head.method, Method::POST | Method::PUT)
        && !BODY_TYPES
            .iter()
            .any(|known| known.eq_ignore_ascii_case(media_type.trim()))
    {
        return unsupported("the Content-Type must be application/json");
    }
    if text(&head.headers, header::CONTENT_ENCODING)
        .is_some_and(|encoding| !encoding.eq_ignore_ascii_case("identity"))
    {
        return unsupported("a body cannot have a Content-Encoding");
    }
    let declared =
        text(&head.headers, header::CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
    check_length(declared.unwrap_or(0), limit)
}

fn check_length(length: u64, limit: usize) -> Outcome<()> {
    if length > limit as u64 {
        return Err(ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is over this server's limit of {limit} bytes"),
        ));
    }
    Ok(())
}

async fn read(body: &mut BodyDataStream, limit: usize, share: &mut Share) -> Outcome<Vec<u8>> {
    let silent = |_| {
        ApiError::new(
            StatusCode::REQUEST_TIMEOUT,
            "the rest of the body did not come",
        )
    };
    let mut bytes = Vec::new();
    while let Some(chunk) = timeout(SILENCE, body.next()).await.map_err(silent)? {
        let chunk = chunk.map_err(|error| {
            ApiError::new(
                StatusCode::REQUEST_TIMEOUT,
                format!("the body was cut short: {error}"),
            )
        })?;
        check_length((bytes.len() + chunk.len()) as u64, limit)?;
        share.resize(bytes.len() + chunk.len())?;
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

fn preflight() -> Response {
    let allowed = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT"),
        (
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            "authorization, content-type, last-event-id",
        ),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, allowed).into_response()
}

/// Has a large response that is all in memory count against the budget until it has been sent.
async fn counted(node: &Node, response: Response) -> Response {
    if response
        .body()
        .size_hint()
        .exact()
        .is_none_or(|length| length <= FREE_BYTES as u64)
    {
        return response;
    }
    let (head, body) = response.into_parts();
    match to_bytes(body, usize::MAX).await {
        Ok(bytes) => Response::from_parts(head, node.budget.unsent(bytes).into()),
        Err(error) => {
            ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response()
        }
    }
}

/// Gives axum's own refusals, such as of a malformed path, the form of ours.
async fn as_json(response: Response) -> Response {
    let status = response.status();
    if !status.is_client_error() || text(response.headers(), header::CONTENT_TYPE) == Some(JSON) {
        return response;
    }
    let allowed = response.headers().get(header::ALLOW).cloned();
    let reason = to_bytes(Body::new(response), 64 << 10)
        .await
        .unwrap_or_default();
    let mut response = match String::from_utf8_lossy(&reason) {
        reason if reason.is_empty() => {
            ApiError::new(status, status.canonical_reason().unwrap_or_default())
        }
        reason => ApiError::new(status, reason),
    }
    .into_response();
    response
        .headers_mut()
        .extend(allowed.map(|methods| (header::ALLOW, methods)));
    response
}
