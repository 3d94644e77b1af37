//! Pages added after a document's last, and a signature over the whole, in one incremental update.
//!
//! The update redefines two objects only: the root of the page tree, which gains the pages, and the catalog, whose
//! form gains an invisible signature field. [`Annexed`] accepts no other shape.

mod canvas;
mod device;
mod read;
mod shape;
mod sheets;
mod write;

pub use canvas::{Canvas, Stroke};
pub use read::{Annexed, Seal, StoredImage};
pub use sheets::{Area, Picture, Sheets, Style, Text};
pub(super) use write::add_pages;
pub use write::{Fitness, append, inspect, standalone};

/// The name among a page's images of the stamp that holds a multi-party record.
pub const STAMP: &str = "ChromaCode";

/// The signature's field is named so, with a number.
pub(super) const FIELD: &str = "Witness";
