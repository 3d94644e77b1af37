//! The way to a timestamp authority. Most speak plain HTTP, which is safe enough: their answer is signed.

use std::env;
use std::time::Duration;

use docsign::Timestamper;
use url::Url;

use crate::https;

const TIMEOUT: Duration = Duration::from_secs(20);
const MAX_REPLY_LEN: u64 = 256 << 10;

pub fn parse_url(text: &str) -> Result<Url, &'static str> {
    Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme())).ok_or("not an http or https URL")
}

pub fn connect(url: &Url) -> Result<Timestamper, docsign::Error> {
    let mut client = https::client().https_only(false).timeout_global(Some(TIMEOUT));
    // The library would send plain HTTP to HTTPS_PROXY as well.
    let proxies = ["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"];
    if url.scheme() == "http" && proxies.iter().all(|name| env::var_os(name).is_none()) {
        client = client.proxy(None);
    }
    let (agent, url) = (client.build().new_agent(), url.clone());
    Timestamper::connect(move |request| {
        // The rest of the URL may hold a password.
        let host = url.host_str().unwrap_or_default();
        let failed = |error| format!("the exchange with {host} failed: {error}");
        let post = agent.post(url.as_str()).content_type("application/timestamp-query");
        let mut reply = post.send(request).map_err(failed)?;
        if reply.status() != 200 {
            return Err(format!("{host} answered HTTP {}", reply.status()));
        }
        reply.body_mut().with_config().limit(MAX_REPLY_LEN).read_to_vec().map_err(failed)
    })
}
