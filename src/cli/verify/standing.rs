//! Each reason why a file is not verified: its name, what it means for the reader, and their next step.

use docsign::ProblemKind;

pub struct Standing {
    pub name: &'static str,
    meaning: &'static str,
    pub help: &'static str,
}

impl Standing {
    pub fn of(kind: ProblemKind) -> Self {
        let (name, meaning, help) = match kind {
            ProblemKind::Changed => (
                "changed",
                "do not rely on it. The file or a signature in it is not as it was signed.",
                "ask the signer for the file as they signed it",
            ),
            ProblemKind::Revoked => (
                "revoked",
                "do not rely on it. A certificate was withdrawn, and nothing proves that the signature came first.",
                "ask the signer, by a route that you trust, to sign again with a new certificate",
            ),
            ProblemKind::Weak => (
                "too weak",
                "do not rely on it. A signature with this algorithm or key could be forged.",
                "ask for a signature with SHA-256 or better, and with RSA of at least 2,048 bits or an elliptic curve",
            ),
            ProblemKind::Uncheckable => (
                "cannot be checked",
                "tpmfido cannot tell whether this file is genuine.",
                "try the program that made it, or ask the signer for a PAdES, CAdES or XAdES signature",
            ),
            ProblemKind::Unsigned => {
                ("not signed", "nobody vouches for this file.", "ask the sender for a signed copy")
            }
            ProblemKind::Untrusted => (
                "not trusted",
                "no valid certificate that you trust says who signed. Anyone can make a signature in any name.",
                "--trust FILE names a CA's or the signer's certificate that you got by another route",
            ),
            ProblemKind::RevocationUnknown => (
                "revocation unknown",
                "you required proof that no certificate was revoked, and some is missing.",
                "--online asks the issuers, and --crl FILE takes a revocation list that you have",
            ),
            ProblemKind::Expired => (
                "expired since",
                "all else holds, but a certificate has expired, and nothing proves that the signature came first.",
                "--at TIME judges it as of a time before the expiry. That assumes that the file was signed by then, \
                 so take the time from your own records, not from the signer's claim",
            ),
        };
        Self { name, meaning, help }
    }

    pub fn headline(&self) -> String {
        format!("{}: {}", self.name.to_uppercase(), self.meaning)
    }
}
