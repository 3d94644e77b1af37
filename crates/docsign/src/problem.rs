//! Why a document is not verified.

use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub kind: ProblemKind,
    /// A clause that starts in lower case. It may quote the document, control characters included.
    pub text: String,
}

/// The gravest comes first, and a verdict is named after the gravest that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProblemKind {
    /// The document or its signature is not as the signer made it.
    Changed,
    Revoked,
    /// The algorithm or the key could have been broken.
    Weak,
    /// It may be sound, but this program cannot tell.
    Uncheckable,
    Unsigned,
    Untrusted,
    RevocationUnknown,
    /// All would hold, but a certificate has expired and nothing proves that the signature came first.
    Expired,
}

impl ProblemKind {
    pub fn because(self, text: impl Into<String>) -> Problem {
        Problem { kind: self, text: text.into() }
    }

    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Changed => "changed",
            Self::Revoked => "revoked",
            Self::Weak => "weak",
            Self::Uncheckable => "uncheckable",
            Self::Unsigned => "unsigned",
            Self::Untrusted => "untrusted",
            Self::RevocationUnknown => "revocation_unknown",
            Self::Expired => "expired",
        }
    }
}

/// A fault that is not known to be milder is the gravest.
impl From<String> for Problem {
    fn from(text: String) -> Self {
        ProblemKind::Changed.because(text)
    }
}

impl From<&str> for Problem {
    fn from(text: &str) -> Self {
        ProblemKind::Changed.because(text)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
