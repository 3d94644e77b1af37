//! Pages added after a document's last, and a signature over the whole, in one incremental update.
//!
//! The update redefines two objects only: the root of the page tree, which gains the pages, and the catalog, whose
//! form gains an invisible signature field. [`Annexed`] accepts no other shape.

mod read;
mod shape;
mod sheets;
mod write;

pub use read::{Annexed, Seal, StoredImage};
pub use sheets::{Area, Picture, Sheets, Style, Text};
pub use write::{Fitness, append, inspect};
