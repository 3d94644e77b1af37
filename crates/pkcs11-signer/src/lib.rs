//! A [`docsign::Signer`] on a PKCS#11 token.
//!
//! [`Module::load`] a library, take one of its [`Identity`]s, [`Identity::connect`], and give the [`Connection`] the
//! PIN if it [`Connection::needs`] one.

mod connection;
mod discover;
mod error;
mod identity;
mod module;
mod signer;

pub use connection::{Connection, Needs, Tries};
pub use discover::discover;
pub use error::Error;
pub use identity::Identity;
pub use module::Module;
pub use signer::TokenSigner;
