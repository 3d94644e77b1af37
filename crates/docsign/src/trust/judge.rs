//! One document's signers: first what its timestamps prove, from the newest back, then each signature as of the
//! earliest time at which it is known to have existed.

use std::cell::RefCell;

use jiff::Timestamp;

use super::assess::{Assessment, Claim};
use super::path::Purpose;
use super::pool::{Item, Pool, Stamp};
use super::work::{self, Work};
use super::{Trust, fetch, is_well_after};
use crate::{Certificate, ProblemKind, SignatureKind, SignatureReport, TimestampReport};

pub struct Judge<'a> {
    pub trust: &'a Trust,
    pub pool: Pool,
    pub work: Work<'a>,
    /// For each item, its proof of existence: the index of the earliest trusted stamp that covers it.
    proofs: Vec<Option<usize>>,
    /// The certificates whose status is being worked out, each for the sake of the one before it.
    pub asking: RefCell<Vec<Certificate>>,
    pub fetched_issuers: RefCell<Vec<Certificate>>,
    pub requests: RefCell<fetch::Requests>,
}

/// A timestamp's report, and its authority's chain or why it proves nothing.
type Stamped = (TimestampReport, Result<Vec<Certificate>, String>);

impl<'a> Judge<'a> {
    pub fn new(trust: &'a Trust, pool: Pool) -> Self {
        Self {
            trust,
            work: Work::new(&trust.checked),
            proofs: vec![None; pool.parts.len()],
            pool,
            asking: RefCell::default(),
            fetched_issuers: RefCell::default(),
            requests: RefCell::default(),
        }
    }

    pub fn judge(mut self, reports: &mut [SignatureReport]) {
        if self.pool.has_overflowed {
            self.work.use_up();
        }
        let mut stamps = Vec::new();
        for index in (0..self.pool.stamps.len()).rev() {
            let (report, chain) = self.timestamp(&self.pool.stamps[index]);
            if report.trusted {
                self.prove(index);
            }
            stamps.push((report, chain));
        }
        stamps.reverse();
        for report in &mut *reports {
            report.as_of = self.trust.as_of;
            self.report_timestamps(report, &stamps);
            if report.kind != SignatureKind::DocumentTimestamp {
                self.signature(report);
            }
        }
        if self.work.is_used_up() {
            for report in reports {
                report.chain = None;
                report.revocation.clear();
                report.timestamp.iter_mut().for_each(|stamp| (stamp.trusted, stamp.revocation) = (false, Vec::new()));
                report.problems.retain(|problem| problem.kind == ProblemKind::Changed);
                report.problems.push(work::too_much());
            }
        }
    }

    /// When the item is known to have existed: by a timestamp, or else at the time of judging.
    pub fn proven_time(&self, item: Option<Item>) -> Timestamp {
        self.proof(item).map_or(self.trust.time(), |stamp| stamp.token.time)
    }

    /// The clock alone never shows this, since a CA's may be ahead of ours.
    pub fn existed_before(&self, item: Option<Item>, time: Timestamp) -> bool {
        self.proof(item).is_some_and(|stamp| time.duration_since(stamp.token.time) > stamp.token.accuracy)
            || self.trust.as_of.is_some_and(|as_of| as_of < time)
    }

    fn proof(&self, item: Option<Item>) -> Option<&Stamp> {
        Some(&self.pool.stamps[self.proofs[item?.0]?])
    }

    fn timestamp(&self, stamp: &Stamp) -> Stamped {
        let (time, authority) = (stamp.token.time, stamp.token.authority.clone());
        let claim = Claim { purpose: Purpose::Timestamps, item: Some(stamp.item), stated: Some(time) };
        let (revocation, chain) = if is_well_after(time, self.trust.time()) {
            (Vec::new(), Err(format!("its time, {time}, is in the future")))
        } else {
            match self.assess(&authority, &claim) {
                Ok(assessment) => {
                    let problem = assessment.problems().next().map(|problem| problem.text.clone());
                    (assessment.revocation(), problem.map_or(Ok(assessment.chain()), Err))
                }
                Err(problem) => (Vec::new(), Err(problem.text)),
            }
        };
        let report = TimestampReport { time, authority, trusted: chain.is_ok(), revocation };
        (report, chain.map_err(|why| format!("the timestamp proves nothing: {why}")))
    }

    /// Gives the stamp's time to all that it covers, directly or through others.
    fn prove(&mut self, index: usize) {
        let stamps = &self.pool.stamps;
        let mut items = stamps[index].covers.clone();
        let mut is_seen = vec![false; self.proofs.len()];
        while let Some(item) = items.pop().filter(|_| self.work.spend(1)) {
            if std::mem::replace(&mut is_seen[item.0], true) {
                continue;
            }
            let proof = &mut self.proofs[item.0];
            if proof.is_none_or(|other| stamps[index].token.time <= stamps[other].token.time) {
                *proof = Some(index);
            }
            items.extend(&self.pool.parts[item.0]);
            if let Ok(inner) = stamps.binary_search_by_key(&item, |stamp| stamp.item) {
                items.extend(&stamps[inner].covers);
            }
        }
    }

    fn report_timestamps(&self, report: &mut SignatureReport, stamps: &[Stamped]) {
        let Some(item) = report.item else { return };
        for (stamp, (outcome, chain)) in self.pool.stamps.iter().zip(stamps) {
            if stamp.item == item {
                (report.timestamp, report.chain) = (Some(outcome.clone()), chain.clone().ok());
                report.revocation.clone_from(&outcome.revocation);
                report.notes.extend(chain.clone().err());
                return;
            }
            if !stamp.has_own_report && stamp.covers.contains(&item) {
                if report.timestamp.as_ref().is_none_or(|other| outcome.time < other.time) {
                    report.timestamp = Some(outcome.clone());
                }
                report.notes.extend(chain.clone().err().filter(|note| !report.notes.contains(note)));
            }
        }
        if let Some(index) = self.proofs[item.0].filter(|_| report.kind != SignatureKind::DocumentTimestamp) {
            report.timestamp = Some(stamps[index].0.clone());
        }
    }

    fn signature(&self, report: &mut SignatureReport) {
        let Some(signer) = &report.signer else { return };
        let claim = Claim { purpose: Purpose::Documents, item: report.item, stated: None };
        let mut assessment = match self.assess(signer, &claim) {
            Ok(assessment) => assessment,
            Err(problem) => return report.problems.push(problem),
        };
        let holds_otherwise = report.intact && report.problems.is_empty() && assessment.revoked.is_none();
        let was_in_time = report.claimed_time.is_none_or(|time| time <= assessment.valid_until());
        if let Some(dates) = assessment.dates.as_mut().filter(|_| !(holds_otherwise && was_in_time)) {
            dates.kind = ProblemKind::Untrusted;
        }
        report.revocation = assessment.revocation();
        report.problems.extend(assessment.problems().cloned());
        if assessment.revoked.is_none() && assessment.dates.is_none() {
            report.chain = Some(assessment.chain());
            report.notes.extend(self.later_revocations(&assessment));
        }
    }

    fn later_revocations(&self, assessment: &Assessment) -> Vec<String> {
        let after = match self.trust.as_of {
            Some(_) => "after the time that counts for this signature",
            None => "but a trusted timestamp shows that the signature came first",
        };
        let revoked = assessment.links.iter().filter_map(|link| Some((&link.certificate, link.revoked()?)));
        revoked.map(|(certificate, revoked)| super::about(certificate, &format!("was {revoked}, {after}"))).collect()
    }
}
