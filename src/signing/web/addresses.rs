//! Looking up hosts, and the rule that a redirect never leads from a public address to a private one.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::NextTimeout;
use url::{Host, Url};

/// Looks each host up once for a batch, so the addresses that the rule judged are those that get the connection.
#[derive(Clone, Debug)]
pub struct Addresses {
    resolver: Arc<dyn Resolver>,
    known: Arc<Mutex<HashMap<String, ResolvedSocketAddrs>>>,
}

pub const LOOKUP_TIME: Duration = Duration::from_secs(10);

impl Addresses {
    pub fn new(resolver: impl Resolver) -> Self {
        Self { resolver: Arc::new(resolver), known: Arc::default() }
    }

    /// A host with both kinds of address counts as public to leave and as private to reach.
    pub fn may_redirect(&self, from: &Url, to: &Url, config: &Config) -> Result<bool, ureq::Error> {
        Ok(from.origin() == to.origin()
            || !self.publicity(from, config)?.contains(&true)
            || !self.publicity(to, config)?.contains(&false))
    }

    /// Whether all of the host's addresses are.
    pub fn is_public(&self, url: &Url, config: &Config) -> Result<bool, ureq::Error> {
        Ok(!self.publicity(url, config)?.contains(&false))
    }

    /// For each of the host's addresses, whether it is public.
    fn publicity(&self, url: &Url, config: &Config) -> Result<Vec<bool>, ureq::Error> {
        let uri = Uri::try_from(url.origin().ascii_serialization()).map_err(ureq::http::Error::from)?;
        Ok(match url.host().ok_or(ureq::Error::HostNotFound)? {
            Host::Ipv4(address) => vec![is_public(address.into())],
            Host::Ipv6(address) => vec![is_public(address.into())],
            // Only the proxy learns the address.
            Host::Domain(name) if config.proxy().is_some_and(|proxy| !proxy.is_no_proxy(&uri)) => {
                vec![is_public_name(name)]
            }
            Host::Domain(_) => self.resolve(&uri, config, lookup_time())?.iter().map(|it| is_public(it.ip())).collect(),
        })
    }
}

impl Resolver for Addresses {
    fn resolve(&self, uri: &Uri, config: &Config, timeout: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
        // The scheme implies the port.
        let key =
            format!("{}://{}", uri.scheme_str().unwrap_or_default(), uri.authority().map_or("", |it| it.as_str()));
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(addresses) = known().get(&key) {
            return Ok(addresses.clone());
        }
        let found = self.resolver.resolve(uri, config, timeout)?;
        Ok(known().entry(key).or_insert(found).clone())
    }
}

fn lookup_time() -> NextTimeout {
    NextTimeout { after: LOOKUP_TIME.into(), reason: ureq::Timeout::Resolve, per_read: None, per_write: None }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    // "This network", carrier-grade NAT, protocol assignments, benchmarking, then multicast and reserved.
    let is_special = matches!(
        address.octets(),
        [0, ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18 | 19, ..] | [224..=255, ..]
    );
    !(is_special || address.is_private() || address.is_loopback() || address.is_link_local())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // Mapped, NAT64 and 6to4 addresses lead to the IPv4 address that they hold.
        [0, 0, 0, 0, 0, 0xffff, high, low] | [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            is_public_v4((u32::from(high) << 16 | u32::from(low)).into())
        }
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

fn is_public_name(name: &str) -> bool {
    let name = name.trim_end_matches('.');
    name.contains('.') && ![".localhost", ".local", ".internal", ".home.arpa"].iter().any(|end| name.ends_with(end))
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;

    const PUBLIC: [u8; 4] = [203, 0, 113, 1];
    const PRIVATE: [u8; 4] = [10, 0, 0, 1];

    /// Answers from a table, and nothing in these tests connects.
    #[derive(Debug, Default)]
    struct Table {
        has_rebound: AtomicBool,
    }

    impl Resolver for Table {
        fn resolve(&self, uri: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
            let found: &[[u8; 4]] = match uri.host().unwrap() {
                "public.test" | "cdn.test" => &[PUBLIC],
                "intranet.test" | "files.test" => &[PRIVATE],
                "both.test" => &[PUBLIC, PRIVATE],
                "rebinding.test" if self.has_rebound.swap(true, Ordering::Relaxed) => &[PRIVATE],
                "rebinding.test" => &[PUBLIC],
                _ => return Err(ureq::Error::HostNotFound),
            };
            let mut addresses = self.empty();
            found.iter().for_each(|&address| addresses.push(SocketAddr::from((address, 443))));
            Ok(addresses)
        }
    }

    fn allows(addresses: &Addresses, proxy: Option<&str>, from: &str, to: &str) -> bool {
        let config = Config::builder().proxy(proxy.map(|proxy| ureq::Proxy::new(proxy).unwrap())).build();
        let [from, to] = [from, to].map(|host| Url::parse(&format!("https://{host}/a")).unwrap());
        addresses.may_redirect(&from, &to, &config).unwrap()
    }

    #[test]
    fn only_a_step_from_public_to_private_is_refused() {
        let addresses = Addresses::new(Table::default());
        let allows = |from, to| allows(&addresses, None, from, to);
        assert!(allows("public.test", "cdn.test") && allows("intranet.test", "cdn.test"));
        assert!(allows("intranet.test", "files.test") && allows("both.test", "both.test"));
        assert!(!allows("public.test", "intranet.test") && !allows("public.test", "both.test"));
        assert!(!allows("both.test", "intranet.test"));
    }

    #[test]
    fn a_private_address_is_known_in_every_spelling() {
        let addresses = Addresses::new(Table::default());
        let private = "127.0.0.1 2130706433 0x7f.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.0.1 100.64.0.1 [::1] \
                       [::] [fe80::1] [fd00::1] [::ffff:10.0.0.1] [64:ff9b::10.0.0.1] [2002:a00:1::]";
        for host in private.split(' ') {
            assert!(!allows(&addresses, None, "public.test", host), "{host}");
        }
        for host in ["203.0.113.9", "[2001:db8::1]", "[64:ff9b::203.0.113.9]"] {
            assert!(allows(&addresses, None, "public.test", host), "{host}");
        }
    }

    #[test]
    fn the_connection_gets_the_address_that_was_judged() {
        let addresses = Addresses::new(Table::default());
        assert!(allows(&addresses, None, "public.test", "rebinding.test"));
        let found = addresses.resolve(&Uri::from_static("https://rebinding.test/b"), &Config::default(), lookup_time());
        assert_eq!(found.unwrap()[0].ip(), IpAddr::from(PUBLIC));
    }

    #[test]
    fn behind_a_proxy_names_are_judged_without_a_lookup() {
        let addresses = Addresses::new(Table::default());
        let allows = |to| allows(&addresses, Some("http://proxy.test:3128"), "unlisted.test", to);
        assert!(allows("other.test"));
        assert!(!["localhost", "a.localhost.", "printer", "nas.local", "10.0.0.1"].into_iter().any(allows));
    }
}
