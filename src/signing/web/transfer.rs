//! The batch's connections, and its uploads and callbacks. Neither is ever repeated or redirected.

use std::io::{self, Read};
use std::time::{Duration, Instant};

use serde::Serialize;
use ureq::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use ureq::http::{self, HeaderMap, HeaderValue, Method};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::DefaultConnector;
use ureq::{Agent, AsSendBody, Body, SendBody};
use url::Url;

use super::addresses::{Addresses, LOOKUP_TIME};
use super::endpoint::{Endpoint, host_of};
use super::fault::{Code, Fault, Result};
use super::pace::{Link, Pace, Paced, STALL_TIME};
use super::response::UploadResult;
use super::spool::{self, Spool};
use crate::https;

pub struct Transfer {
    /// A cancellation breaks these off at once.
    pub downloads: Agent,
    /// Broken off likewise, but on connections of their own: Node's HTTPS server drops a request with a body that
    /// follows a large response too closely.
    pub progress: Agent,
    /// Uploads and their callbacks, which are given time to end so that their fate is known.
    pub deliveries: Agent,
    pub addresses: Addresses,
    pub link: Link,
}

/// A request's body that fails when the server takes it too slowly.
struct Watched {
    body: Box<dyn Read>,
    pace: Pace,
    /// When the last piece was handed over, and its length. `None` while nothing has left.
    last: Option<(Instant, usize)>,
}

/// Apps and the extension's window match this.
const UNKNOWN_FATE: &str = "The upload may have arrived and was not repeated";
/// Below servers' own idle limits: an upload on a connection that the server is closing has an unknown fate.
const IDLE_TIME: Duration = Duration::from_secs(1);
const MAX_ANSWER_BYTES: u64 = 64 << 10;
pub const BUFFER_BYTES: usize = 64 << 10;

impl Transfer {
    pub fn new(connections: usize) -> Self {
        let config = https::client()
            .timeout_resolve(Some(LOOKUP_TIME))
            .timeout_connect(Some(STALL_TIME))
            .timeout_recv_response(Some(STALL_TIME))
            .timeout_per_read(Some(STALL_TIME))
            .timeout_per_write(Some(STALL_TIME))
            .max_idle_connections(2 * connections)
            .max_idle_connections_per_host(connections)
            .max_idle_age(IDLE_TIME)
            .max_response_header_size(BUFFER_BYTES)
            // A head that only filled the buffer would pass for a broken connection, and be asked for again.
            .input_buffer_size(BUFFER_BYTES + 1)
            .output_buffer_size(BUFFER_BYTES / 2)
            .build();
        let addresses = Addresses::new(DefaultResolver::default());
        let agent = || Agent::with_parts(config.clone(), DefaultConnector::new(), addresses.clone());
        Self { downloads: agent(), progress: agent(), deliveries: agent(), addresses, link: Link::default() }
    }

    pub fn upload(&self, to: &Endpoint, id: &str, content_type: &'static str, signed: Spool) -> Result<UploadResult> {
        let url = address(to, id, Code::UploadFailed)?;
        let mut headers = with_type(to, content_type);
        headers.insert(CONTENT_LENGTH, signed.len().into());
        let mut body =
            Watched { body: signed.into_reader().map_err(spool::failed)?, pace: Pace::on(&self.link), last: None };
        let response = send(&self.deliveries, &to.method, &url, headers, SendBody::from_reader(&mut body));
        let response = response.map_err(|error| {
            let fault = broken(to, &url, Code::UploadFailed, &error);
            with_fate(if body.last.is_some() { UNKNOWN_FATE } else { "Nothing was sent" }, fault)
        })?;
        let status_code = response.status().as_u16();
        match accepted(to, &url, Code::UploadFailed, response) {
            Ok(response_body) => Ok(UploadResult { status_code, response_body }),
            // A gateway gives these when it has lost the server behind it, which may have stored the upload.
            Err(fault) if matches!(status_code, 502 | 504) => Err(with_fate(UNKNOWN_FATE, fault)),
            Err(fault) => Err(fault),
        }
    }
}

pub fn call_back(agent: &Agent, to: &Endpoint, id: &str, code: Code, payload: &impl Serialize) -> Result<()> {
    let url = address(to, id, code)?;
    let json =
        serde_json::to_vec(payload).map_err(|error| Fault::internal("A callback could not be written", error))?;
    let response = send(agent, &to.method, &url, with_type(to, "application/json"), json);
    accepted(to, &url, code, response.map_err(|error| broken(to, &url, code, &error))?).map(drop)
}

pub fn address(endpoint: &Endpoint, id: &str, code: Code) -> Result<Url> {
    endpoint.url(id).ok_or_else(|| Fault::new(code, format!("{} is not a URL with this id", endpoint.name)))
}

pub fn send(
    agent: &Agent,
    method: &Method,
    url: &Url,
    headers: HeaderMap,
    body: impl AsSendBody,
) -> Result<http::Response<Body>, ureq::Error> {
    let mut request = http::Request::builder().method(method).uri(url.as_str()).body(body)?;
    *request.headers_mut() = headers;
    agent.run(request)
}

/// Reads the start of a body. A short one is read to its end, which frees the connection for the next request.
pub fn answer(response: http::Response<Body>) -> String {
    let mut bytes = Vec::new();
    // The status has already said how the request ended.
    let _ =
        Paced::new(response.into_body().into_reader(), &Link::default()).take(MAX_ANSWER_BYTES).read_to_end(&mut bytes);
    String::from_utf8_lossy(&bytes).into()
}

pub fn refused(endpoint: &Endpoint, url: &Url, code: Code, status: http::StatusCode) -> Fault {
    Fault::new(code, format!("HTTP {} from {}", status.as_u16(), endpoint.name)).because(host_of(url))
}

/// A request that got no answer, or not all of it. Some of the library's own texts quote the URL, and are not used.
pub fn broken(endpoint: &Endpoint, url: &Url, code: Code, error: &ureq::Error) -> Fault {
    use ureq::Error::{ConnectProxyFailed, HostNotFound, Io, LargeResponseHeader, Protocol, Rustls, Timeout};
    let is_tls = |error: &io::Error| error.get_ref().is_some_and(|inner| inner.is::<rustls::Error>());
    let (code, what) = match error {
        Timeout(_) => (Code::Timeout, "Timed out waiting for"),
        Io(error) if error.kind() == io::ErrorKind::TimedOut => (Code::Timeout, "Timed out waiting for"),
        Io(error) if !is_tls(error) => (code, "The connection failed or broke off at"),
        Io(_) | Rustls(_) => (code, "TLS or its certificate check failed at"),
        HostNotFound => (code, "No address was found for"),
        ConnectProxyFailed(_) => (code, "The proxy did not connect to"),
        Protocol(_) | LargeResponseHeader(..) => (code, "A malformed HTTP response came from"),
        _ => (code, "No request could be made to"),
    };
    let cause = match error {
        Timeout(_) | Io(_) | Rustls(_) | ConnectProxyFailed(_) | LargeResponseHeader(..) => format!(": {error}"),
        _ => String::new(),
    };
    Fault::new(code, format!("{what} {}", endpoint.name)).because(host_of(url) + &cause)
}

fn accepted(endpoint: &Endpoint, url: &Url, code: Code, response: http::Response<Body>) -> Result<String> {
    let status = response.status();
    let body = answer(response);
    if status.is_success() { Ok(body) } else { Err(refused(endpoint, url, code, status)) }
}

fn with_type(endpoint: &Endpoint, content_type: &'static str) -> HeaderMap {
    let mut headers = endpoint.headers.clone();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers
}

fn with_fate(fate: &str, fault: Fault) -> Fault {
    Fault { message: format!("{fate}. {}", fault.message), ..fault }
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some((at, bytes)) = self.last {
            self.pace.note(bytes, at.elapsed())?;
        }
        let read = self.body.read(buffer)?;
        self.last = Some((Instant::now(), read));
        Ok(read)
    }
}
