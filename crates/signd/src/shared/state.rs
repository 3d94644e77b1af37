//! What every request shares.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, bail};
use url::Url;

use super::config::{Config, is_loopback};
use super::db::Db;
use super::errands::Errands;
use super::files;
use super::keys::Authority;
use super::mail::Mailer;
use super::metrics::Metrics;
use super::rate_limit::RateLimits;
use super::secret::Secret;
use super::turnstile::Turnstile;

pub struct Shared {
    pub config: Config,
    /// The public URL, with no slash at its end.
    pub origin: String,
    /// The public URL's host.
    pub host: String,
    pub db: Db,
    pub secret: Arc<Secret>,
    pub limits: RateLimits,
    pub mailer: Mailer,
    pub errands: Errands,
    pub metrics: Metrics,
    pub pages: signd_pages::Pages,
    pub authority: Authority,
    pub turnstile: Turnstile,
}

impl Shared {
    pub async fn open(config: Config, address: SocketAddr) -> anyhow::Result<Self> {
        let local = || Url::parse(&format!("http://localhost:{}", address.port()));
        let url = config.public_url.clone().map_or_else(local, Ok)?;
        let host = url.host_str().context("--public-url has no host")?.to_owned();
        if config.smtp.is_none() && !(address.ip().is_loopback() && is_loopback(&url)) {
            bail!(
                "mail would go to a folder, where nobody on a public address can read their code\n  \
                 help: name a mail server with --smtp, or keep --listen and --public-url on loopback"
            );
        }
        files::create_private_directory(&config.data_dir)
            .with_context(|| format!("cannot create {} (see --data-dir)", config.data_dir.display()))?;
        let mailer = Mailer::new(&config, &host)?;
        let db = Db::open(&config).await?;
        let secret = Arc::new(Secret::load(&config, &db).await?);
        let origin = url.origin().ascii_serialization();
        let frame_origin = config.turnstile_frame_url.as_ref().map(|url| url.origin().ascii_serialization());
        let pages = signd_pages::Pages::new(match (&config.turnstile_site_key, &frame_origin) {
            (None, _) => signd_pages::Turnstile::Off,
            (Some(_), None) => signd_pages::Turnstile::Sandboxed,
            (Some(_), Some(frame)) => signd_pages::Turnstile::OtherOrigin { frame, pages: &origin },
        })?;
        let authority = Authority::open(&config, &db, &secret, &host).await?;
        let turnstile = Turnstile::load(&config)?;
        let limits = RateLimits::new(db.clone(), secret.clone());
        let (errands, metrics) = Default::default();
        Ok(Self { config, origin, host, db, secret, limits, mailer, errands, metrics, pages, authority, turnstile })
    }
}
