//! Certificate policies (RFC 5280 §6.1), with any policy acceptable to the verifier.
//!
//! RFC 9618 replaces the policy tree, which can grow exponentially, with a graph of one node for each policy and level.
//! Since no policy is asked for, all that matters is whether the last level has a node, and each level follows from the
//! policies that the one above expects. So that set is the whole state.

use super::about;
use crate::Certificate;
use crate::asn1::{self, Value};
use crate::x509::{self, Malformed, ids};

/// The anchor's constraints bind the chain (RFC 5937), but its own policies and mappings are not part of it.
pub fn check(chain: &[Certificate]) -> Result<(), String> {
    let [leaf, intermediates @ .., anchor] = chain else { return Ok(()) };
    let mut state = State {
        expected: vec![ids::ANY_POLICY],
        until_required: usize::MAX,
        until_no_mapping: usize::MAX,
        until_no_any: usize::MAX,
        required_by: anchor,
    };
    state.constrain(anchor).map_err(|why| about(anchor, &String::from(why)))?;
    for ca in intermediates.iter().rev() {
        state.pass(ca).map_err(|why| about(ca, &why))?;
    }
    state.end(leaf).map_err(|why| about(leaf, &String::from(why)))?;
    // A level without nodes has none below it, and the count never rises, so one look at the end is enough.
    if state.until_required == 0 && state.expected.is_empty() {
        return Err(about(
            state.required_by,
            "requires a certificate policy that the whole chain has, and there is none",
        ));
    }
    Ok(())
}

struct State<'a> {
    /// Sorted.
    expected: Vec<&'a [u8]>,
    /// The RFC's `explicit_policy`, `policy_mapping` and `inhibit_anyPolicy`.
    until_required: usize,
    until_no_mapping: usize,
    until_no_any: usize,
    required_by: &'a Certificate,
}

impl<'a> State<'a> {
    /// §6.1.3 and §6.1.4.
    fn pass(&mut self, ca: &'a Certificate) -> Result<(), String> {
        let is_self_issued = ca.names_as_issuer(ca);
        self.descend(ca, is_self_issued)?;
        self.map(ca)?;
        if !is_self_issued {
            for count in [&mut self.until_required, &mut self.until_no_mapping, &mut self.until_no_any] {
                *count = count.saturating_sub(1);
            }
        }
        Ok(self.constrain(ca)?)
    }

    /// §6.1.3 and §6.1.5.
    fn end(&mut self, leaf: &'a Certificate) -> Result<(), Malformed> {
        self.descend(leaf, false)?;
        self.until_required = self.until_required.saturating_sub(1);
        self.constrain(leaf)
    }

    fn descend(&mut self, certificate: &'a Certificate, is_self_issued_ca: bool) -> Result<(), Malformed> {
        let policies = certificate.extensions().read(ids::POLICIES, x509::members)?.unwrap_or_default();
        let (mut level, mut has_any) = (Vec::new(), false);
        for policy in policies {
            let id = policy.reader().tagged(asn1::OID).ok_or(Malformed)?.body;
            if id == ids::ANY_POLICY {
                has_any = true;
            } else if self.expects(id) {
                level.push(id);
            }
        }
        if has_any && (self.until_no_any > 0 || is_self_issued_ca) {
            level.append(&mut self.expected);
        }
        self.expected = sorted(level);
        Ok(())
    }

    fn map(&mut self, ca: &'a Certificate) -> Result<(), String> {
        let (mut mapped, mut level) = (Vec::new(), Vec::new());
        for pair in ca.extensions().read(ids::POLICY_MAPPINGS, x509::members)?.unwrap_or_default() {
            let Some(&[from @ Value { tag: asn1::OID, .. }, to @ Value { tag: asn1::OID, .. }]) =
                x509::members(pair).as_deref()
            else {
                return Err(Malformed.into());
            };
            if from.body == ids::ANY_POLICY || to.body == ids::ANY_POLICY {
                return Err("maps a policy to or from any policy".into());
            }
            mapped.push(from.body);
            if self.until_no_mapping > 0 && self.expects(from.body) {
                level.push(to.body);
            }
        }
        let mapped = sorted(mapped);
        level.extend(self.expected.iter().filter(|id| mapped.binary_search(id).is_err()));
        self.expected = sorted(level);
        Ok(())
    }

    fn expects(&self, id: &[u8]) -> bool {
        [id, ids::ANY_POLICY].iter().any(|id| self.expected.binary_search(id).is_ok())
    }

    fn constrain(&mut self, certificate: &'a Certificate) -> Result<(), Malformed> {
        let counts = certificate.extensions().read(ids::POLICY_CONSTRAINTS, |value| {
            let mut fields = value.reader();
            let [required, mapping] = [0x80, 0x81].map(|tag| fields.tagged(tag).map_or(Some(usize::MAX), x509::count));
            required.zip(mapping).filter(|_| value.tag == asn1::SEQUENCE && fields.rest().is_empty())
        })?;
        let (required, mapping) = counts.unwrap_or((usize::MAX, usize::MAX));
        if required < self.until_required {
            (self.until_required, self.required_by) = (required, certificate);
        }
        self.until_no_mapping = self.until_no_mapping.min(mapping);
        let any = certificate.extensions().read(ids::INHIBIT_ANY_POLICY, x509::count)?;
        self.until_no_any = self.until_no_any.min(any.unwrap_or(usize::MAX));
        Ok(())
    }
}

fn sorted(mut ids: Vec<&[u8]>) -> Vec<&[u8]> {
    ids.sort_unstable();
    ids.dedup();
    ids
}
