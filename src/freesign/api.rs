//! Requests to the service. All that it answers is a stranger's text.

use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use evidence::{PrivateKey, session};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use ureq::http::Response;
use url::{Host, Url};

use crate::{https, text};

const TIMEOUT: Duration = Duration::from_secs(60);
const FETCH_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_REPLY_LEN: u64 = 1 << 20;
const RETRY_PAUSES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(3)];

pub fn parse_server(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).map_err(|_| "write it like https://sign.example.org")?;
    let is_loopback = match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback) {
        return Err("it must be https://, or http:// on this machine");
    }
    if url.path() != "/" || url.query().is_some() || !url.username().is_empty() || url.password().is_some() {
        return Err("give the service's origin only, with no path, query or user name");
    }
    Ok(url)
}

pub struct Api {
    agent: ureq::Agent,
    pub origin: String,
}

/// The service understood the request and said no.
#[derive(Debug, Deserialize, thiserror::Error)]
#[error("the service refused ({})\n  help: {}", text::plain(.error, 60), text::plain(.message, 400))]
pub struct Refusal {
    pub error: String,
    #[serde(default = "no_advice")]
    message: String,
    #[serde(skip)]
    status: u16,
}

impl Refusal {
    pub fn has_code(error: &anyhow::Error, code: &str) -> bool {
        error.downcast_ref::<Self>().is_some_and(|refusal| refusal.error == code)
    }
}

fn no_advice() -> String {
    "try again, or ask its operator".into()
}

impl Api {
    pub fn new(server: &Url) -> Self {
        let mut client = https::client().timeout_global(Some(TIMEOUT));
        if server.scheme() == "http" {
            client = client.https_only(false).proxy(None);
        }
        // A connection that waited while the person read their mail may have been closed.
        Self {
            agent: client.max_idle_age(Duration::from_secs(2)).build().new_agent(),
            origin: server.origin().ascii_serialization(),
        }
    }

    /// The bytes at `path`, for a caller that can do without them. `None` if the service refuses.
    pub fn fetch(&self, path: &str) -> Result<Option<Vec<u8>>, ureq::Error> {
        let request = self.agent.get(format!("{}{path}", self.origin));
        let mut reply = request.config().timeout_global(Some(FETCH_TIMEOUT)).build().call()?;
        let body = reply.body_mut().with_config().limit(MAX_REPLY_LEN).read_to_vec()?;
        Ok((reply.status() == 200).then_some(body))
    }

    pub(super) fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.read(self.agent.get(format!("{}{path}", self.origin)).call())
    }

    pub(super) fn get_patiently<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        patiently(|| self.get(path))
    }

    fn post<T: DeserializeOwned>(&self, path: &str, headers: &[(&str, String)], body: &Value) -> Result<T> {
        let request = self.agent.post(format!("{}{path}", self.origin)).content_type("application/json");
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, value));
        self.read(request.send(body.to_string()))
    }

    fn read<T: DeserializeOwned>(&self, reply: Result<Response<ureq::Body>, ureq::Error>) -> Result<T> {
        let help = "help: check --server and the network";
        let failed = |error: ureq::Error| {
            anyhow!("the exchange with {} failed: {}\n  {help}", self.origin, text::plain(&error.to_string(), 300))
        };
        let mut reply = reply.map_err(failed)?;
        let body = reply.body_mut().with_config().limit(MAX_REPLY_LEN).read_to_vec().map_err(failed)?;
        let status = reply.status().as_u16();
        let foreign = |_| anyhow!("{} does not answer as a FreeSign service (HTTP {status})\n  {help}", self.origin);
        if status != 200 {
            return Err(Refusal { status, ..evidence::json::parse(&body).map_err(foreign)? }.into());
        }
        evidence::json::parse(&body).map_err(foreign)
    }
}

/// An envelope, and the key that is bound to it.
pub struct Session<'a> {
    pub api: &'a Api,
    pub id: String,
    pub key: PrivateKey,
}

impl<'a> Session<'a> {
    pub fn open(api: &'a Api, document_sha256: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Created {
            envelope_id: String,
        }
        let key = PrivateKey::generate();
        let body = json!({"document_sha256": document_sha256, "session_pubkey_jwk": key.public()});
        let Created { envelope_id: id } = api.post("/api/envelopes", &[], &body)?;
        if !evidence::is_id(&id, "env") {
            bail!("the service gave a malformed envelope ID\n  help: check --server");
        }
        Ok(Self { api, id, key })
    }

    pub fn post<T: DeserializeOwned>(&self, route: &str, body: &Value) -> Result<T> {
        let headers = session::headers(&self.key, &self.id, route, jiff::Timestamp::now());
        self.api.post(&format!("/api/envelopes/{}/{route}", self.id), &headers, body)
    }

    /// For a request that can be repeated, and whose failure would waste the person's proof.
    pub fn post_patiently<T: DeserializeOwned>(&self, route: &str, body: &Value) -> Result<T> {
        patiently(|| self.post(route, body))
    }

    /// For a step that the service takes only once. If it answers `repeated`, the reply to an earlier try was lost,
    /// and the receipt must then show the step as `is_stored` expects it.
    pub fn post_once(
        &self,
        route: &str,
        body: &Value,
        repeated: &str,
        is_stored: impl Fn(&Value) -> bool,
    ) -> Result<()> {
        match self.post_patiently::<Value>(route, body) {
            Err(error) if Refusal::has_code(&error, repeated) => {
                if is_stored(&self.api.get_patiently(&self.receipt_path())?) { Ok(()) } else { Err(error) }
            }
            outcome => outcome.map(drop),
        }
    }

    pub fn receipt_path(&self) -> String {
        format!("/api/receipts/{}", self.id)
    }
}

fn patiently<T>(request: impl Fn() -> Result<T>) -> Result<T> {
    for pause in RETRY_PAUSES {
        match request() {
            Err(error) if error.downcast_ref::<Refusal>().is_none_or(|refusal| refusal.status >= 500) => {
                std::thread::sleep(pause);
            }
            outcome => return outcome,
        }
    }
    request()
}
