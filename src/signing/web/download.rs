//! Fetching an object's content (§5.4), with redirects, retries and limits.

use std::io::{Read, Write};
use std::path::Path;
use std::thread;
use std::time::Duration;

use ureq::Body;
use ureq::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, LOCATION, TRANSFER_ENCODING};
use ureq::http::{HeaderValue, Method, Response, Version};
use url::Url;

use super::endpoint::{Endpoint, host_of};
use super::fault::{Code, Fault, Result};
use super::pace::Paced;
use super::spool::{self, Spool};
use super::transfer::{self, BUFFER_BYTES, Transfer};
use super::turns::{Turn, Turns};

pub struct Download<'a> {
    pub transfer: &'a Transfer,
    pub from: &'a Endpoint,
    pub limit: u64,
    pub folder: &'a Path,
    /// Bounds the disk that a batch takes: a large download goes on only with one of these.
    pub large_downloads: &'a Turns,
    /// Held until the object has left the disk.
    pub turn: Option<Turn<'a>>,
}

enum Failure {
    /// Another try may work.
    Passing(Fault),
    Lasting(Fault),
}

const MAX_REDIRECTS: usize = 5;
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_millis(500)];
const LARGE_BYTES: u64 = 16 << 20;

impl<'a> Download<'a> {
    /// Returns the content and the host that finally gave it. `go_on` is asked before each further try.
    pub fn fetch(&mut self, id: &str, go_on: impl Fn() -> Result<()>) -> Result<(Spool<'a>, String)> {
        let url = transfer::address(self.from, id, Code::DownloadFailed)?;
        let mut pauses = PAUSES.iter().filter(|_| self.from.method == Method::GET);
        loop {
            let attempt =
                self.follow(url.clone()).and_then(|(url, body)| Ok((self.receive(&url, body)?, host_of(&url))));
            match (attempt, pauses.next()) {
                (Ok(fetched), _) => return Ok(fetched),
                (Err(Failure::Passing(_)), Some(&pause)) => {
                    go_on()?;
                    thread::sleep(pause);
                }
                (Err(Failure::Passing(fault) | Failure::Lasting(fault)), _) => return Err(fault),
            }
        }
    }

    fn follow(&self, mut url: Url) -> Result<(Url, Body), Failure> {
        let agent = &self.transfer.downloads;
        let (mut method, mut headers) = (self.from.method.clone(), self.from.headers.clone());
        for _ in 0..=MAX_REDIRECTS {
            headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
            let response = match method {
                Method::GET => transfer::send(agent, &method, &url, headers.clone(), ()),
                _ => transfer::send(agent, &method, &url, headers.clone(), ""),
            };
            let response = response.map_err(|error| self.broken(&url, &error))?;
            let status = response.status().as_u16();
            if !matches!(status, 301..=303 | 307 | 308) {
                return self.accept(&url, response).map(|body| (url, body));
            }

            let location = response.headers().get(LOCATION).and_then(|value| str::from_utf8(value.as_bytes()).ok());
            let next = location.and_then(|location| url.join(location).ok());
            let next =
                next.filter(|next| next.scheme() == "https" && next.username().is_empty() && next.password().is_none());
            let mut next =
                next.ok_or_else(|| unusable(&url, "redirects to something other than a plain https: URL"))?;
            next.set_fragment(None);
            let is_allowed = self.transfer.addresses.may_redirect(&url, &next, agent.config());
            if !is_allowed.map_err(|error| self.broken(&next, &error))? {
                return Err(unusable(&next, "redirects from a public address to a private one"));
            }
            transfer::answer(response);
            if next.origin() != url.origin() {
                headers.clear();
            }
            if status <= 303 {
                method = Method::GET;
            }
            url = next;
        }
        Err(unusable(&url, &format!("redirects more than {MAX_REDIRECTS} times")))
    }

    fn accept(&self, url: &Url, response: Response<Body>) -> Result<Body, Failure> {
        let status = response.status();
        // "No content" and "partial content" are not the document.
        if !status.is_success() || matches!(status.as_u16(), 202 | 204..=206) {
            transfer::answer(response);
            let fault = transfer::refused(self.from, url, Code::DownloadFailed, status);
            return Err(if matches!(status.as_u16(), 429 | 502..=504) {
                Failure::Passing(fault)
            } else {
                fault.into()
            });
        }
        if response
            .headers()
            .get_all(CONTENT_ENCODING)
            .iter()
            .any(|it| !it.as_bytes().eq_ignore_ascii_case(b"identity"))
        {
            return Err(unusable(url, "must give raw bytes, and gave them with a Content-Encoding"));
        }
        // Otherwise the connection's end is the document's, and a broken connection would pass for a shorter one.
        let is_chunked = response.version() == Version::HTTP_11
            && response
                .headers()
                .get(TRANSFER_ENCODING)
                .is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(b"chunked"));
        // The library reports no length for an empty body.
        let is_empty = response.headers().get(CONTENT_LENGTH).is_some_and(|it| it == "0")
            && !response.headers().contains_key(TRANSFER_ENCODING);
        if !is_chunked && !is_empty && response.body().content_length().is_none() {
            return Err(unusable(url, "must give a Content-Length or use chunked encoding"));
        }
        Ok(response.into_body())
    }

    fn receive(&mut self, url: &Url, body: Body) -> Result<Spool<'a>, Failure> {
        let announced = body.content_length().unwrap_or(0);
        let mut body = Paced::new(body.into_reader(), &self.transfer.link);
        let (mut content, mut buffer) = (Spool::new(self.folder), vec![0; BUFFER_BYTES]);
        loop {
            let size = announced.max(content.len());
            if size > self.limit {
                return Err(unusable(url, &format!("gave more than the limit of {} MiB", self.limit >> 20)));
            }
            if size > LARGE_BYTES && self.turn.is_none() {
                self.turn = Some(self.large_downloads.take());
            }
            match body.read(&mut buffer).map_err(|error| self.broken(url, &error.into()))? {
                0 => return Ok(content),
                read => content.write_all(&buffer[..read]).map_err(spool::failed)?,
            }
        }
    }

    fn broken(&self, url: &Url, error: &ureq::Error) -> Failure {
        let fault = transfer::broken(self.from, url, Code::DownloadFailed, error);
        match error {
            // Invalid data is how a refused certificate arrives.
            ureq::Error::Io(error)
                if fault.code != Code::Timeout && error.kind() != std::io::ErrorKind::InvalidData =>
            {
                Failure::Passing(fault)
            }
            _ => Failure::Lasting(fault),
        }
    }
}

fn unusable(url: &Url, why: &str) -> Failure {
    Fault::new(Code::DownloadFailed, format!("downloadUrl {why}")).because(host_of(url)).into()
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Lasting(fault)
    }
}
