//! The flags of the FreeSign API.

use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use crate::shared::config::{pause, web_url};

pub const LONGEST_ENVELOPE: Duration = Duration::from_secs(7 * 24 * 3600);

#[derive(clap::Args)]
#[command(next_help_heading = "Documents with one signer")]
#[group(id = "freesign")]
pub struct Options {
    /// Tell an address by mail when a passkey is enrolled for it
    #[arg(long, env = "TPMFIDO_SIGND_MAIL_ON_ENROLMENT")]
    pub mail_on_enrolment: bool,

    /// How long an envelope stays open, up to 168h
    #[arg(long, env = "TPMFIDO_SIGND_ENVELOPE_LIFETIME", value_name = "TIME", default_value = "24h")]
    #[arg(value_parser = envelope_lifetime)]
    pub envelope_lifetime: Duration,

    /// The organisation's certificate for platform seals, and its issuers [default: one from the CA for each seal]
    #[arg(long, env = "TPMFIDO_SIGND_SEAL_CERT", value_name = "FILE")]
    pub seal_cert: Option<PathBuf>,

    /// Its key, RSA or P-256 [default: on the token that holds its certificate]
    #[arg(long, env = "TPMFIDO_SIGND_SEAL_KEY", value_name = "FILE", requires = "seal_cert")]
    pub seal_key: Option<PathBuf>,

    /// Make no platform seals
    #[arg(long, env = "TPMFIDO_SIGND_NO_PLATFORM_SEAL", conflicts_with = "seal_cert")]
    pub no_platform_seal: bool,

    /// An RFC 3161 timestamp authority. Without its token no seal is made
    #[arg(long, env = "TPMFIDO_SIGND_TSA", value_name = "URL", hide_env_values = true, value_parser = web_url)]
    pub tsa: Option<Url>,

    /// Give clients the CA's certificate and revocation list, to store in the PDF
    #[arg(long, env = "TPMFIDO_SIGND_DSS")]
    pub dss: bool,

    /// An OpenTimestamps calendar; may be repeated
    #[arg(long, env = "TPMFIDO_SIGND_CALENDAR", value_name = "URL", value_delimiter = ',', value_parser = web_url)]
    pub calendar: Vec<Url>,

    /// The wait before the calendars are asked again about a proof
    #[arg(long, env = "TPMFIDO_SIGND_CALENDAR_RETRY", value_name = "TIME", default_value = "30m", value_parser = pause)]
    pub calendar_retry: Duration,

    /// Keep OpenTimestamps proofs out of the PDF. They can still be downloaded
    #[arg(long, env = "TPMFIDO_SIGND_NO_EMBEDDED_PROOFS")]
    pub no_embedded_proofs: bool,

    /// Remove the passkeys of this address, and exit
    #[arg(long, value_name = "EMAIL")]
    pub forget_passkeys: Option<String>,
}

fn envelope_lifetime(text: &str) -> Result<Duration, String> {
    Some(pause(text)?).filter(|time| *time <= LONGEST_ENVELOPE).ok_or_else(|| "it can be at most 168h".into())
}
