//! The flags of the shared parts, and the parsers of values in flags.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use jiff::SignedDuration;
use url::{Host, Url};

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(clap::Args)]
pub struct Config {
    /// Where to accept plain HTTP. In production a proxy adds TLS
    #[arg(long, env = "TPMFIDO_SIGND_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:8787")]
    pub listen: SocketAddr,

    /// Holds the master secret, and the SQLite database and Maildir where those are used
    #[arg(long, env = "TPMFIDO_SIGND_DATA_DIR", value_name = "DIR", default_value = "signd-data")]
    pub data_dir: PathBuf,

    /// The origin that people open. Passkeys are bound to its host [default: http://localhost:PORT]
    #[arg(long, env = "TPMFIDO_SIGND_PUBLIC_URL", value_name = "URL", value_parser = origin)]
    pub public_url: Option<Url>,

    /// postgres://… or sqlite://… [default: DIR/signd.sqlite]
    #[arg(long, env = "TPMFIDO_SIGND_DATABASE", value_name = "URL", hide_env_values = true)]
    pub database: Option<String>,

    /// The master secret, 64 hex digits, the same for every copy [default: DIR/master.key, made at first start]
    #[arg(long, env = "TPMFIDO_SIGND_SECRET_FILE", value_name = "FILE")]
    pub secret_file: Option<PathBuf>,

    /// A proxy, or a range of them, whose X-Forwarded-For is believed
    #[arg(long, env = "TPMFIDO_SIGND_TRUSTED_PROXY", value_name = "CIDR", value_delimiter = ',', value_parser = range)]
    pub trusted_proxy: Vec<IpNet>,

    /// smtps://USER:PASSWORD@HOST, or smtp://…?tls=required [default: write mail to DIR/mail/new]
    #[arg(long, env = "TPMFIDO_SIGND_SMTP", value_name = "URL", hide_env_values = true)]
    pub smtp: Option<String>,

    /// The sender of mail [default: no-reply@ the public host]
    #[arg(long, env = "TPMFIDO_SIGND_MAIL_FROM", value_name = "ADDRESS")]
    pub mail_from: Option<lettre::message::Mailbox>,

    /// How long a mail code works
    #[arg(long, env = "TPMFIDO_SIGND_OTP_LIFETIME", value_name = "TIME", default_value = "10m", value_parser = time)]
    pub otp_lifetime: Duration,

    /// The wait between two codes to one address
    #[arg(long, env = "TPMFIDO_SIGND_OTP_COOLDOWN", value_name = "TIME", default_value = "30s", value_parser = time)]
    pub otp_cooldown: Duration,

    /// The CA's certificate and its issuers [default: a CA made at first start and kept in the database]
    #[arg(long, env = "TPMFIDO_SIGND_CA_CERT", value_name = "FILE")]
    pub ca_cert: Option<PathBuf>,

    /// The CA's key [default: on the token that holds its certificate]
    #[arg(long, env = "TPMFIDO_SIGND_CA_KEY", value_name = "FILE", requires = "ca_cert")]
    pub ca_key: Option<PathBuf>,

    /// The driver of the token that holds the CA's or the seal's key
    #[arg(long, env = "TPMFIDO_SIGND_PKCS11_MODULE", value_name = "FILE")]
    pub pkcs11_module: Option<PathBuf>,

    /// The token's PIN
    #[arg(long, env = "TPMFIDO_SIGND_PKCS11_PIN_FILE", value_name = "FILE", requires = "pkcs11_module")]
    pub pkcs11_pin_file: Option<PathBuf>,

    /// Ask for Cloudflare Turnstile before a code is mailed
    #[arg(long, env = "TPMFIDO_SIGND_TURNSTILE_SITE_KEY", value_name = "KEY", requires = "turnstile_secret_file")]
    pub turnstile_site_key: Option<String>,

    /// Turnstile's secret key
    #[arg(long, env = "TPMFIDO_SIGND_TURNSTILE_SECRET_FILE", value_name = "FILE", requires = "turnstile_site_key")]
    pub turnstile_secret_file: Option<PathBuf>,

    /// A second origin that leads to this service, for Turnstile's frame [default: a sandboxed frame]
    #[arg(long, env = "TPMFIDO_SIGND_TURNSTILE_FRAME_URL", value_name = "URL", value_parser = origin)]
    #[arg(requires = "turnstile_site_key")]
    pub turnstile_frame_url: Option<Url>,

    /// Where Turnstile's tokens are checked
    #[arg(long, env = "TPMFIDO_SIGND_TURNSTILE_URL", value_name = "URL", value_parser = secure_url)]
    #[arg(default_value = "https://challenges.cloudflare.com/turnstile/v0/siteverify")]
    pub turnstile_url: Url,

    /// The pause between rounds of retries and of deleting what has expired
    #[arg(long, env = "TPMFIDO_SIGND_SWEEP_INTERVAL", value_name = "TIME", default_value = "1m", value_parser = pause)]
    pub sweep_interval: Duration,
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        // A scheme that the URL standard does not know, such as smtp, has its IPv4 host left as text.
        Some(Host::Domain(name)) => name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

pub fn web_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    url.ok_or_else(|| "write it like https://example.org".into())
}

fn secure_url(text: &str) -> Result<Url, String> {
    let url = Some(web_url(text)?).filter(|url| url.scheme() == "https" || is_loopback(url));
    url.ok_or_else(|| "it must be https://, or http:// on this machine".into())
}

fn origin(text: &str) -> Result<Url, String> {
    let url = secure_url(text)?;
    if url.as_str() != format!("{}/", url.origin().ascii_serialization()) {
        return Err("the service needs an origin of its own, with no path, query or user name".into());
    }
    Ok(url)
}

fn range(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| "write it like 10.0.0.0/8".into())
}

fn time(text: &str) -> Result<Duration, String> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    let seconds = text.parse().map(SignedDuration::from_secs);
    let time = seconds.or_else(|_| text.parse()).ok().and_then(|time: SignedDuration| time.try_into().ok());
    time.filter(|time| *time <= LONGEST).ok_or_else(|| "write a time of up to a year, like 30s, 10m or 24h".into())
}

pub fn pause(text: &str) -> Result<Duration, String> {
    Some(time(text)?).filter(|time| !time.is_zero()).ok_or_else(|| "it must be more than zero".into())
}
