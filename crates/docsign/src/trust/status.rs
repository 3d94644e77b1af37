//! What is known of a certificate's revocation.

use jiff::Timestamp;

use crate::Certificate;

/// One certificate of a chain. The trusted one at its end is listed only if it is known to be revoked.
#[derive(Clone, Debug)]
pub struct Revocation {
    pub certificate: Certificate,
    pub status: Status,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// Its issuer said so at `as_of`, recently enough for the time that counts.
    Good {
        as_of: Timestamp,
    },
    /// It may have been revoked only after the signature was made. The report's problems say whether it counts.
    Revoked(Revoked),
    Unknown {
        why: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revoked {
    pub time: Timestamp,
    pub reason: Reason,
    /// When the key is thought to have been lost, if the issuer says.
    pub invalid_since: Option<Timestamp>,
}

/// RFC 5280 §5.3.1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Unspecified,
    KeyCompromise,
    CaCompromise,
    AffiliationChanged,
    Superseded,
    CessationOfOperation,
    CertificateHold,
    PrivilegeWithdrawn,
    AaCompromise,
}

impl Status {
    pub fn is_known(&self) -> bool {
        !matches!(self, Self::Unknown { .. })
    }
}

impl Revoked {
    /// From when the certificate is not to be relied on.
    pub fn since(&self) -> Timestamp {
        self.invalid_since.map_or(self.time, |since| since.min(self.time))
    }
}

impl Reason {
    /// The name for programs.
    pub fn code(self) -> &'static str {
        self.names().0
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Unspecified => ("unspecified", "no reason given"),
            Self::KeyCompromise => ("key_compromise", "its key was compromised"),
            Self::CaCompromise => ("ca_compromise", "a CA's key was compromised"),
            Self::AffiliationChanged => ("affiliation_changed", "its holder's affiliation changed"),
            Self::Superseded => ("superseded", "it was replaced"),
            Self::CessationOfOperation => ("cessation_of_operation", "it is no longer in use"),
            Self::CertificateHold => ("certificate_hold", "it was put on hold"),
            Self::PrivilegeWithdrawn => ("privilege_withdrawn", "its holder's privilege was withdrawn"),
            Self::AaCompromise => ("aa_compromise", "an attribute authority's key was compromised"),
        }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Good { as_of } => write!(f, "good as of {as_of}"),
            Self::Revoked(revoked) => revoked.fmt(f),
            Self::Unknown { why } => write!(f, "unknown: {why}"),
        }
    }
}

impl std::fmt::Display for Revoked {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "revoked at {} ({})", self.time, self.reason.names().1)?;
        if self.since() < self.time { write!(f, ", with effect from {}", self.since()) } else { Ok(()) }
    }
}
