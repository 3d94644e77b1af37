//! What becomes of a timestamp token inside a CAdES or XAdES signature.

use crate::ProblemKind::Uncheckable;
use crate::SignatureReport;
use crate::timestamp::{Flaw, Token};
use crate::trust::Pool;

/// Counts one document's tokens, each of which costs a public-key operation.
#[derive(Default)]
pub struct Stamps(usize);

impl Stamps {
    /// A token whose own signature holds. One that was altered is a problem; one that cannot be checked proves nothing.
    pub fn read(&mut self, der: &[u8], pool: &Pool, report: &mut SignatureReport) -> Option<Token> {
        self.0 += 1;
        if self.0 > MAX_STAMPS {
            let problem = Uncheckable.because(format!("the document has more than {MAX_STAMPS} timestamps"));
            report.problems.extend(Some(problem).filter(|_| self.0 == MAX_STAMPS + 1));
            return None;
        }
        match Token::read(der, pool.certificates()) {
            Ok(token) => return Some(token),
            Err(Flaw::Broken(why)) => report.problems.push(why.into()),
            Err(Flaw::Unsupported(why)) => ignore(&why, report),
        }
        None
    }
}

pub fn ignore(why: &str, report: &mut SignatureReport) {
    let note = format!("a timestamp was ignored: {why}");
    if !report.notes.contains(&note) {
        report.notes.push(note);
    }
}

/// For a timestamp over a signature's value alone, which leaves no doubt about what to hash.
pub const OTHER_DATA: &str = "the timestamp was made for other data";
/// For one over more. Signers disagree on what to hash there, and a second signer's certificate changes it.
pub const OTHER_ARCHIVE: &str = "the signature's stored data is not as it was when an archive timestamp covered it";

const MAX_STAMPS: usize = 400;
