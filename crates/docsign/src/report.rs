//! What verification found. Texts may quote the document and its certificates, control characters included.

use jiff::Timestamp;

use crate::trust::Item;
use crate::{Attributes, Certificate, Format, Problem, ProblemKind, Revocation};

#[derive(Debug)]
pub struct Report {
    pub format: Format,
    /// Oldest first in a PDF, otherwise in the document's order.
    pub signatures: Vec<SignatureReport>,
    /// What is wrong with the document as a whole.
    pub problems: Vec<Problem>,
}

impl Report {
    pub fn new(format: Format, signatures: Vec<SignatureReport>, mut problems: Vec<Problem>) -> Self {
        if !signatures.iter().any(|signature| signature.kind == SignatureKind::Signature) {
            let only_stamped = "the document has timestamps, but nobody has signed it";
            let why = if signatures.is_empty() { "the document has no signature" } else { only_stamped };
            problems.push(ProblemKind::Unsigned.because(why));
        }
        Self { format, signatures, problems }
    }

    /// What a reader of a verified document must still be told.
    pub fn caveat(&self) -> Option<&'static str> {
        let signatures = || self.signatures.iter();
        if !self.verified() {
            None
        } else if signatures()
            .filter(|signature| signature.kind != SignatureKind::Countersignature)
            .all(|signature| matches!(signature.coverage, Coverage::Elements(_)))
        {
            Some("only the elements named above; the rest is not signed")
        } else if self.format == Format::Cms && signatures().any(|it| !it.caveats.is_empty()) {
            Some("the signed content is itself a signed file, whose own signatures are not verified")
        } else if signatures().any(|it| it.kind == SignatureKind::Signature && !it.caveats.is_empty()) {
            Some("a later signer changed what the pages show, and may have covered what was signed before")
        } else {
            None
        }
    }

    /// The time that the caller chose to judge at, in place of now. A verdict must state it.
    pub fn as_of(&self) -> Option<Timestamp> {
        self.signatures.iter().find_map(|signature| signature.as_of)
    }

    /// Whether every certificate that the verdict rests on is known to be good or revoked.
    pub fn revocation_checked(&self) -> bool {
        let mut counted = self.signatures.iter().filter(|it| it.kind != SignatureKind::DocumentTimestamp).peekable();
        counted.peek().is_some() && counted.all(SignatureReport::revocation_checked)
    }

    /// Somebody signed, and nothing is wrong with any signature or with the document.
    pub fn verified(&self) -> bool {
        self.problems.is_empty() && !self.signatures.is_empty() && self.signatures.iter().all(|s| s.accepted())
    }
}

#[derive(Debug)]
pub struct SignatureReport {
    pub kind: SignatureKind,
    /// The PDF field's name, or the path of the XML `Signature` element.
    pub location: Option<String>,
    /// The certificate that the signature names. Only `intact` and `trusted` together say that its subject signed.
    pub signer: Option<Certificate>,
    /// The signer's own word, which is never used to judge a certificate.
    pub claimed_time: Option<Timestamp>,
    /// Why they signed, in the signer's words.
    pub reason: Option<String>,
    /// The signature algorithm, named for people.
    pub algorithm: Option<String>,
    /// In a PDF, the length of the revision that an intact signature signs, whatever came later.
    pub signed_len: Option<u64>,
    pub timestamp: Option<TimestampReport>,
    /// The certificate's key signed the covered bytes as they are now.
    pub intact: bool,
    /// The chain from the signer to a trusted certificate, when there is a valid one.
    pub chain: Option<Vec<Certificate>>,
    /// The signer's certificate, then its issuers. Empty unless they lead to a trusted one.
    pub revocation: Vec<Revocation>,
    /// See [`Report::as_of`].
    pub as_of: Option<Timestamp>,
    pub coverage: Coverage,
    /// Each of these keeps the document from being verified.
    pub problems: Vec<Problem>,
    pub notes: Vec<String>,
    /// Accepted later changes for which the pages may not look as they did to this signer.
    pub caveats: Vec<String>,
    /// Empty unless the signature is CMS.
    pub attributes: Attributes,
    pub(crate) item: Option<Item>,
}

impl SignatureReport {
    pub(crate) fn new(kind: SignatureKind, location: Option<String>) -> Self {
        Self {
            kind,
            location,
            signer: None,
            claimed_time: None,
            reason: None,
            algorithm: None,
            signed_len: None,
            timestamp: None,
            intact: false,
            chain: None,
            revocation: Vec::new(),
            as_of: None,
            item: None,
            coverage: Coverage::Unknown,
            problems: Vec::new(),
            notes: Vec::new(),
            caveats: Vec::new(),
            attributes: Attributes::default(),
        }
    }

    pub fn trusted(&self) -> bool {
        self.chain.is_some()
    }

    fn revocation_checked(&self) -> bool {
        let of_stamp = self.timestamp.iter().filter(|stamp| stamp.trusted).flat_map(|stamp| &stamp.revocation);
        !self.revocation.is_empty() && self.revocation.iter().chain(of_stamp).all(|it| it.status.is_known())
    }

    /// A document timestamp from an unknown authority proves nothing, but takes nothing away either.
    pub fn accepted(&self) -> bool {
        self.intact
            && (self.trusted() || self.kind == SignatureKind::DocumentTimestamp)
            && self.coverage != Coverage::Unknown
            && self.problems.is_empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignatureKind {
    Signature,
    /// A signature over another one, whose report comes before it. It is judged like any other.
    Countersignature,
    DocumentTimestamp,
}

/// An RFC 3161 token that is intact and is about this signature.
#[derive(Clone, Debug)]
pub struct TimestampReport {
    pub time: Timestamp,
    pub authority: Certificate,
    pub trusted: bool,
    /// The authority's certificate, then its issuers.
    pub revocation: Vec<Revocation>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Coverage {
    Unknown,
    /// The whole PDF, the whole XML document, or the content of the CMS.
    Whole,
    /// The first `len` bytes of a PDF, and the kinds of change that later revisions make.
    Revision {
        len: u64,
        later_changes: Vec<String>,
    },
    /// The paths of the covered XML elements. The rest of the document is not covered.
    Elements(Vec<String>),
    /// The value of the signature that a countersignature signs.
    Signature,
}
