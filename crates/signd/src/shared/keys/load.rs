//! A key that the operator named in the flags.

use std::path::Path;

use anyhow::Context;
use docsign::{Certificate, Signer};
use zeroize::Zeroizing;

use super::memory::MemoryKey;
use super::token;
use crate::shared::config::Config;

/// The key of the first certificate in `certificates`: from `key`, or else from the token.
pub fn load(config: &Config, certificates: &Path, key: Option<&Path>) -> anyhow::Result<Box<dyn Signer>> {
    let read = |path: &Path| std::fs::read(path).with_context(|| format!("cannot read {}", path.display()));
    let chain =
        Certificate::from_file_bytes(&read(certificates)?).with_context(|| certificates.display().to_string())?;
    match key {
        Some(path) => {
            let key = MemoryKey::from_file_bytes(chain, &Zeroizing::new(read(path)?));
            Ok(Box::new(key.with_context(|| format!("cannot use {}", path.display()))?))
        }
        None => Ok(Box::new(token::TokenKey::open(config, chain)?)),
    }
}
