//! Finding the chains that lead from a certificate to an anchor (RFC 4158).

use super::judge::Judge;
use super::path::{self, Purpose};
use super::{about, untrusted, work};
use crate::asn1;
use crate::x509::ids;
use crate::{Certificate, Problem, ProblemKind};

pub type Chain = Vec<Certificate>;

impl Judge<'_> {
    /// Every chain that is sound but for dates and revocation. There is at least one.
    pub fn chains(&self, signer: &Certificate, purpose: Purpose) -> Result<Vec<Chain>, Problem> {
        self.work.spend(weight(signer));
        path::fits(signer, purpose).map_err(|why| untrusted(about(signer, &why)))?;
        let mut search = Search { judge: self, purpose, tries_left: MAX_TRIES, found: Vec::new(), problem: None };
        search.extend(&mut vec![signer.clone()]);
        match search.problem {
            _ if !search.found.is_empty() => Ok(search.found),
            Some((_, problem)) => Err(problem),
            None => Err(work::too_much()),
        }
    }

    /// The known certificates with the name of `issued`'s issuer. Those with its key identifier come first.
    pub fn candidates(&self, issued: &Certificate) -> Vec<Certificate> {
        let identifier = issued.extensions().get(ids::AUTHORITY_KEY_ID).ok().flatten();
        let wanted = identifier.and_then(|it| it.reader().tagged(asn1::PRIMITIVE_0)).map(|id| id.body.to_vec());
        let (mut likely, others): (Vec<_>, Vec<_>) = self
            .certificates_where(&|candidate| issued.names_as_issuer(candidate))
            .into_iter()
            .partition(|candidate| candidate.subject_key_id() == wanted);
        likely.extend(others);
        likely
    }

    /// The anchors first.
    pub fn certificates_where(&self, wanted: &dyn Fn(&Certificate) -> bool) -> Vec<Certificate> {
        let fetched = self.fetched_issuers.borrow();
        let mut found = Vec::new();
        for certificate in self.trust.anchors.iter().chain(&self.pool.certificates).chain(&*fetched) {
            if self.work.spend(1)
                && wanted(certificate)
                && self.work.spend(weight(certificate) + found.len())
                && !found.contains(certificate)
            {
                found.push(certificate.clone());
            }
        }
        found
    }
}

struct Search<'a> {
    judge: &'a Judge<'a>,
    purpose: Purpose,
    tries_left: usize,
    found: Vec<Chain>,
    /// That of the chain that came nearest to an anchor, and how near.
    problem: Option<(usize, Problem)>,
}

impl Search<'_> {
    /// Depth first, since a CA may have several certificates of which only some lead to an anchor.
    fn extend(&mut self, chain: &mut Chain) {
        let Judge { trust, work, .. } = self.judge;
        let last = chain[chain.len() - 1].clone();
        if trust.anchors.contains(&last) {
            if work.spend(chain.len() * chain.iter().map(weight).sum::<usize>()) {
                match path::check(chain, self.purpose, work) {
                    Ok(()) => self.found.push(chain.clone()),
                    Err(why) => self.fail(REACHED_ANCHOR, untrusted(why)),
                }
            }
            return;
        }
        let mut tried = Vec::new();
        let has_issuer = self.try_issuers(chain, &mut tried);
        let is_for_revocation = self.purpose == Purpose::Lists;
        if !has_issuer && self.found.is_empty() && !is_for_revocation && self.judge.fetch_issuers(&last) {
            self.try_issuers(chain, &mut tried);
        }
        let is_own = chain.len() == 1 && last.names_as_issuer(&last);
        let remark = if is_own { ": the signer made this certificate themselves" } else { "" };
        let end = format!("the chain ends at {}, which is not trusted{remark}", last.issuer_name());
        self.fail(chain.len(), untrusted(end));
    }

    /// Whether any of them had signed the chain's last certificate.
    fn try_issuers(&mut self, chain: &mut Chain, tried: &mut Vec<Certificate>) -> bool {
        let last = chain[chain.len() - 1].clone();
        let mut has_issuer = false;
        for issuer in self.judge.candidates(&last) {
            let is_again = |earlier: &Certificate| {
                earlier.has_key_of(&issuer) && earlier.fields().subject == issuer.fields().subject
            };
            if tried.contains(&issuer) || (chain.iter().any(is_again) && !self.judge.trust.anchors.contains(&issuer)) {
                continue;
            }
            if self.tries_left == 0 {
                // What is left untried may lead to a revocation.
                self.judge.work.use_up();
                return true;
            }
            if chain.len() == MAX_LENGTH {
                self.fail(GAVE_UP, untrusted("the certificates form too many or too long chains".into()));
                return true;
            }
            self.tries_left -= 1;
            tried.push(issuer.clone());
            match self.judge.work.check(last.signed(), &issuer) {
                Ok(()) => {
                    has_issuer = true;
                    chain.push(issuer);
                    self.extend(chain);
                    chain.pop();
                }
                Err(Problem { kind, text }) => {
                    // The document is as it was signed, and a weakness matters only on the way to an anchor.
                    let keeps_kind = kind != ProblemKind::Changed && self.is_named_below_anchor(&issuer);
                    let kind = if keeps_kind { kind } else { ProblemKind::Untrusted };
                    let why = format!("is not validly signed by {}: {text}", issuer.name());
                    self.fail(chain.len(), kind.because(about(&last, &why)));
                }
            }
        }
        has_issuer
    }

    fn is_named_below_anchor(&self, certificate: &Certificate) -> bool {
        let Judge { trust, pool, work, .. } = self.judge;
        let is_below = |it: &Certificate| trust.anchors.iter().any(|anchor| it == anchor || it.names_as_issuer(anchor));
        work.spend(MAX_LENGTH * (trust.anchors.len() + pool.certificates.len()))
            && certificate.chain_among(&pool.certificates).iter().any(is_below)
    }

    fn fail(&mut self, nearness: usize, problem: Problem) {
        if self.problem.as_ref().is_none_or(|(nearest, _)| nearness > *nearest) {
            self.problem = Some((nearness, problem));
        }
    }
}

/// The steps that reading a certificate's extensions may take.
pub fn weight(certificate: &Certificate) -> usize {
    certificate.extensions().bytes().len() / 8 + 8
}

const MAX_LENGTH: usize = 10;
const MAX_TRIES: usize = 200;
const GAVE_UP: usize = MAX_LENGTH + 1;
const REACHED_ANCHOR: usize = MAX_LENGTH + 2;
