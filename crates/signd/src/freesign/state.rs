//! What the FreeSign API's requests share.

use std::sync::Arc;

use anyhow::{Context, bail};
use docsign::{Hash, SigningKey};

use super::options::Options;
use super::step::ADD_STEP;
use crate::shared::config::Config;
use crate::shared::db::Batch;
use crate::shared::{Shared, keys};

pub struct Freesign {
    pub shared: Arc<Shared>,
    pub options: Options,
    pub add_step: Batch,
    /// The organisation's own key for platform seals, where one is configured.
    pub platform_key: Option<Arc<SigningKey>>,
}

impl Freesign {
    pub fn open(shared: Arc<Shared>, options: Options) -> anyhow::Result<Self> {
        let platform_key =
            platform_key(&shared.config, &options).context("cannot make platform seals (see --seal-cert)")?;
        Ok(Self { add_step: shared.db.batch(ADD_STEP), shared, options, platform_key })
    }
}

impl AsRef<Shared> for Freesign {
    fn as_ref(&self) -> &Shared {
        &self.shared
    }
}

fn platform_key(config: &Config, options: &Options) -> anyhow::Result<Option<Arc<SigningKey>>> {
    let Some(certificates) = &options.seal_cert else { return Ok(None) };
    let key = SigningKey::new(keys::load(config, certificates, options.seal_key.as_deref())?)?;
    if key.algorithm().hash() != Hash::Sha256 {
        bail!("clients send SHA-256, so the key must be RSA or P-256");
    }
    Ok(Some(Arc::new(key)))
}
