//! What every request shares.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, bail};
use docsign::{Hash, SigningKey};
use url::Url;

use crate::config::{Config, is_loopback};
use crate::db::{Batch, Db};
use crate::errands::Errands;
use crate::freesign::{self, Recent, Turns};
use crate::http::metrics::Metrics;
use crate::keys::{self, Authority};
use crate::mail::Mailer;
use crate::multiparty::Packages;
use crate::secret::Secret;
use crate::turnstile::Turnstile;
use crate::{files, rate_limit};

pub struct App {
    pub config: Config,
    /// The public URL, with no slash at its end.
    pub origin: String,
    /// The public URL's host, which is also the passkeys' RP ID.
    pub host: String,
    pub db: Db,
    pub add_step: Batch,
    pub take_allowance: Batch,
    pub secret: Secret,
    pub mailer: Mailer,
    pub errands: Errands,
    pub metrics: Metrics,
    pub pages: signd_pages::Pages,
    pub authority: Authority,
    /// The organisation's own key for platform seals, where one is configured.
    pub platform_key: Option<Arc<SigningKey>>,
    pub turnstile: Option<Turnstile>,
    pub turns: Turns,
    pub recent: Recent,
    pub packages: Packages,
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
        let packages = Packages::open(&config, &secret)?;
        let origin = url.origin().ascii_serialization();
        let frame_origin = config.turnstile_frame_url.as_ref().map(|url| url.origin().ascii_serialization());
        let pages = signd_pages::Pages::new(match (&config.turnstile_site_key, &frame_origin) {
            (None, _) => signd_pages::Turnstile::Off,
            (Some(_), None) => signd_pages::Turnstile::Sandboxed,
            (Some(_), Some(frame)) => signd_pages::Turnstile::OtherOrigin { frame, pages: &origin },
        })?;
        let authority = Authority::open(&config, &db, &secret, &host).await?;
        let platform_key = platform_key(&config).context("cannot make platform seals (see --seal-cert)")?;
        let turnstile = Turnstile::load(&config)?;
        let (errands, metrics, turns, recent) = Default::default();
        Ok(Self {
            pages,
            config,
            origin,
            host,
            add_step: db.batch(freesign::ADD_STEP),
            take_allowance: db.batch(rate_limit::TAKE),
            db,
            secret,
            mailer,
            errands,
            metrics,
            authority,
            platform_key,
            turnstile,
            turns,
            recent,
            packages,
        })
    }
}

fn platform_key(config: &Config) -> anyhow::Result<Option<Arc<SigningKey>>> {
    let Some(certificates) = &config.seal_cert else { return Ok(None) };
    let key = SigningKey::new(keys::load(config, certificates, config.seal_key.as_deref())?)?;
    if key.algorithm().hash() != Hash::Sha256 {
        bail!("clients send SHA-256, so the key must be RSA or P-256");
    }
    Ok(Some(Arc::new(key)))
}
