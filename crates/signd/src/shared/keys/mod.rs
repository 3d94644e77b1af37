//! The service's long-lived keys, in a file, on a PKCS#11 token, or wrapped in the database.

mod authority;
mod load;
mod memory;
mod token;

pub use self::authority::{Authority, Subject};
pub use self::load::load;
pub use self::memory::MemoryKey;
