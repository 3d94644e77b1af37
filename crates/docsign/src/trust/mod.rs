//! Builds and judges certificate chains (RFC 5280 §6, without revocation or required policies).

mod pool;
mod status;

use jiff::{SignedDuration, Timestamp};
use x509_cert::certificate::Version;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::oid::db::rfc5280;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, PolicyConstraints};

use crate::{Certificate, SignatureKind, SignatureReport, TimestampReport, names};
pub(crate) use pool::{Item, Pool};
pub use status::{Reason, Revocation, Revoked, Status};

/// The certificates that the person trusts, and the present time.
pub struct Trust {
    anchors: Vec<Certificate>,
    now: Timestamp,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Documents,
    Timestamps,
}

impl Trust {
    /// An anchor is a CA, or a signer's own certificate. Its dates and constraints count like any other's.
    pub fn new(anchors: Vec<Certificate>, now: Timestamp) -> Self {
        Self { anchors, now }
    }

    pub(crate) fn anchors(&self) -> &[Certificate] {
        &self.anchors
    }

    /// Judges each report's signer as of its earliest trusted timestamp, or else as of now. Call it last.
    pub(crate) fn judge(&self, pool: Pool, reports: &mut [SignatureReport]) {
        let mut proofs: Vec<Option<TimestampReport>> = vec![None; pool.parts.len()];
        let mut judged = Vec::new();
        for (index, parts) in pool.parts.iter().enumerate().rev() {
            let proof = proofs[index].clone();
            let mut offers: Vec<_> = parts.iter().map(|part| (*part, proof.clone())).collect();
            if let Some(stamp) = pool.stamps.iter().find(|stamp| stamp.item.0 == index) {
                let (time, authority) = (stamp.token.time, stamp.token.authority.clone());
                let proven = proof.as_ref().map_or(self.now, |proof| proof.time);
                let chain = match self.chain(&authority, &pool.certificates, Purpose::Timestamps, time) {
                    _ if time.duration_since(self.now) > SignedDuration::from_mins(15) => {
                        Err(format!("its time, {time}, is in the future"))
                    }
                    Ok(chain) if chain.iter().any(|it| it.not_after() < proven) => {
                        Err("its authority is past its dates, and no later timestamp renews it".into())
                    }
                    chain => chain,
                };
                let report = TimestampReport { time, authority, trusted: chain.is_ok(), revocation: Vec::new() };
                let best = if report.trusted { Some(report.clone()) } else { proof };
                offers.extend(stamp.covers.iter().map(|item| (*item, best.clone())));
                judged.push((stamp, report, chain.map_err(|why| format!("the timestamp proves nothing: {why}"))));
            }
            for (item, offer) in offers {
                proofs[item.0] = proofs[item.0].take().into_iter().chain(offer).min_by_key(|proof| proof.time);
            }
        }
        for report in reports {
            if pool.has_overflowed {
                report.problems.push("the document holds too many certificates, lists or timestamps".into());
            }
            for (stamp, outcome, chain) in judged.iter().rev() {
                if report.item == Some(stamp.item) {
                    report.timestamp = Some(outcome.clone());
                    report.chain = chain.clone().map_err(|why| report.notes.push(why)).ok();
                } else if !stamp.has_own_report && report.item.is_some_and(|item| stamp.covers.contains(&item)) {
                    report.timestamp.get_or_insert_with(|| outcome.clone());
                    report.notes.extend(chain.clone().err());
                }
            }
            let Some(signer) = report.signer.as_ref().filter(|_| report.kind != SignatureKind::DocumentTimestamp)
            else {
                continue;
            };
            let proof = report.item.and_then(|item| proofs[item.0].clone());
            let time = proof.as_ref().map_or(self.now, |proof| proof.time);
            match self.chain(signer, &pool.certificates, Purpose::Documents, time) {
                Ok(chain) => report.chain = Some(chain),
                Err(problem) => report.problems.push(crate::ProblemKind::Untrusted.because(problem)),
            }
            report.timestamp = proof.or(report.timestamp.take());
        }
    }

    pub(crate) fn chain(
        &self,
        signer: &Certificate,
        others: &[Certificate],
        purpose: Purpose,
        time: Timestamp,
    ) -> Result<Vec<Certificate>, String> {
        let mut search = Search { trust: self, others, purpose, time, tries_left: MAX_TRIES };
        search.usable(signer).and_then(|()| fits(signer, purpose)).map_err(|why| about(signer, &why))?;
        let mut chain = vec![signer.clone()];
        search.extend(&mut chain)?;
        Ok(chain)
    }
}

struct Search<'a> {
    trust: &'a Trust,
    others: &'a [Certificate],
    purpose: Purpose,
    time: Timestamp,
    tries_left: usize,
}

impl Search<'_> {
    /// Depth first, since a CA may have several certificates of which only one leads to an anchor.
    fn extend(&mut self, chain: &mut Vec<Certificate>) -> Result<(), String> {
        let last = chain[chain.len() - 1].clone();
        if self.trust.anchors.contains(&last) {
            return Ok(());
        }
        let mut first_problem = None;
        for issuer in self.trust.anchors.iter().chain(self.others) {
            if !last.names_as_issuer(issuer) || chain.contains(issuer) {
                continue;
            }
            if self.tries_left == 0 || chain.len() == MAX_LENGTH {
                return Err("the certificates form too many or too long chains".into());
            }
            self.tries_left -= 1;
            let len = chain.len();
            let result = last
                .check_signed_by(issuer)
                .map_err(|why| about(&last, &format!("is not validly signed by {}: {why}", issuer.name())))
                .and_then(|()| self.may_issue(issuer, chain).map_err(|why| about(issuer, &why)))
                .and_then(|()| {
                    chain.push(issuer.clone());
                    self.extend(chain)
                });
            match result {
                Ok(()) => return Ok(()),
                Err(problem) => first_problem.get_or_insert(problem),
            };
            chain.truncate(len);
        }
        Err(first_problem.unwrap_or_else(|| format!("the chain ends at {}, which is not trusted", last.issuer_name())))
    }

    fn usable(&self, certificate: &Certificate) -> Result<(), String> {
        if self.time > certificate.not_after() {
            return Err(format!("expired at {}", certificate.not_after()));
        }
        if self.time < certificate.not_before() {
            return Err(format!("is not valid until {}", certificate.not_before()));
        }
        let mut extensions = certificate.tbs().extensions().into_iter().flatten();
        match extensions.find(|extension| extension.critical && !UNDERSTOOD.contains(&extension.extn_id)) {
            Some(unknown) => Err(format!("has the unknown critical extension {}", unknown.extn_id)),
            None => Ok(()),
        }
    }

    fn may_issue(&self, issuer: &Certificate, below: &[Certificate]) -> Result<(), String> {
        self.usable(issuer)?;
        let basic = issuer.extension::<BasicConstraints>().map_err(malformed)?;
        // Version 1 has no extensions, so such a root cannot say that it is a CA.
        let is_old_root = issuer.tbs().version() == Version::V1
            && issuer.names_as_issuer(issuer)
            && self.trust.anchors.contains(issuer);
        if !issuer.is_ca() && !is_old_root {
            return Err("is not a CA's, yet it issued another".into());
        }
        if issuer.extension::<KeyUsage>().map_err(malformed)?.is_some_and(|usage| !usage.key_cert_sign()) {
            return Err("has a key usage that does not allow issuing certificates".into());
        }
        let intermediates = || below[1..].iter().filter(|certificate| !certificate.names_as_issuer(certificate));
        if basic.and_then(|basic| basic.path_len_constraint).is_some_and(|most| intermediates().count() > most.into()) {
            return Err("does not allow so many CAs below it".into());
        }
        if let Some(constraints) = issuer.extension::<NameConstraints>().map_err(malformed)?
            && let Some(outside) = intermediates().chain(&below[..1]).find(|c| !names::satisfy(c, &constraints))
        {
            return Err(format!("has name constraints that exclude {}", outside.name()));
        }
        let policy = issuer.extension::<PolicyConstraints>().map_err(malformed)?;
        if policy.is_some_and(|policy| policy.require_explicit_policy.is_some()) {
            return Err("requires a certificate policy, which is not supported".into());
        }
        match issuer.extension::<ExtendedKeyUsage>().map_err(malformed)? {
            Some(usages) if !usages.0.iter().any(|usage| self.purpose.allowed_by(*usage)) => {
                Err(self.purpose.refusal())
            }
            _ => Ok(()),
        }
    }
}

fn fits(signer: &Certificate, purpose: Purpose) -> Result<(), String> {
    if !signer.may_sign() {
        return Err("has a key usage that does not allow signatures".into());
    }
    let usages = signer.extension::<ExtendedKeyUsage>().map_err(malformed)?.map(|usages| usages.0);
    let fits = match (purpose, usages) {
        // RFC 3161 §2.3. Otherwise any signer could vouch for any date.
        (Purpose::Timestamps, usages) => usages.is_some_and(|usages| usages == [rfc5280::ID_KP_TIME_STAMPING]),
        (Purpose::Documents, None) => true,
        (Purpose::Documents, Some(usages)) => {
            // Identity cards often list only client authentication, and say the rest with non-repudiation.
            let commits = signer.extension::<KeyUsage>().map_err(malformed)?.is_some_and(|u| u.non_repudiation());
            usages.iter().any(|usage| purpose.allowed_by(*usage))
                || (commits && !usages.iter().any(|usage| MACHINE_USAGES.contains(usage)))
        }
    };
    if fits { Ok(()) } else { Err(purpose.refusal()) }
}

impl Purpose {
    fn allowed_by(self, usage: ObjectIdentifier) -> bool {
        usage == rfc5280::ANY_EXTENDED_KEY_USAGE
            || match self {
                Self::Documents => DOCUMENT_USAGES.contains(&usage),
                Self::Timestamps => usage == rfc5280::ID_KP_TIME_STAMPING,
            }
    }

    fn refusal(self) -> String {
        let what = if self == Self::Documents { "signing documents" } else { "timestamps" };
        format!("has no extended key usage for {what}")
    }
}

fn about(certificate: &Certificate, why: &str) -> String {
    format!("the certificate of {} {why}", certificate.name())
}

fn malformed(_: x509_cert::der::Error) -> String {
    "has a malformed or repeated extension".into()
}

const MAX_LENGTH: usize = 10;
const MAX_TRIES: usize = 32;

const DOCUMENT_USAGES: [ObjectIdentifier; 5] = [
    rfc5280::ID_KP_EMAIL_PROTECTION,
    rfc5280::ID_KP_CODE_SIGNING,
    ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.3.36"), // RFC 9336 document signing
    ObjectIdentifier::new_unwrap("1.3.6.1.4.1.311.10.3.12"), // Microsoft document signing
    ObjectIdentifier::new_unwrap("1.2.840.113583.1.1.5"), // Adobe authentic documents
];

const MACHINE_USAGES: [ObjectIdentifier; 3] =
    [rfc5280::ID_KP_SERVER_AUTH, rfc5280::ID_KP_TIME_STAMPING, rfc5280::ID_KP_OCSP_SIGNING];

/// Any policy is accepted and none may be required, so the policy extensions cannot change a verdict.
const UNDERSTOOD: [ObjectIdentifier; 10] = [
    rfc5280::ID_CE_BASIC_CONSTRAINTS,
    rfc5280::ID_CE_KEY_USAGE,
    rfc5280::ID_CE_EXT_KEY_USAGE,
    rfc5280::ID_CE_SUBJECT_ALT_NAME,
    rfc5280::ID_CE_NAME_CONSTRAINTS,
    rfc5280::ID_CE_CERTIFICATE_POLICIES,
    rfc5280::ID_CE_POLICY_MAPPINGS,
    rfc5280::ID_CE_POLICY_CONSTRAINTS,
    rfc5280::ID_CE_INHIBIT_ANY_POLICY,
    ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.1.3"), // RFC 3739 qualified certificate statements
];
