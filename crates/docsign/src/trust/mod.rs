//! Whether to rely on a signer: certification paths (RFC 5280 §6), revocation by lists and OCSP (RFC 6960), and what
//! timestamps prove about time (ETSI EN 319 102-1 §5.6). It knows no document format and opens no connection.

mod assess;
mod constraints;
mod crl;
mod fetch;
mod judge;
mod lists;
mod memory;
mod ocsp;
mod path;
mod points;
mod policy;
mod pool;
mod responses;
mod revocation;
mod search;
mod status;
#[cfg(test)]
mod tests;
mod work;

use jiff::{SignedDuration, Timestamp};

use crate::{Certificate, Problem, ProblemKind, SignatureReport};
pub use crl::{Crl, CrlError};
pub use fetch::{Request, Wanted};
pub(crate) use pool::{Item, Pool};
pub use status::{Reason, Revocation, Revoked, Status};

/// Whom the person trusts, and how they want signers judged. The threads of a batch share one.
pub struct Trust {
    anchors: Vec<Certificate>,
    now: Timestamp,
    as_of: Option<Timestamp>,
    lists: Vec<Crl>,
    requires_revocation: bool,
    network: Option<fetch::Network>,
    checked: work::Checked,
}

impl Trust {
    /// An anchor is a CA, or a signer's own certificate. Its dates and constraints count like any other's.
    pub fn new(anchors: Vec<Certificate>, now: Timestamp) -> Self {
        let checked = work::Checked::default();
        Self { anchors, now, as_of: None, lists: Vec::new(), requires_revocation: false, network: None, checked }
    }

    /// Judges as of `time`, on the caller's word that the documents existed by then.
    pub fn at(self, time: Timestamp) -> Self {
        Self { as_of: Some(time), ..self }
    }

    /// Lists that count for every document, beside its own.
    pub fn with_crls(self, lists: Vec<Crl>) -> Self {
        Self { lists, ..self }
    }

    /// Refuses a certificate of which it is unknown whether it is revoked.
    pub fn requiring_revocation(self) -> Self {
        Self { requires_revocation: true, ..self }
    }

    /// Lets `fetch` get lists, responses and missing issuers. It returns the body, or words for why there is none.
    /// Answers are remembered, failures too.
    pub fn with_fetcher(self, fetch: impl Fn(&Request) -> Result<Vec<u8>, String> + Send + Sync + 'static) -> Self {
        Self { network: Some(fetch::network(fetch)), ..self }
    }

    pub(crate) fn anchors(&self) -> &[Certificate] {
        &self.anchors
    }

    /// Judges each report's signer as of its earliest trusted timestamp, or else as of now. Call it last: a signer is
    /// called merely expired only if the report has no other problem.
    pub(crate) fn judge(&self, pool: Pool, reports: &mut [SignatureReport]) {
        judge::Judge::new(self, pool).judge(reports);
    }

    fn time(&self) -> Timestamp {
        self.as_of.unwrap_or(self.now)
    }
}

fn untrusted(text: String) -> Problem {
    ProblemKind::Untrusted.because(text)
}

fn about(certificate: &Certificate, why: &str) -> String {
    format!("the certificate of {} {why}", certificate.name())
}

/// Whether `time` is later than `limit` by more than clocks differ.
fn is_well_after(time: Timestamp, limit: Timestamp) -> bool {
    time.duration_since(limit) > CLOCK_SKEW
}

const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(15);
