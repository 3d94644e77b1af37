//! Encrypted documents and photos, in one folder for each package.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail};
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, RetryConfig};

use crate::shared::config::Config;
use crate::shared::error::{ApiError, Result};
use crate::shared::files;
use crate::shared::secret::Secret;

pub struct Blobs {
    store: Box<dyn ObjectStore>,
    /// Named after the master secret. Another service that shares the bucket would take our folders for leftovers.
    root: Path,
    /// Where `root` is, in a local store.
    folder: Option<PathBuf>,
}

impl Blobs {
    pub fn open(place: Option<&str>, config: &Config, secret: &Secret) -> anyhow::Result<Self> {
        let own = format!("packages-{}", &secret.tag("object store", &[])[..16]);
        if let Some(rest) = place.and_then(|place| place.strip_prefix("s3://")) {
            let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
            return Ok(Self { store: s3(bucket)?, root: Path::from(format!("{prefix}/{own}")), folder: None });
        }
        if place.is_some_and(|place| place.contains("://")) {
            bail!("--object-store is of an unknown kind\n  help: name a folder, or write s3://BUCKET");
        }
        if place.is_none() && config.database.as_ref().is_some_and(|url| url.starts_with("postgres")) {
            tracing::warn!("packages are kept in --data-dir; several copies of the service need one --object-store");
        }
        let folder = place.map_or_else(|| config.data_dir.join("objects"), PathBuf::from);
        let cannot = || format!("cannot use {} (see --object-store)", folder.display());
        files::create_private_directory(&folder.join(&own)).with_context(cannot)?;
        let store = LocalFileSystem::new_with_prefix(&folder).with_context(cannot)?.with_fsync(true);
        Ok(Self { store: Box::new(store), root: Path::from(own.as_str()), folder: Some(folder.join(own)) })
    }

    pub async fn put(&self, package: &str, name: &str, sealed: Vec<u8>) -> Result<()> {
        self.store.put(&self.path(package).join(name), sealed.into()).await.map(drop).map_err(unavailable)
    }

    pub async fn get(&self, package: &str, name: &str) -> Result<Vec<u8>> {
        let found = self.store.get(&self.path(package).join(name)).await.map_err(unavailable)?;
        Ok(found.bytes().await.map_err(unavailable)?.into())
    }

    pub async fn delete(&self, package: &str, name: &str) -> Result<()> {
        match self.store.delete(&self.path(package).join(name)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            deleted => deleted.map_err(unavailable),
        }
    }

    pub async fn delete_all(&self, package: &str) -> Result<()> {
        // A local store does not list the half-written files that a crash leaves.
        if let Some(folder) = &self.folder {
            return match tokio::fs::remove_dir_all(folder.join(package)).await {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
                removed => removed.map_err(|error| ApiError::unavailable(CODE, "object store", error)),
            };
        }
        let paths = self.store.list(Some(&self.path(package))).map_ok(|blob| blob.location).boxed();
        self.store.delete_stream(paths).try_collect::<Vec<_>>().await.map(drop).map_err(unavailable)
    }

    /// The packages that have a folder.
    pub async fn packages(&self) -> Result<Vec<String>> {
        let listed = self.store.list_with_delimiter(Some(&self.root)).await.map_err(unavailable)?;
        let names = listed.common_prefixes.iter().filter_map(Path::filename);
        Ok(names.filter(|name| evidence::is_hex(name, 64)).map(String::from).collect())
    }

    fn path(&self, package: &str) -> Path {
        self.root.clone().join(package)
    }
}

/// Without keys the client would ask a cloud's metadata service for some, which nobody has configured.
fn s3(bucket: &str) -> anyhow::Result<Box<dyn ObjectStore>> {
    let builder = AmazonS3Builder::from_env();
    let keys = [AmazonS3ConfigKey::AccessKeyId, AmazonS3ConfigKey::SecretAccessKey];
    if bucket.is_empty() || keys.iter().any(|key| builder.get_config_value(key).is_none_or(|value| value.is_empty())) {
        bail!(
            "--object-store needs a bucket and its keys\n  help: write s3://BUCKET, and set AWS_ACCESS_KEY_ID, \
             AWS_SECRET_ACCESS_KEY and, for another provider than AWS, AWS_ENDPOINT_URL"
        );
    }
    let retry = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(30), ..RetryConfig::default() };
    let store = builder.with_bucket_name(bucket).with_retry(retry).build();
    Ok(Box::new(store.context("--object-store cannot be used")?))
}

fn unavailable(error: object_store::Error) -> ApiError {
    ApiError::unavailable(CODE, "object store", error)
}

const CODE: &str = "object_store_unavailable";
