//! Every refusal of a document, made before anyone has consented to it.

use docsign::pdf::annex::{Annexed, STAMP, Sheets};
use docsign::pdf::{Additions, Claims, Draft, Look, Place, Unsigned};
use docsign::{Error, Result, Source};
use jiff::Timestamp;
use serde::Serialize;

use super::certificate::LABEL;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Plan {
    pub page_count: usize,
    /// Whether the certificate of completion becomes the last page. Otherwise it is a PDF of its own.
    pub adds_page: bool,
    /// What the signer is told of where the signature goes.
    pub notice: String,
}

impl Plan {
    /// Tries the update out, with `blank` for the certificate.
    pub fn new(original: &Source, blank: &Sheets) -> Result<Self> {
        let draft = Draft::open(original, None)?.compared()?;
        if draft.is_dynamic_form() {
            return Err(Error::refused(
                "the PDF is a dynamic XFA form, which only Adobe's programs can show",
                "print it to a PDF there, and sign that",
            ));
        }
        let adds_page = adds_page(&draft);
        let look = if adds_page { Look::LastPages(blank, LABEL) } else { Look::Invisible };
        let claims = Claims { name: "", time: Timestamp::UNIX_EPOCH, contact: None, location: None };
        check_sealable(original, &draft.update(&claims, 1, look)?)?;
        Ok(Self { page_count: draft.page_count(), adds_page, notice: notice(&draft) })
    }
}

/// Refuses a document whose seal, once it is in `update`, a verifier could not accept.
pub fn check_sealable(original: &Source, update: &Unsigned) -> Result<()> {
    if matches!(Annexed::find_image(original, STAMP), Ok(Some(_))) {
        return Err(Error::refused(
            "the PDF is a finished multi-party document, and with another signature it could no longer be verified",
            "to add signers, send it to them from a service's /send page",
        ));
    }
    let sealed = original.followed_by(&update.bytes);
    Additions::between(&sealed, original.len(), sealed.len()).map(drop).map_err(|why| {
        Error::refused(
            format!("a signature on this PDF could not be verified later ({why})"),
            "export it again, or repair it with `qpdf IN.pdf REPAIRED.pdf`; either voids earlier signatures",
        )
    })
}

/// An added page would break earlier signatures.
pub fn adds_page(draft: &Draft) -> bool {
    draft.place() == Place::Anywhere && !draft.is_signed()
}

fn notice(draft: &Draft) -> String {
    let how = match draft.place() {
        _ if adds_page(draft) => {
            return "A certificate of completion, with your signature, becomes the last page.".into();
        }
        Place::Anywhere => {
            "This PDF is already signed. To keep that valid, no page is added and your signature is not drawn; PDF \
             readers list it."
        }
        Place::Unseen => {
            "This PDF is certified. To keep that valid, your signature is not drawn on a page; PDF readers list it."
        }
        Place::Field { name, .. } => &format!("Your signature goes into the field “{name}”."),
    };
    format!("{how} The certificate of completion is a separate download.")
}
