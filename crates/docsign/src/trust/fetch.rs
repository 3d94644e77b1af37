//! What to ask the network for, and how much of it. The caller's fetcher makes the connections.

use super::crl::Crl;
use super::judge::Judge;
use super::memory::Memory;
use super::ocsp::{self, Response};
use super::points;
use super::revocation::{Heard, Origin, Question};
use crate::Certificate;
use crate::x509::{Extensions, Id, id_of, ids};

/// One thing to fetch.
pub struct Request<'a> {
    /// An `http` or `https` address, as a certificate or list spells it.
    pub url: &'a str,
    pub wanted: Wanted<'a>,
    /// Whether a trusted CA wrote the address. If not, anyone may have, and it must not lead into a private network.
    pub is_trusted: bool,
}

#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    Issuer,
    List,
    /// The answer to this `application/ocsp-request`, which is to be posted.
    Response(&'a [u8]),
}

impl Wanted<'_> {
    /// The most bytes that the fetcher should read.
    pub fn max_len(self) -> usize {
        if matches!(self, Self::List) { 128 << 20 } else { ocsp::MAX_LEN }
    }
}

pub type Network = Box<dyn Fn(&Request) -> Result<Fetched, String> + Send + Sync>;

#[derive(Clone)]
pub enum Fetched {
    Issuers(Vec<Certificate>),
    Lists(Vec<Crl>),
    Response(Response),
}

/// The different requests that one document has caused.
#[derive(Default)]
pub struct Requests {
    for_issuers: Vec<Id>,
    for_status: Vec<Id>,
}

pub fn network(fetch: impl Fn(&Request) -> Result<Vec<u8>, String> + Send + Sync + 'static) -> Network {
    let memory = Memory::new(MAX_REMEMBERED_BYTES);
    Box::new(move |request| {
        memory.recall(request.id(), || {
            let body = fetch(request);
            let weight = body.as_ref().map_or(0, Vec::len) + ENTRY_BYTES;
            (body.and_then(|body| parse(request.wanted, body)), weight)
        })
    })
}

fn parse(wanted: Wanted, body: Vec<u8>) -> Result<Fetched, String> {
    let parsed = match wanted {
        Wanted::Issuer => Certificate::from_file_bytes(&body).ok().map(Fetched::Issuers),
        Wanted::List => Crl::from_file_bytes(body).ok().map(Fetched::Lists),
        Wanted::Response(_) => Response::parse(&body).map(Fetched::Response),
    };
    parsed.ok_or_else(|| "the server refused, or sent something else".into())
}

impl Request<'_> {
    fn id(&self) -> Id {
        let (kind, body) = match self.wanted {
            Wanted::Issuer => (0, &[][..]),
            Wanted::List => (1, &[][..]),
            Wanted::Response(body) => (2, body),
        };
        id_of(&[&[kind, self.is_trusted.into()], &id_of(&[body]), self.url.as_bytes()])
    }
}

impl Judge<'_> {
    /// Whether it found certificates that may be the issuer's.
    pub fn fetch_issuers(&self, certificate: &Certificate) -> bool {
        if certificate.names_as_issuer(certificate) {
            return false;
        }
        points::access_addresses(certificate, ids::CA_ISSUERS).iter().any(|url| {
            let Ok(Fetched::Issuers(found)) = self.fetch(&Request { url, wanted: Wanted::Issuer, is_trusted: false })
            else {
                return false;
            };
            let found = &found[..found.len().min(MAX_ISSUERS)];
            self.fetched_issuers.borrow_mut().extend_from_slice(found);
            found.iter().any(|issuer| certificate.names_as_issuer(issuer))
        })
    }

    /// Whether a responder gave an answer that holds today, so that no list is needed.
    pub fn ask_responders(&self, question: &Question, heard: &mut Heard) -> bool {
        let body = ocsp::request(question.certificate, &question.above[0].certificate);
        points::access_addresses(question.certificate, ids::OCSP).iter().any(|url| {
            match self.fetch(&Request { url, wanted: Wanted::Response(&body), is_trusted: question.is_trusted }) {
                Ok(Fetched::Response(response)) => self.hear_response(question, &response, Origin::Network, heard),
                other => heard.doubts.extend(other.err()),
            }
            self.decide(&Question { time: self.trust.now, ..*question }, heard).is_known()
        })
    }

    /// The list of each distribution point, and the delta lists that the certificate or those lists name.
    pub fn fetch_lists(&self, question: &Question, heard: &mut Heard) -> Vec<Crl> {
        let mut fetch_each = |points: Vec<Vec<String>>, is_trusted| {
            let mut fetch = |url: &String| match self.fetch(&Request { url, wanted: Wanted::List, is_trusted }) {
                Ok(Fetched::Lists(lists)) => Some(lists),
                other => {
                    heard.doubts.extend(other.err());
                    None
                }
            };
            points.iter().filter_map(|urls| urls.iter().find_map(&mut fetch)?.into_iter().next()).collect::<Vec<_>>()
        };
        let extensions = question.certificate.extensions();
        let mut lists = fetch_each(points::list_addresses(extensions, ids::DISTRIBUTION_POINTS), question.is_trusted);
        let mut deltas = points::list_addresses(extensions, ids::FRESHEST_CRL);
        for list in &lists {
            let named = points::list_addresses(Extensions::from_bytes(&list.head().extensions), ids::FRESHEST_CRL);
            // It came over plain HTTP, so its addresses are anybody's until its signature holds.
            if !named.is_empty() && self.work.check(list.signed(), &question.above[0].certificate).is_ok() {
                deltas.extend(named);
            }
        }
        deltas.dedup();
        lists.extend(fetch_each(deltas, question.is_trusted));
        lists
    }

    fn fetch(&self, request: &Request) -> Result<Fetched, String> {
        let refusal = || Err("the document calls for too many requests".into());
        let Some(network) = self.trust.network.as_ref().filter(|_| self.work.spend(STEPS_FOR_A_REQUEST)) else {
            return refusal();
        };
        if !self.requests.borrow_mut().admit(request) {
            // A missing issuer can only make a signer fail, but a missing answer could let one pass.
            if !matches!(request.wanted, Wanted::Issuer) {
                self.work.use_up();
            }
            return refusal();
        }
        network(request).map_err(|why| format!("{:.200} gave no answer: {why}", request.url))
    }
}

impl Requests {
    fn admit(&mut self, request: &Request) -> bool {
        let (made, most) = match request.wanted {
            Wanted::Issuer => (&mut self.for_issuers, MAX_ISSUER_REQUESTS),
            _ => (&mut self.for_status, MAX_STATUS_REQUESTS),
        };
        let id = request.id();
        if !made.contains(&id) && made.len() < most {
            made.push(id);
        }
        made.contains(&id)
    }
}

const MAX_ISSUER_REQUESTS: usize = 8;
const MAX_STATUS_REQUESTS: usize = 200;
const MAX_ISSUERS: usize = 20;
const STEPS_FOR_A_REQUEST: usize = 500;
const MAX_REMEMBERED_BYTES: usize = 256 << 20;
const ENTRY_BYTES: usize = 4 << 10;
