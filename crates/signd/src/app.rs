//! What every request shares.

use std::net::SocketAddr;

use anyhow::{Context, bail};
use url::Url;

use crate::config::{Config, is_loopback};
use crate::db::Db;
use crate::files;
use crate::http::metrics::Metrics;
use crate::mail::Mailer;
use crate::secret::Secret;

pub struct App {
    pub config: Config,
    /// The public URL, with no slash at its end.
    pub origin: String,
    /// The public URL's host, which is also the passkeys' RP ID.
    pub host: String,
    pub db: Db,
    pub secret: Secret,
    pub mailer: Mailer,
    pub metrics: Metrics,
    pub pages: signd_pages::Pages,
}

impl App {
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
        let secret = Secret::load(&config, &db).await?;
        let origin = url.origin().ascii_serialization();
        let pages = signd_pages::Pages::new(signd_pages::Turnstile::Off)?;
        Ok(Self { pages, config, origin, host, db, secret, mailer, metrics: Metrics::default() })
    }
}
