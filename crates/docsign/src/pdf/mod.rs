//! PAdES signatures. The reader is lazy and the writer only appends, so a file's size costs time but no memory.

pub mod annex;

mod additions;
mod form;
mod history;
mod label;
mod page;
mod permissions;
mod revisions;
mod sign;
mod signature;
mod store;
mod syntax;
mod validation_data;
mod verify;

pub use additions::Additions;
pub use label::{Label, LabelText};
pub use sign::{Claims, Draft, Look, Options, Place, Prepared, prepare, sign};
pub use syntax::Unsigned;
pub(crate) use syntax::encode_pdf_doc;
pub use validation_data::validation_data;
pub use verify::verify;

use crate::Error;

/// Readers look for `%PDF-` this far into a file.
pub(crate) const HEADER_WINDOW: u64 = 1024;

/// Viewers guess their way around such faults, each differently, so there is no one document to sign.
fn damaged(what: impl std::fmt::Display) -> Error {
    Error::refused(
        format!("the PDF is damaged: {what}"),
        "repair it with `qpdf IN.pdf REPAIRED.pdf` and look the result over; a repair voids earlier signatures",
    )
}

fn too_large(what: impl std::fmt::Display) -> Error {
    Error::refused(format!("the PDF is past a limit: {what}"), "export it again, or split it")
}
