//! Who is asking.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use axum::extract::{ConnectInfo, FromRequestParts};
use axum::http::HeaderMap;
use axum::http::request::Parts;
use ipnet::IpNet;

use crate::shared::error::{ApiError, Result};
use crate::shared::state::Shared;

#[derive(Clone)]
pub struct Client {
    pub address: IpAddr,
    headers: HeaderMap,
}

impl Client {
    /// What rate limits count by: the address, or for IPv6 the /64 that one subscriber holds.
    pub fn network(&self) -> String {
        match self.address {
            IpAddr::V4(address) => address.to_string(),
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).to_string(),
        }
    }

    /// The first 256 characters of a header that is printable ASCII.
    pub fn header(&self, name: &str) -> Option<&str> {
        let value = self.headers.get(name)?.to_str().ok()?;
        Some(&value[..value.len().min(256)])
    }
}

impl<S: AsRef<Shared> + Send + Sync> FromRequestParts<Arc<S>> for Client {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &Arc<S>) -> Result<Self> {
        let shared = S::as_ref(state);
        let peer = parts.extensions.get::<ConnectInfo<SocketAddr>>();
        let peer = peer.ok_or_else(|| ApiError::internal("a request has no peer address"))?.ip();
        Ok(Self {
            address: address(peer, &parts.headers, &shared.config.trusted_proxy),
            headers: parts.headers.clone(),
        })
    }
}

/// Each proxy appends the address that it saw, so the list is true from its end up to the first stranger.
fn address(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b',')).map(|hop| {
        let hop = std::str::from_utf8(hop).ok()?.trim();
        hop.parse().or_else(|_| hop.parse().map(|socket: SocketAddr| socket.ip())).ok()
    });
    let mut address = peer.to_canonical();
    while proxies.iter().any(|range| range.contains(&address))
        && let Some(Some(hop)) = hops.next()
    {
        address = hop.to_canonical();
    }
    address
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seen(peer: &str, lines: &[&'static str]) -> String {
        let headers = lines.iter().map(|line| ("x-forwarded-for".parse().unwrap(), line.parse().unwrap())).collect();
        address(peer.parse().unwrap(), &headers, &["10.0.0.0/8".parse().unwrap()]).to_string()
    }

    #[test]
    fn forwarded_address_counts_only_from_a_proxy() {
        assert_eq!(seen("192.0.2.1", &["192.0.2.9"]), "192.0.2.1");
        assert_eq!(seen("::ffff:10.0.0.1", &["192.0.2.9:4711"]), "192.0.2.9");
        assert_eq!(seen("10.0.0.1", &["192.0.2.7, 192.0.2.9", "10.0.0.2"]), "192.0.2.9");
        assert_eq!(seen("10.0.0.1", &["192.0.2.7, unknown"]), "10.0.0.1");
    }
}
