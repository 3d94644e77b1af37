//! Deciding one certificate's status from all that lists and responses say about it.
//!
//! The two answers need different proof. "Revoked" counts from any authentic source of any age. "Good" must also be
//! fresh, wholly understood, and from a signer whose own certificate still holds.

use jiff::{SignedDuration, Timestamp};

use super::assess::{Claim, Link};
use super::crl::Crl;
use super::judge::Judge;
use super::ocsp::Response;
use super::path::Purpose;
use super::points::{ALL_REASONS, HOLD};
use super::pool::Item;
use super::{Reason, Revoked, Status, is_well_after};
use crate::x509::Signed;
use crate::{Certificate, Problem, ProblemKind};

#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub certificate: &'a Certificate,
    /// Its issuer, and on to the anchor.
    pub above: &'a [Link],
    /// The answer must speak for this time or a later one.
    pub time: Timestamp,
    pub may_fetch: bool,
    /// The chain holds but for revocation, so the addresses in the certificate are a trusted CA's.
    pub is_trusted: bool,
}

/// What a list or response says of the certificate. Nobody has yet checked who signed it.
pub struct Statement {
    /// `None` for good.
    pub revoked: Option<Revoked>,
    pub period: Period,
    /// The reasons for revocation that it would have told of.
    pub reasons: u16,
    /// One, or a list and its delta.
    pub sources: Vec<Source>,
}

#[derive(Clone, Copy)]
pub struct Period {
    pub this_update: Timestamp,
    pub next_update: Option<Timestamp>,
    /// Certificates that expired at this time or later are still listed.
    pub keeps_since: Option<Timestamp>,
}

#[derive(Clone)]
pub struct Source {
    pub data: Data,
    pub origin: Origin,
}

#[derive(Clone)]
pub enum Data {
    List(Crl),
    Response(Response),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Document(Item),
    Caller,
    Network,
}

/// How much is asked of a source's signer.
#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    Authentic,
    StillReliable,
}

/// The statements, and why what else was found says nothing.
#[derive(Default)]
pub struct Heard {
    pub statements: Vec<Statement>,
    pub doubts: Vec<String>,
}

impl Judge<'_> {
    pub fn status(&self, question: &Question) -> Status {
        let is_looping = self.asking.borrow().contains(question.certificate) || self.asking.borrow().len() == MAX_DEPTH;
        if is_looping || !self.work.spend(super::search::weight(question.certificate)) {
            return Status::Unknown { why: "its revocation data rests on itself, or on too much other data".into() };
        }
        self.asking.borrow_mut().push(question.certificate.clone());
        let mut heard = Heard::default();
        let held = self.pool.lists.iter().map(|(list, item)| (list.clone(), Origin::Document(*item)));
        let mut lists: Vec<_> =
            self.trust.lists.iter().map(|list| (list.clone(), Origin::Caller)).chain(held).collect();
        // Even where the document says good: a thief would put in the last good answer.
        if question.may_fetch && self.trust.network.is_some() && !self.ask_responders(question, &mut heard) {
            lists.extend(self.fetch_lists(question, &mut heard).into_iter().map(|list| (list, Origin::Network)));
        }
        for (response, item) in self.pool.responses.iter().take_while(|_| self.work.spend(1)) {
            self.hear_response(question, response, Origin::Document(*item), &mut heard);
        }
        self.hear_lists(question, &lists, &mut heard);
        let status = self.decide(question, &heard);
        self.asking.borrow_mut().pop();
        status
    }

    pub fn decide(&self, question: &Question, heard: &Heard) -> Status {
        let mut doubts = Vec::new();
        let (mut covered, mut good_as_of, mut released_at) = (0, None, None);
        for statement in newest_first(&heard.statements) {
            if statement.revoked.is_some() || statement.reasons & !covered == 0 {
                continue;
            }
            match self
                .is_fresh(question, statement)
                .and_then(|()| self.prove_all(question, statement, Proof::StillReliable))
            {
                Ok(()) => {
                    covered |= statement.reasons;
                    good_as_of = Some(statement.period.this_update);
                    released_at = released_at.or(good_as_of.filter(|_| statement.reasons & HOLD != 0));
                }
                Err(why) => doubts.push(why),
            }
        }
        let mut gravest = None;
        for statement in &heard.statements {
            let (Some(revoked), stated) = (statement.revoked, statement.period.this_update) else { continue };
            // A release does not reach back to a time at which the hold is known to have been in force.
            let is_released = revoked.reason == Reason::CertificateHold
                && released_at.is_some_and(|released| released > stated)
                && !(revoked.since()..=stated).contains(&question.time);
            let merged = gravest.map_or(revoked, |other| merge(other, revoked));
            if is_released || gravest == Some(merged) {
                continue;
            }
            match self.prove_all(question, statement, Proof::Authentic) {
                Ok(()) => gravest = Some(merged),
                Err(why) => doubts.push(why),
            }
        }
        match (gravest, good_as_of) {
            (Some(revoked), _) => Status::Revoked(revoked),
            (None, Some(as_of)) if covered == ALL_REASONS => Status::Good { as_of },
            (None, Some(_)) => Status::Unknown { why: "the lists cover only some reasons for revocation".into() },
            (None, None) => {
                let mut doubts: Vec<&str> = heard.doubts.iter().chain(&doubts).map(String::as_str).collect();
                doubts.dedup();
                doubts.truncate(MAX_DOUBTS);
                let why = if doubts.is_empty() { "no list or response covers it".into() } else { doubts.join("; ") };
                Status::Unknown { why }
            }
        }
    }

    /// ETSI EN 319 102-1 §5.2.5, with the issuer's own interval for how old a statement may be.
    fn is_fresh(&self, question: &Question, statement: &Statement) -> Result<(), String> {
        let Period { this_update, next_update, keeps_since } = statement.period;
        let expiry = question.certificate.not_after();
        let time = question.time.min(expiry);
        let latest = self.trust.now.max(self.trust.time());
        // The clock is read once for a batch, which may take hours.
        let is_new = statement.sources.iter().any(|source| source.origin == Origin::Network)
            && this_update.duration_since(latest) < SignedDuration::from_hours(24);
        let why = if is_well_after(this_update, latest) && !is_new {
            "is dated in the future"
        } else if next_update.map_or(is_well_after(time, this_update), |next| time > next.max(this_update)) {
            "is out of date"
        } else if this_update > expiry && keeps_since.is_none_or(|since| since > expiry) {
            "is from after the certificate expired, when issuers forget it"
        } else {
            return Ok(());
        };
        Err(format!("the {} of {this_update} {why}", statement.sources[0].noun()))
    }

    /// An issuer that still signs with SHA-1 shows nothing to be good, but its revocations count.
    pub fn check_for(&self, proof: Proof, signed: &Signed, signer: &Certificate) -> Result<(), Problem> {
        self.work.check(signed, signer).or_else(|problem| {
            let is_enough = proof == Proof::Authentic && problem.kind == ProblemKind::Weak;
            if is_enough && signed.is_computed_though_weak(signer) { Ok(()) } else { Err(problem) }
        })
    }

    fn prove_all(&self, question: &Question, statement: &Statement, proof: Proof) -> Result<(), String> {
        statement.sources.iter().try_for_each(|source| {
            let item = if let Origin::Document(item) = source.origin { Some(item) } else { None };
            let claim = |purpose, stated| Claim { purpose, item, stated: Some(stated) };
            let proven = match &source.data {
                Data::List(list) => {
                    self.prove_list(question, list, &claim(Purpose::Lists, list.head().period.this_update), proof)
                }
                Data::Response(response) => {
                    self.prove_response(question, response, &claim(Purpose::Responses, response.produced_at()), proof)
                }
            };
            proven.map_err(|why| {
                format!("the {} of {} does not count: {why}", source.noun(), statement.period.this_update)
            })
        })
    }
}

impl Source {
    fn noun(&self) -> &'static str {
        if matches!(self.data, Data::List(_)) { "list" } else { "response" }
    }
}

/// Sorts plain numbers, as a list's index does, since each type that is sorted adds to what the pages download.
fn newest_first(statements: &[Statement]) -> impl Iterator<Item = &Statement> {
    let key = |(it, index): (&Statement, u64)| {
        u64::from(it.period.this_update.as_second().clamp(0, u32::MAX.into()) as u32) << 32 | index
    };
    let mut keys: Vec<u64> = statements.iter().zip(0..).map(key).collect();
    keys.sort_unstable();
    keys.into_iter().rev().map(|key| &statements[key as u32 as usize])
}

/// The earlier time and the graver reason.
fn merge(a: Revoked, b: Revoked) -> Revoked {
    let gravity = |it: &Revoked| (it.is_compromise(), it.reason != Reason::Unspecified, !it.is_orderly());
    Revoked {
        time: a.time.min(b.time),
        reason: if gravity(&b) > gravity(&a) { b.reason } else { a.reason },
        invalid_since: a.invalid_since.into_iter().chain(b.invalid_since).min(),
    }
}

pub const STEPS_FOR_A_STATEMENT: usize = 100;
const MAX_DEPTH: usize = 4;
const MAX_DOUBTS: usize = 3;
