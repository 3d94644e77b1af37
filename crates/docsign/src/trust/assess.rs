//! Holding a signer's chains against time: their dates, and their revocations.

use jiff::Timestamp;

use super::judge::Judge;
use super::path::Purpose;
use super::pool::Item;
use super::revocation::Question;
use super::search::Chain;
use super::{Reason, Revocation, Revoked, Status, about, untrusted};
use crate::{Certificate, Problem, ProblemKind};

/// What a chain is to vouch for.
pub struct Claim {
    pub purpose: Purpose,
    /// The signature, timestamp, list or response, if the document holds it.
    pub item: Option<Item>,
    /// The time that an authority gives for its own work. A signer's word does not count.
    pub stated: Option<Timestamp>,
}

#[derive(Clone)]
pub struct Link {
    pub certificate: Certificate,
    /// `None` for the anchor.
    pub status: Option<Status>,
}

pub struct Assessment {
    pub links: Vec<Link>,
    pub revoked: Option<Problem>,
    pub dates: Option<Problem>,
    unknown: Option<Problem>,
}

impl Judge<'_> {
    /// The best of the signer's chains.
    pub fn assess(&self, signer: &Certificate, claim: &Claim) -> Result<Assessment, Problem> {
        let chains = self.chains(signer, claim.purpose)?;
        self.best_of(&chains, claim).ok_or_else(super::work::too_much)
    }

    pub fn best_of(&self, chains: &[Chain], claim: &Claim) -> Option<Assessment> {
        let in_date: Vec<_> = chains.iter().filter(|chain| self.dates(chain, claim).is_none()).collect();
        let chains = if in_date.is_empty() { chains.iter().collect() } else { in_date };
        let mut all: Vec<_> = chains.into_iter().map(|chain| self.assess_chain(chain, claim)).collect();
        let unknowns = |it: &Assessment| it.links.iter().filter(|link| link.is_unknown()).count();
        let has_lapsed = |it: &Assessment| it.dates.as_ref().is_some_and(|dates| dates.kind == ProblemKind::Expired);
        let best =
            (0..all.len()).min_by_key(|&at| (all[at].revoked.is_some(), !has_lapsed(&all[at]), unknowns(&all[at])))?;
        // A detour through another certificate does not mend a revoked signer or a stolen key.
        let spoils_best = |link: &Link, revoked: Revoked| {
            all[best].links.iter().any(|own| {
                let is_same = own.certificate == link.certificate
                    || (revoked.is_compromise() && own.certificate.has_key_of(&link.certificate));
                // What the best chain knows of too, it has been held against.
                is_same && own.revoked() != Some(revoked)
            })
        };
        let spoiler = all
            .iter()
            .position(|other| self.revocations(&other.links, claim).any(|(link, revoked)| spoils_best(link, revoked)));
        Some(all.swap_remove(spoiler.unwrap_or(best)))
    }

    fn assess_chain(&self, chain: &[Certificate], claim: &Claim) -> Assessment {
        let dates = self.dates(chain, claim);
        let ask = |certificate, above: &[Link]| {
            let time = self.proven_time(claim.item);
            let is_trusted = dates.is_none() && above.iter().all(|link| link.revoked().is_none());
            self.status(&Question { certificate, above, time, may_fetch: true, is_trusted })
        };
        let mut links = Vec::new();
        for certificate in chain.iter().rev() {
            let status = match links.is_empty() {
                false => Some(ask(certificate, &links)),
                // A certificate that the person trusts by itself can still be disowned by its issuer.
                true => self
                    .issuers_of_anchor(certificate)
                    .into_iter()
                    .map(|issuer| ask(certificate, &[Link { certificate: issuer, status: None }]))
                    .find(|status| matches!(status, Status::Revoked(_))),
            };
            links.insert(0, Link { certificate: certificate.clone(), status });
        }
        let revoked = self
            .revocations(&links, claim)
            .next()
            .map(|(link, revoked)| ProblemKind::Revoked.because(about(&link.certificate, &format!("was {revoked}"))));
        // An issuer's silence is the cause of the silence below it.
        let unknown = links.iter().rev().find_map(|link| match &link.status {
            Some(Status::Unknown { why }) if self.trust.requires_revocation && revoked.is_none() => {
                let text = format!("it is unknown whether {}: {why}", about(&link.certificate, "was revoked"));
                Some(ProblemKind::RevocationUnknown.because(text))
            }
            _ => None,
        });
        Assessment { links, revoked, dates, unknown }
    }

    /// All that fit, since anyone can compute a second key under which an ECDSA signature holds.
    fn issuers_of_anchor(&self, anchor: &Certificate) -> Vec<Certificate> {
        if anchor.names_as_issuer(anchor) {
            return Vec::new();
        }
        self.candidates(anchor).into_iter().filter(|issuer| self.work.check(anchor.signed(), issuer).is_ok()).collect()
    }

    fn dates(&self, chain: &[Certificate], claim: &Claim) -> Option<Problem> {
        let proven = self.proven_time(claim.item);
        let time = claim.stated.unwrap_or(proven);
        if let Some(early) = chain.iter().find(|certificate| time < certificate.not_before()) {
            return Some(untrusted(about(early, &format!("is not valid until {}", early.not_before()))));
        }
        let first = chain.iter().min_by_key(|certificate| certificate.not_after())?;
        if time > first.not_after() {
            let was_once_valid = chain.iter().all(|certificate| certificate.not_before() <= first.not_after());
            let kind = if was_once_valid { ProblemKind::Expired } else { ProblemKind::Untrusted };
            return Some(kind.because(about(first, &format!("expired at {}", first.not_after()))));
        }
        // Whoever gets hold of an expired key can state any time within its dates.
        let lapsed = "its authority is past its dates, and no later timestamp renews it";
        (proven > first.not_after()).then(|| ProblemKind::Expired.because(lapsed))
    }

    /// Checks that a list or response still speaks for these certificates, the first of which signed it.
    pub fn vouch(&self, links: &[Link], claim: &Claim) -> Result<(), String> {
        let proven = self.proven_time(claim.item);
        if let Some(link) = links.iter().find(|link| proven > link.certificate.not_after()) {
            return Err(about(&link.certificate, "has expired, and no timestamp from before then covers it"));
        }
        match self.revocations(links, claim).next() {
            Some((link, _)) => Err(about(&link.certificate, "was revoked")),
            None => Ok(()),
        }
    }

    /// The revocations that the claim is not known to have come before.
    fn revocations<'a>(&'a self, links: &'a [Link], claim: &'a Claim) -> impl Iterator<Item = (&'a Link, Revoked)> {
        links.iter().enumerate().filter_map(move |(index, link)| {
            let revoked = link.revoked()?;
            let since = revoked.since();
            // RFC 3161 §4: an authority that retires in good order keeps its key safe, so its own dates hold.
            let is_retired = claim.stated.is_some() && revoked.is_orderly();
            // A stolen CA key can certify any name for the key of an old signature.
            let is_forgeable = revoked.is_compromise()
                && index > 0
                && !self.existed_before(self.pool.item_of(&links[index - 1].certificate), since);
            let came_first = claim.stated.is_none_or(|stated| stated < since)
                && (is_retired || self.existed_before(claim.item, since))
                && !is_forgeable;
            (!came_first).then_some((link, revoked))
        })
    }
}

impl Assessment {
    /// The gravest first.
    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        [&self.revoked, &self.dates, &self.unknown].into_iter().flatten()
    }

    pub fn chain(&self) -> Chain {
        self.links.iter().map(|link| link.certificate.clone()).collect()
    }

    pub fn revocation(&self) -> Vec<Revocation> {
        let of = |link: &Link| Some(Revocation { certificate: link.certificate.clone(), status: link.status.clone()? });
        self.links.iter().filter_map(of).collect()
    }

    pub fn valid_until(&self) -> Timestamp {
        self.links.iter().map(|link| link.certificate.not_after()).min().unwrap_or(Timestamp::MAX)
    }
}

impl Link {
    pub fn revoked(&self) -> Option<Revoked> {
        if let Some(Status::Revoked(revoked)) = self.status { Some(revoked) } else { None }
    }

    pub fn is_unknown(&self) -> bool {
        self.status.as_ref().is_some_and(|status| !status.is_known())
    }
}

impl Revoked {
    pub(super) fn is_orderly(&self) -> bool {
        matches!(self.reason, Reason::AffiliationChanged | Reason::Superseded | Reason::CessationOfOperation)
    }

    /// Without a reason, it may be one.
    pub(super) fn is_compromise(&self) -> bool {
        matches!(self.reason, Reason::KeyCompromise | Reason::CaCompromise | Reason::AaCompromise | Reason::Unspecified)
    }
}
