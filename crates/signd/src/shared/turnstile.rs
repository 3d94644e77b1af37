//! Cloudflare Turnstile, which keeps robots from having mail sent.

use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;
use url::Url;
use zeroize::Zeroizing;

use super::config::Config;
use super::error::{ApiError, Result};
use super::{outside, secret};

const MAX_TOKEN_LEN: usize = 2048;

pub struct Turnstile {
    /// None where Turnstile is not configured.
    secret: Option<Zeroizing<String>>,
    url: Url,
}

impl Turnstile {
    pub fn load(config: &Config) -> anyhow::Result<Self> {
        let secret = config.turnstile_secret_file.as_deref().map(secret::read_text).transpose()?;
        Ok(Self { secret, url: config.turnstile_url.clone() })
    }

    /// Passes where Turnstile is not configured, and fails closed where it is.
    pub async fn check(&self, token: Option<&str>) -> Result<()> {
        #[derive(Deserialize)]
        struct Verdict {
            success: bool,
        }
        let Some(secret) = &self.secret else { return Ok(()) };
        let token = token.filter(|token| !token.is_empty()).ok_or_else(|| {
            ApiError::forbidden("turnstile_required", "This service sends codes only after a check in its web page.")
        })?;
        let ask = async {
            let request = outside::request(Method::POST, self.url.clone(), Duration::from_secs(10))?;
            let request = request.form(&[("secret", secret.as_str()), ("response", token)]);
            anyhow::Ok(serde_json::from_slice::<Verdict>(&outside::fetch_found(request).await?)?.success)
        };
        let unavailable = |error| ApiError::unavailable("turnstile_unavailable", "check for robots", error);
        if token.len() > MAX_TOKEN_LEN || !ask.await.map_err(unavailable)? {
            return Err(ApiError::forbidden("turnstile_failed", "The check for robots did not pass. Try it again."));
        }
        Ok(())
    }
}
