//! What revocation lists say of a certificate, and who may sign them (RFC 5280 §6.3).

use super::assess::Claim;
use super::crl::{Crl, Listed};
use super::judge::Judge;
use super::path::Purpose;
use super::points::Point;
use super::revocation::{Data, Heard, Origin, Period, Proof, Question, STEPS_FOR_A_STATEMENT, Source, Statement};
use super::search::Chain;
use super::{Reason, about};
use crate::Certificate;
use crate::certificate::usage;
use crate::x509::Name;

/// A list from the right name, and what it has on the certificate.
struct Reading<'a> {
    list: &'a Crl,
    source: Source,
    entries: Vec<Listed>,
    /// Zero if its silence shows nothing.
    reasons: u16,
}

impl Judge<'_> {
    pub fn hear_lists(&self, question: &Question, lists: &[(Crl, Origin)], heard: &mut Heard) {
        let points = Point::all_of(question.certificate);
        let size: usize = points.iter().map(Point::len).sum();
        let mut readings = Vec::new();
        for (list, origin) in lists.iter().take_while(|_| self.work.spend(size)) {
            readings.extend(self.read(question.certificate, &points, list, *origin, heard));
        }
        for reading in &readings {
            let period = reading.list.head().period;
            for entry in &reading.entries {
                // Wherever the issuer names a certificate, it is revoked, even on a list meant for others.
                let Listed::Revoked(revoked) = entry else { continue };
                let sources = vec![reading.source.clone()];
                heard.statements.push(Statement { revoked: Some(*revoked), period, reasons: 0, sources });
            }
            if reading.reasons == 0 || reading.list.head().base.is_some() {
                continue;
            }
            let good = |period, sources| Statement { revoked: None, period, reasons: reading.reasons, sources };
            if reading.entries.is_empty() {
                heard.statements.push(good(period, vec![reading.source.clone()]));
            }
            for delta in readings
                .iter()
                .take_while(|_| self.work.spend(reading.list.head().scope.len()))
                .filter(|it| it.clears(reading))
            {
                if self.work.spend(STEPS_FOR_A_STATEMENT) {
                    let period = Period { keeps_since: period.keeps_since, ..delta.list.head().period };
                    heard.statements.push(good(period, vec![reading.source.clone(), delta.source.clone()]));
                }
            }
        }
    }

    fn read<'a>(
        &self,
        certificate: &Certificate,
        points: &[Point],
        list: &'a Crl,
        origin: Origin,
        heard: &mut Heard,
    ) -> Option<Reading<'a>> {
        let (signer, scope) = (&list.head().issuer, &list.head().scope);
        let is_from_delegate = scope.is_indirect && points.iter().any(|point| point.delegates_to(signer));
        if (*signer != certificate.fields().issuer && !is_from_delegate) || scope.is_for_attributes() {
            return None;
        }
        self.work.spend(STEPS_FOR_A_STATEMENT);
        let mut reasons = 0;
        for point in points.iter().take_while(|it| self.work.spend(it.len() * scope.len())) {
            reasons |= point.reasons_in(certificate, signer, scope);
        }
        if let Some(flaw) = list.flaw().filter(|_| reasons != 0) {
            heard.doubts.push(format!("the list of {} {flaw}", list.head().period.this_update));
            reasons = 0;
        }
        let source = Source { data: Data::List(list.clone()), origin };
        Some(Reading { list, source, entries: list.find(certificate, &self.work), reasons })
    }

    pub fn prove_list(&self, question: &Question, list: &Crl, claim: &Claim, proof: Proof) -> Result<(), String> {
        let issuer = &question.above[0].certificate;
        let mut why = "its signer's certificate is missing, or is not for signing this issuer's lists".to_owned();
        if list.head().issuer == issuer.fields().subject {
            match self.check_for(proof, list.signed(), issuer) {
                Ok(()) if proof == Proof::Authentic => return Ok(()),
                Ok(()) if matches!(issuer.allows(usage::LISTS), Ok(None | Some(true))) => {
                    return self.vouch(question.above, claim);
                }
                Ok(()) => return Err(about(issuer, "has a key usage that does not allow signing lists")),
                Err(problem) => why = problem.text,
            }
        }
        for signer in self.certificates_where(&|it| it.fields().subject == list.head().issuer) {
            let mut chains = self.chains(&signer, Purpose::Lists).unwrap_or_default();
            chains.retain(|chain| may_speak_for(chain, question));
            if chains.is_empty() || self.check_for(proof, list.signed(), &signer).is_err() {
                continue;
            }
            if proof == Proof::Authentic {
                return Ok(());
            }
            match self.vouch_for_list_signer(question, chains, claim) {
                Ok(()) => return Ok(()),
                Err(problem) => why = problem,
            }
        }
        Err(why)
    }

    fn vouch_for_list_signer(&self, question: &Question, mut chains: Vec<Chain>, claim: &Claim) -> Result<(), String> {
        let asked = question.certificate;
        // The CA has chosen that this signer of lists answers for itself.
        if chains[0][0] == *asked && Point::all_of(asked).iter().any(|it| it.delegates_to(&asked.fields().subject)) {
            return self.vouch(question.above, claim);
        }
        chains.retain(|chain| !chain.iter().any(|certificate| certificate.has_key_of(asked)));
        let assessment = self.best_of(&chains, claim).ok_or("it rests on the key that it speaks of")?;
        if let Some(link) = assessment.links.iter().find(|link| link.is_unknown()) {
            return Err(about(&link.certificate, "may itself have been revoked"));
        }
        assessment.problems().next().map_or(Ok(()), |problem| Err(problem.text.clone()))
    }
}

impl Reading<'_> {
    /// Whether this is a delta for `base` (§5.2.4), and the two together leave the certificate off the list.
    fn clears(&self, base: &Self) -> bool {
        let (delta, complete) = (self.list.head(), base.list.head());
        let is_hold = |entry: &Listed| matches!(entry, Listed::Revoked(it) if it.reason == Reason::CertificateHold);
        delta.base.is_some()
            && (delta.base <= complete.number && complete.number < delta.number)
            && (self.reasons != 0 && delta.issuer == complete.issuer && delta.scope == complete.scope)
            && match self.entries[..] {
                [] => base.entries.is_empty(),
                [Listed::Removed] => base.entries.iter().all(is_hold),
                _ => false,
            }
    }
}

/// A list's signer must be under the same anchor. One with the issuer's name must also have got that name by the same
/// way (RFC 4158 §8.2), or any other CA could make itself one.
fn may_speak_for(chain: &[Certificate], question: &Question) -> bool {
    let above: Chain = question.above.iter().map(|link| link.certificate.clone()).collect();
    let (Some(anchor), Some(own)) = (chain.last(), above.last()) else { return false };
    let (mut names, mut own_names) = (subjects(chain), subjects(&above));
    names.dedup();
    own_names.dedup();
    anchor.has_key_of(own) && names.last() == own_names.last() && (names[0] != own_names[0] || names == own_names)
}

fn subjects(chain: &[Certificate]) -> Vec<&Name> {
    chain.iter().map(|certificate| &certificate.fields().subject).collect()
}
