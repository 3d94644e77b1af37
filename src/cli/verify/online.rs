//! The connections of `verify --online`. Their addresses come out of the document, so each is bounded in size and time.

use std::collections::HashSet;
use std::io::Read;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use docsign::{Request, Wanted};
use ureq::http::header::{CONTENT_TYPE, LOCATION};
use ureq::http::{Response, StatusCode};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::DefaultConnector;
use ureq::{Agent, Body};
use url::{Origin, Url};

use crate::https;
use crate::signing::web::addresses::{Addresses, LOOKUP_TIME};

pub struct Fetcher {
    /// Made at the first request, since it reads the system's roots.
    client: LazyLock<Client>,
    waits: Mutex<Waits>,
}

struct Client {
    agent: Agent,
    addresses: Addresses,
}

#[derive(Default)]
struct Waits {
    /// The servers that have used up a request's time, and whether a trusted CA had named them.
    slow: HashSet<(Origin, bool)>,
    /// On addresses that no trusted CA wrote.
    for_strangers: Duration,
}

impl Fetcher {
    pub fn new() -> Self {
        Self { client: LazyLock::new(Client::new), waits: Mutex::default() }
    }

    pub fn fetch(&self, request: &Request) -> Result<Vec<u8>, String> {
        let url = Url::parse(request.url).map_err(|_| "it is not a valid address")?;
        let server = (url.origin(), request.is_trusted);
        if self.waits().slow.contains(&server) {
            return Err(TOO_SLOW.into());
        }
        if !request.is_trusted && self.waits().for_strangers >= TIME_FOR_STRANGERS {
            return Err("this call has spent its time on addresses that no trusted CA wrote".into());
        }
        let is_large = request.is_trusted && matches!(request.wanted, Wanted::List);
        let (started, allowed) = (Instant::now(), if is_large { LIST_TIME } else { ANSWER_TIME });
        let outcome = self.client.follow(url, request, started + allowed);
        let mut waits = self.waits();
        if !request.is_trusted {
            waits.for_strangers += started.elapsed();
        }
        if outcome.is_err() && started.elapsed() >= ANSWER_TIME {
            waits.slow.insert(server);
        }
        outcome
    }

    fn waits(&self) -> MutexGuard<'_, Waits> {
        self.waits.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Client {
    /// Plain HTTP is the rule for these addresses: what comes from them is signed.
    fn new() -> Self {
        let config = https::client()
            .https_only(false)
            .timeout_resolve(Some(LOOKUP_TIME))
            .timeout_connect(Some(ANSWER_TIME))
            .timeout_per_read(Some(ANSWER_TIME))
            // Many responders close the connection after one answer, and do not say so.
            .max_idle_connections(0)
            .build();
        let addresses = Addresses::new(DefaultResolver::default());
        Self { agent: Agent::with_parts(config, DefaultConnector::new(), addresses.clone()), addresses }
    }

    fn follow(&self, mut url: Url, request: &Request, deadline: Instant) -> Result<Vec<u8>, String> {
        let mut from = None;
        for _ in 0..=MAX_REDIRECTS {
            self.admit(&url, from.as_ref(), request.is_trusted)?;
            let response = self.send(&url, request.wanted, deadline).map_err(describe)?;
            if !response.status().is_redirection() {
                return body(response, request.wanted.max_len());
            }
            let location = response.headers().get(LOCATION).and_then(|location| location.to_str().ok());
            let next = location.and_then(|location| url.join(location).ok()).ok_or("it redirects to nowhere")?;
            from = Some(std::mem::replace(&mut url, next));
        }
        Err(format!("it redirects more than {MAX_REDIRECTS} times"))
    }

    fn admit(&self, url: &Url, from: Option<&Url>, is_trusted: bool) -> Result<(), String> {
        if !matches!(url.scheme(), "http" | "https") || !url.username().is_empty() || url.password().is_some() {
            return Err("it is not a plain web address".into());
        }
        let config = self.agent.config();
        if !is_trusted && !self.addresses.is_public(url, config).map_err(describe)? {
            return Err("it leads to a private address, and no trusted CA vouches for it".into());
        }
        // Anyone on the way can write a redirect.
        if from.map_or(Ok(true), |from| self.addresses.may_redirect(from, url, config)).map_err(describe)? {
            Ok(())
        } else {
            Err("it redirects from a public address to a private one".into())
        }
    }

    fn send(&self, url: &Url, wanted: Wanted, deadline: Instant) -> Result<Response<Body>, ureq::Error> {
        let left =
            deadline.checked_duration_since(Instant::now()).ok_or(ureq::Error::Timeout(ureq::Timeout::Global))?;
        match wanted {
            Wanted::Response(question) => {
                let request = self.agent.post(url.as_str()).header(CONTENT_TYPE, "application/ocsp-request");
                request.config().timeout_global(Some(left)).build().send(question)
            }
            Wanted::Issuer | Wanted::List => {
                self.agent.get(url.as_str()).config().timeout_global(Some(left)).build().call()
            }
        }
    }
}

fn body(response: Response<Body>, max_len: usize) -> Result<Vec<u8>, String> {
    if response.status() != StatusCode::OK {
        return Err(format!("the server's status is {}", response.status().as_u16()));
    }
    let too_large = || format!("it sends more than {} MiB", max_len >> 20);
    let expected = response.body().content_length().unwrap_or(max_len as u64);
    if expected > max_len as u64 {
        return Err(too_large());
    }
    // All at once, since growing by doubling would take twice the limit.
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected as usize + 1).map_err(|error| error.to_string())?;
    let mut reader = response.into_body().into_reader().take(max_len as u64 + 1);
    reader.read_to_end(&mut bytes).map_err(|error| describe(error.into()))?;
    bytes.shrink_to_fit();
    if bytes.len() > max_len { Err(too_large()) } else { Ok(bytes) }
}

fn describe(error: ureq::Error) -> String {
    match error {
        ureq::Error::Timeout(_) => TOO_SLOW.into(),
        ureq::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    }
}

const TOO_SLOW: &str = "the server is too slow";
const MAX_REDIRECTS: usize = 3;
const ANSWER_TIME: Duration = Duration::from_secs(10);
const LIST_TIME: Duration = Duration::from_secs(30);
const TIME_FOR_STRANGERS: Duration = Duration::from_secs(30);
