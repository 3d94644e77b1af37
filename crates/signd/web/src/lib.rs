//! The service's pages, with the headers that confine them. docs/service-pages.md describes both.

use std::borrow::Cow;

use http::header::{self, HeaderMap, HeaderName, HeaderValue, InvalidHeaderValue};
use http::{Response, StatusCode};

/// Answers requests for the pages and their assets.
pub struct Pages {
    policy: HeaderValue,
    /// The challenge frame's policy. Without Turnstile there is no such frame.
    frame_policy: Option<HeaderValue>,
    frame_origin: String,
}

/// Where Cloudflare's script may run. It never runs in the origin that holds the document.
#[derive(Clone, Copy)]
pub enum Turnstile<'a> {
    Off,
    /// In a sandboxed frame, which has no origin.
    Sandboxed,
    /// In a frame from `frame`, a second origin that leads to this service, whose pages are on `pages`.
    OtherOrigin {
        frame: &'a str,
        pages: &'a str,
    },
}

impl Pages {
    pub fn new(turnstile: Turnstile) -> Result<Self, InvalidHeaderValue> {
        let (frame_source, ancestor, frame_origin) = match turnstile {
            Turnstile::Off => ("'none'", None, ""),
            Turnstile::OtherOrigin { frame, pages } if frame != pages => (frame, Some(pages), frame),
            // The header also confines the frame's page when someone opens it by itself.
            _ => ("'self'", Some("'self'; sandbox allow-scripts"), ""),
        };
        Ok(Self {
            policy: format!("{PAGE_POLICY}; frame-src {frame_source}").try_into()?,
            frame_policy: ancestor
                .map(|ancestor| format!("{FRAME_POLICY}; frame-ancestors {ancestor}").try_into())
                .transpose()?,
            frame_origin: frame_origin.to_owned(),
        })
    }

    /// The answer to a GET of `path`, or `None` where no page or asset has that path.
    pub fn respond(&self, path: &str, request: &HeaderMap) -> Option<Response<Cow<'static, [u8]>>> {
        let policy = if path == FRAME_PATH { self.frame_policy.as_ref()? } else { &self.policy };
        let mut response = if path == FRAME_ORIGIN_PATH {
            let mut response = Response::new(Cow::Owned(self.frame_origin.clone().into_bytes()));
            set(&mut response, header::CONTENT_TYPE, "text/plain; charset=utf-8");
            response
        } else {
            FILES.iter().find(|file| file.path == path)?.respond(request)
        };
        response.headers_mut().insert(header::CONTENT_SECURITY_POLICY, policy.clone());
        for (name, value) in FIXED_HEADERS {
            set(&mut response, HeaderName::from_static(name), value);
        }
        Some(response)
    }
}

/// Every path that [`Pages::respond`] may answer.
pub fn paths() -> impl Iterator<Item = &'static str> {
    FILES.iter().map(|file| file.path).chain([FRAME_ORIGIN_PATH])
}

struct File {
    path: &'static str,
    content_type: &'static str,
    etag: &'static str,
    body: &'static [u8],
    gzip: Option<&'static [u8]>,
    brotli: Option<&'static [u8]>,
}

impl File {
    fn respond(&self, request: &HeaderMap) -> Response<Cow<'static, [u8]>> {
        let mut response = Response::new(Cow::Borrowed(self.body));
        set(&mut response, header::CONTENT_TYPE, self.content_type);
        set(&mut response, header::ETAG, self.etag);
        let accepted =
            |name, body: Option<_>| Some(name).zip(body).filter(|_| lists(request, header::ACCEPT_ENCODING, name));
        if lists(request, header::IF_NONE_MATCH, self.etag) {
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            *response.body_mut() = Cow::Borrowed(&[]);
        } else if let Some((name, body)) = accepted("br", self.brotli).or_else(|| accepted("gzip", self.gzip)) {
            set(&mut response, header::CONTENT_ENCODING, name);
            *response.body_mut() = Cow::Borrowed(body);
        }
        response
    }
}

fn lists(request: &HeaderMap, name: HeaderName, item: &str) -> bool {
    let values = request.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    values.flat_map(|value| value.split(',')).any(|listed| listed.trim() == item)
}

fn set<B>(response: &mut Response<B>, name: HeaderName, value: &'static str) {
    response.headers_mut().insert(name, HeaderValue::from_static(value));
}

static FILES: &[File] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

const FRAME_PATH: &str = "/challenge";
const FRAME_ORIGIN_PATH: &str = "/assets/challenge-origin.txt";

// WebAssembly runs the engine, and PDF.js's decoders for scanned documents.
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'; \
    connect-src 'self'; style-src 'self'; img-src 'self' blob:; font-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'";

const FRAME_POLICY: &str = "default-src 'none'; script-src 'self' https://challenges.cloudflare.com; \
    frame-src https://challenges.cloudflare.com; style-src 'self'; base-uri 'none'; form-action 'none'";

const FIXED_HEADERS: [(&str, &str); 6] = [
    ("cache-control", "no-cache"),
    ("cross-origin-opener-policy", "same-origin"),
    ("permissions-policy", "camera=(self), microphone=(), geolocation=()"),
    ("referrer-policy", "no-referrer"),
    ("vary", "accept-encoding"),
    ("x-content-type-options", "nosniff"),
];
