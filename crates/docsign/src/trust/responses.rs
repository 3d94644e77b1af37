//! What OCSP responses say of a certificate, and who may sign them (RFC 6960 §4.2.2.2).

use super::about;
use super::assess::{Claim, Link};
use super::judge::Judge;
use super::ocsp::{Response, Says};
use super::path::{self, Purpose};
use super::points::{self, ALL_REASONS};
use super::revocation::{Data, Heard, Origin, Proof, Question, STEPS_FOR_A_STATEMENT, Source, Statement};
use crate::Certificate;
use crate::x509::ids;

impl Judge<'_> {
    pub fn hear_response(&self, question: &Question, response: &Response, origin: Origin, heard: &mut Heard) {
        let Question { certificate, above, .. } = question;
        for answer in response.answers().iter().take_while(|_| self.work.spend(1)) {
            if !answer.has_serial_of(certificate)
                || !self.work.spend(STEPS_FOR_A_STATEMENT + certificate.der().len() / 64)
                || !answer.has_issuer_of(certificate, &above[0].certificate)
            {
                continue;
            }
            let revoked = match &answer.says {
                Says::Good => None,
                Says::Revoked(revoked) => Some(*revoked),
                Says::Nothing(why) => {
                    heard.doubts.push(format!("the response of {} {why}", answer.period.this_update));
                    continue;
                }
            };
            let sources = vec![Source { data: Data::Response(response.clone()), origin }];
            heard.statements.push(Statement { revoked, period: answer.period, reasons: ALL_REASONS, sources });
        }
    }

    /// The issuer may sign it, or a responder that the issuer's own key has certified.
    pub fn prove_response(
        &self,
        question: &Question,
        response: &Response,
        claim: &Claim,
        proof: Proof,
    ) -> Result<(), String> {
        let issuer = &question.above[0].certificate;
        let mut why = None;
        if response.names_as_responder(issuer) {
            match self.check_for(proof, response.signed(), issuer) {
                Ok(()) if proof == Proof::Authentic => return Ok(()),
                Ok(()) => return self.vouch(question.above, claim),
                Err(problem) => why = Some(problem.text),
            }
        }
        let is_responder = |it: &Certificate| {
            it.names_as_issuer(issuer)
                && !it.has_key_of(issuer)
                && self.work.spend(it.der().len() / 64)
                && response.names_as_responder(it)
        };
        let own = response.certificates().iter().filter(|it| is_responder(it)).cloned();
        for responder in own.chain(self.certificates_where(&is_responder)) {
            let proven = path::fits(&responder, Purpose::Responses)
                .map_err(|why| about(&responder, &why))
                .and_then(|()| {
                    let checked = self.check_for(proof, responder.signed(), issuer);
                    checked
                        .and_then(|()| self.check_for(proof, response.signed(), &responder))
                        .map_err(|problem| problem.text)
                })
                .and_then(|()| match proof {
                    Proof::Authentic => Ok(()),
                    Proof::StillReliable => self.vouch_for_responder(question, &responder, response, claim),
                });
            match proven {
                Ok(()) => return Ok(()),
                Err(problem) => why = why.or(Some(problem)),
            }
        }
        Err(why.unwrap_or_else(|| "its signer is neither the issuer nor the issuer's responder".into()))
    }

    fn vouch_for_responder(
        &self,
        question: &Question,
        responder: &Certificate,
        response: &Response,
        claim: &Claim,
    ) -> Result<(), String> {
        if responder.has_key_of(question.certificate) {
            return Err("it rests on the key that it speaks of".into());
        }
        if !responder.is_valid_at(response.produced_at()) {
            return Err(about(responder, "was not valid at that time"));
        }
        // §4.2.2.2.1: the CA may say that its responder needs no check, or name no way to make one.
        let needs_check = !responder.extensions().has(ids::OCSP_NO_CHECK)
            && (responder.extensions().has(ids::DISTRIBUTION_POINTS)
                || !points::access_addresses(responder, ids::OCSP).is_empty());
        let (time, may_fetch) = (self.proven_time(claim.item), question.may_fetch && needs_check);
        let status = self.status(&Question { certificate: responder, time, may_fetch, ..*question });
        if needs_check && !status.is_known() {
            return Err(about(responder, "may itself have been revoked"));
        }
        let link = Link { certificate: responder.clone(), status: Some(status) };
        self.vouch(&[&[link], question.above].concat(), claim)
    }
}
