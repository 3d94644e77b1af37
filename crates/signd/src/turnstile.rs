//! Cloudflare Turnstile, which keeps robots from having mail sent.

use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;
use zeroize::Zeroizing;

use crate::app::App;
use crate::error::{ApiError, Result};
use crate::{Config, outside, secret};

const MAX_TOKEN_LEN: usize = 2048;

pub struct Turnstile {
    secret: Zeroizing<String>,
}

impl Turnstile {
    pub fn load(config: &Config) -> anyhow::Result<Option<Self>> {
        config.turnstile_secret_file.as_deref().map(|path| Ok(Self { secret: secret::read_text(path)? })).transpose()
    }
}

/// Passes where Turnstile is not configured, and fails closed where it is.
pub async fn check(app: &App, token: Option<&str>) -> Result<()> {
    #[derive(Deserialize)]
    struct Verdict {
        success: bool,
    }
    let Some(turnstile) = &app.turnstile else { return Ok(()) };
    let token = token.filter(|token| !token.is_empty()).ok_or_else(|| {
        ApiError::forbidden("turnstile_required", "This service sends codes only after a check in its web page.")
    })?;
    let ask = async {
        let request = outside::request(Method::POST, app.config.turnstile_url.clone(), Duration::from_secs(10))?;
        let request = request.form(&[("secret", turnstile.secret.as_str()), ("response", token)]);
        anyhow::Ok(serde_json::from_slice::<Verdict>(&outside::fetch_found(request).await?)?.success)
    };
    let unavailable = |error| ApiError::unavailable("turnstile_unavailable", "check for robots", error);
    if token.len() > MAX_TOKEN_LEN || !ask.await.map_err(unavailable)? {
        return Err(ApiError::forbidden("turnstile_failed", "The check for robots did not pass. Try it again."));
    }
    Ok(())
}
