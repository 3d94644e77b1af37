//! Objects, cross-references and encryption (ISO 32000-2 §7).

mod cipher;
mod document;
mod file;
mod filter;
mod object;
mod parser;
mod text;
mod unlock;
mod update;
mod xref;

pub use document::Document;
pub use filter::deflate;
pub use object::{Dict, Object, Ref};
pub use parser::{Parser, is_regular, is_space};
pub use text::{encode_pdf_doc, exact as exact_text, is_same_text};
pub use update::{Unsigned, Update};
pub use xref::{Entry, MAX_NUMBER, Xref, read_table};
