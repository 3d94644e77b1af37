//! What was appended to a PDF after it was signed.
//!
//! Two checks work together. `layout` makes sure that the appended bytes can be read in one way only, even by a viewer
//! that rebuilds the cross-reference. `compare` then walks everything that the signed revision can reach, in both
//! revisions at once, and accepts no difference except those that `rules` and `tags` name. `encodings` and
//! `numbers` say when a value that was written again is still the same.

mod appearances;
mod compare;
mod defaults;
mod encodings;
pub(super) mod layout;
mod numbers;
mod rules;
mod tags;

use std::collections::BTreeSet;

use super::permissions::Restrictions;
use super::syntax::Document;
use crate::Error;

/// A difference that leaves the pages' content alone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Signature {
        field: String,
        is_new: bool,
        is_visible: bool,
    },
    EmptySignatureField {
        field: String,
        is_visible: bool,
    },
    Timestamp,
    FormValue {
        field: String,
        was_filled: bool,
    },
    FormDefaults,
    /// Where a field that another change names is seen. The corners are left, bottom, right and top.
    Overlay {
        field: String,
        page: Option<usize>,
        rect: Option<[i64; 4]>,
    },
    /// Signature fields were added at the end of the structure tree, or with a description. `is_spoken` says that a
    /// screen reader gets more from it than a field to announce.
    Tags {
        is_spoken: bool,
    },
    ValidationData,
    Metadata,
}

/// Why the later revision cannot be accepted.
pub enum Fault {
    Differs(String),
    Unreadable(Error),
}

pub fn changes(old: &Document, new: &Document) -> Result<BTreeSet<Change>, Fault> {
    layout::check(old, new)?;
    compare::Comparison::run(old, new, false)
}

/// As [`changes`], for an update that may add pages at the end, and may fill in nothing but signatures.
pub fn sealing_changes(old: &Document, new: &Document) -> Result<BTreeSet<Change>, Fault> {
    layout::check(old, new)?;
    let changes = compare::Comparison::run(old, new, true)?;
    match changes.iter().find(|change| matches!(change, Change::FormValue { .. })) {
        Some(filled) => Err(Fault::Differs(filled.to_string())),
        None => Ok(changes),
    }
}

impl Change {
    /// Whether the pages may look different for it.
    pub fn is_seen(&self) -> bool {
        matches!(self, Self::Overlay { .. } | Self::FormDefaults)
    }

    fn field(&self) -> Option<&str> {
        match self {
            Self::Signature { field, .. } | Self::EmptySignatureField { field, .. } | Self::FormValue { field, .. } => {
                Some(field)
            }
            _ => None,
        }
    }

    /// Why a signature with these restrictions does not survive this change. `is_signed` says that a later signer
    /// has put their name to it.
    pub fn objection(&self, restrictions: &Restrictions, is_signed: bool) -> Option<String> {
        let why = match self {
            Self::Timestamp | Self::ValidationData | Self::Metadata | Self::Overlay { .. } => return None,
            Self::Tags { is_spoken: false } => return None,
            _ if restrictions.forbids_changes() => "the signature allows no changes",
            Self::EmptySignatureField { is_visible: false, .. } => return None,
            _ if !is_signed => "nobody has signed that change",
            Self::Signature { is_new: true, is_visible: true, .. } | Self::EmptySignatureField { .. }
                if restrictions.level.is_some() =>
            {
                "the certification allows no new visible field"
            }
            Self::Signature { field, .. } | Self::FormValue { field, .. } if restrictions.locks(field) => {
                "the signature locks that field"
            }
            Self::FormValue { was_filled: true, .. } if restrictions.level.is_none() => "its value was signed",
            _ => return None,
        };
        Some(format!("after signing, {self}, but {why}"))
    }
}

impl std::fmt::Display for Change {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Signature { field, is_visible: true, .. } => write!(f, "the visible signature \"{field}\" was added"),
            Self::Signature { field, .. } => write!(f, "the signature \"{field}\" was added"),
            Self::EmptySignatureField { field, .. } => write!(f, "the empty signature field \"{field}\" was added"),
            Self::Timestamp => f.write_str("a document timestamp was added"),
            Self::FormValue { field, was_filled: true } => write!(f, "the form field \"{field}\" was changed"),
            Self::FormValue { field, .. } => write!(f, "the form field \"{field}\" was filled in"),
            Self::FormDefaults => f.write_str("the form's defaults were extended"),
            Self::Overlay { field, page, rect } => {
                write!(f, "the field \"{field}\" is drawn over ")?;
                match page {
                    Some(page) => write!(f, "page {page}")?,
                    None => f.write_str("a page")?,
                }
                rect.map_or(Ok(()), |[left, bottom, right, top]| {
                    write!(f, ", from ({left}, {bottom}) to ({right}, {top})")
                })
            }
            Self::Tags { is_spoken: false } => f.write_str("a signature field was added to the structure tree"),
            Self::Tags { .. } => f.write_str("a signature field was added to what a screen reader says"),
            Self::ValidationData => f.write_str("validation data was added"),
            Self::Metadata => f.write_str("the metadata was updated"),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Unreadable(error)
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Differs(what) => write!(f, "after signing, {what}"),
            Self::Unreadable(error) => write!(f, "what was added after signing cannot be judged: {error}"),
        }
    }
}

fn differs<T>(what: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Differs(what.into()))
}
