//! The rules for a chain whose signatures hold (RFC 5280 §6.1), other than dates and revocation.

use super::work::Work;
use super::{about, constraints, policy};
use crate::Certificate;
use crate::certificate::usage;
use crate::x509::ids;

/// What the first certificate of a chain signs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Documents,
    Timestamps,
    Lists,
    Responses,
}

/// `chain` starts with a certificate that [`fits`], and ends with an anchor.
pub fn check(chain: &[Certificate], purpose: Purpose, work: &Work) -> Result<(), String> {
    for (index, issuer) in chain.iter().enumerate().skip(1) {
        let is_anchor = index + 1 == chain.len();
        may_issue(issuer, is_anchor, &chain[..index], purpose, work).map_err(|why| about(issuer, &why))?;
    }
    policy::check(chain)
}

/// Whether the certificate itself is for this purpose.
pub fn fits(signer: &Certificate, purpose: Purpose) -> Result<(), String> {
    is_understood(signer)?;
    let may_sign = match purpose {
        Purpose::Lists => signer.allows(usage::LISTS)?.unwrap_or(signer.is_ca()),
        _ => signer.may_sign(),
    };
    if !may_sign {
        return Err("has a key usage that does not allow signatures".into());
    }
    let fits = match (purpose, signer.purposes()?) {
        (Purpose::Lists, _) | (Purpose::Documents, None) => true,
        // RFC 3161 §2.3. Otherwise any signer could vouch for any date.
        (Purpose::Timestamps, usages) => usages.is_some_and(|usages| usages == [ids::TIME_STAMPING]),
        (Purpose::Responses, usages) => usages.is_some_and(|usages| usages.contains(&ids::OCSP_SIGNING)),
        (Purpose::Documents, Some(usages)) => {
            // Identity cards often list only client authentication, and say the rest with non-repudiation.
            let commits = signer.allows(usage::COMMIT)? == Some(true);
            usages.iter().any(|usage| purpose.allowed_by(usage))
                || (commits && !usages.iter().any(|usage| MACHINE_USAGES.contains(usage)))
        }
    };
    if fits { Ok(()) } else { Err(purpose.refusal()) }
}

fn may_issue(
    issuer: &Certificate,
    is_anchor: bool,
    below: &[Certificate],
    purpose: Purpose,
    work: &Work,
) -> Result<(), String> {
    is_understood(issuer)?;
    let most = match issuer.basic_constraints()? {
        Some((true, most)) => most,
        // Version 1 has no extensions, so such a root cannot say that it is a CA.
        None if issuer.fields().is_version_1 && is_anchor && issuer.names_as_issuer(issuer) => usize::MAX,
        _ => return Err("is not a CA's, yet it issued another".into()),
    };
    if issuer.allows(usage::CERTIFICATES)? == Some(false) {
        return Err("has a key usage that does not allow issuing certificates".into());
    }
    let intermediates = || below[1..].iter().filter(|certificate| !certificate.names_as_issuer(certificate));
    if intermediates().count() > most {
        return Err("does not allow so many CAs below it".into());
    }
    if let Some(constraints) = issuer.extensions().read(ids::NAME_CONSTRAINTS, constraints::Constraints::parse)?
        && let Some(outside) = intermediates().chain(&below[..1]).find(|it| !constraints.allow(it, work))
    {
        return Err(format!("has name constraints that exclude {}", outside.name()));
    }
    match issuer.purposes()? {
        Some(usages) if !usages.iter().any(|usage| purpose.allowed_by(usage)) => Err(purpose.refusal()),
        _ => Ok(()),
    }
}

fn is_understood(certificate: &Certificate) -> Result<(), String> {
    certificate.extensions().unknown_critical(&UNDERSTOOD).map_or(Ok(()), Err)
}

impl Purpose {
    /// For a CA, whether it may issue for this purpose.
    fn allowed_by(self, usage: &[u8]) -> bool {
        usage == ids::ANY_USAGE
            || match self {
                Self::Documents => DOCUMENT_USAGES.contains(&usage),
                Self::Timestamps => usage == ids::TIME_STAMPING,
                Self::Lists | Self::Responses => true,
            }
    }

    fn refusal(self) -> String {
        let what = match self {
            Self::Documents => "signing documents",
            Self::Timestamps => "timestamps",
            Self::Lists | Self::Responses => "revocation data",
        };
        format!("has no extended key usage for {what}")
    }
}

const DOCUMENT_USAGES: [&[u8]; 6] = [
    ids::EMAIL_PROTECTION,
    ids::CODE_SIGNING,
    ids::DOCUMENT_SIGNING,
    ids::MICROSOFT_DOCUMENTS,
    ids::ADOBE_DOCUMENTS,
    ids::ETSI_TRUSTED_LISTS,
];

const MACHINE_USAGES: [&[u8]; 3] = [ids::SERVER_AUTH, ids::TIME_STAMPING, ids::OCSP_SIGNING];

const UNDERSTOOD: [&[u8]; 17] = [
    ids::BASIC_CONSTRAINTS,
    ids::KEY_USAGE,
    ids::EXTENDED_KEY_USAGE,
    ids::SUBJECT_ALT_NAME,
    ids::ISSUER_ALT_NAME,
    ids::SUBJECT_KEY_ID,
    ids::AUTHORITY_KEY_ID,
    ids::NAME_CONSTRAINTS,
    ids::POLICIES,
    ids::POLICY_MAPPINGS,
    ids::POLICY_CONSTRAINTS,
    ids::INHIBIT_ANY_POLICY,
    ids::DISTRIBUTION_POINTS,
    ids::FRESHEST_CRL,
    ids::AUTHORITY_ACCESS,
    ids::OCSP_NO_CHECK,
    ids::QUALIFIED_STATEMENTS,
];
