//! Which proxy the environment names for a host.

use std::net::IpAddr;

use crate::error::{Result, err};

/// A variable that names a proxy. Its value may hold a password, so no message shows it.
pub struct ProxySetting {
    pub variable: String,
    url: String,
}

impl ProxySetting {
    /// The setting for a URL with these parts, or `None` if it is reached directly.
    pub fn find(scheme: &str, host: &str, port: u16) -> Option<Self> {
        Self::find_in(&|name| std::env::var(name).ok(), scheme, host, port)
    }

    fn find_in(
        environment: &dyn Fn(&str) -> Option<String>,
        scheme: &str,
        host: &str,
        port: u16,
    ) -> Option<Self> {
        let exceptions = ["NO_PROXY", "no_proxy"]
            .map(|name| environment(name).unwrap_or_default())
            .join(",");
        let mut exceptions = exceptions
            .split(|c: char| c == ',' || c.is_whitespace())
            .filter(|entry| !entry.is_empty());
        if is_loopback(host) || exceptions.any(|entry| covers(entry, host, port)) {
            return None;
        }
        [format!("{scheme}_proxy"), "all_proxy".to_owned()]
            .into_iter()
            .flat_map(|name| [name.to_ascii_uppercase(), name])
            .filter_map(|variable| {
                Some(Self {
                    url: environment(&variable)?.trim().to_owned(),
                    variable,
                })
            })
            .find(|setting| !setting.url.is_empty())
    }

    /// A proxy that cannot be used is an error, because going around it could expose the traffic.
    pub fn parse(&self) -> Result<ureq::Proxy> {
        // The proxy resolves names, since the networks behind one often have no DNS of their own.
        let url = match self.url.split_once("://") {
            Some(("socks" | "socks5", rest)) => format!("socks5h://{rest}"),
            _ => self.url.clone(),
        };
        ureq::Proxy::new(&url).map_err(|_| err!(Invalid, "{} is not the URL of an HTTP, HTTPS or SOCKS proxy, such as http://proxy.example:3128", self.variable))
    }
}

/// Whether `host`, as a URL writes it, can only be this machine.
pub fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || address(host).is_some_and(|address| address.is_loopback())
}

fn address(host: &str) -> Option<IpAddr> {
    let bare = host.trim_start_matches('[').trim_end_matches(']');
    bare.parse::<IpAddr>()
        .ok()
        .map(|address| address.to_canonical())
}

/// Whether one entry of `NO_PROXY` covers this host and port.
fn covers(entry: &str, host: &str, port: u16) -> bool {
    if let Some((network, bits)) = entry.split_once('/') {
        return is_in_network(host, network, bits).unwrap_or(false);
    }
    let pattern = match entry.rsplit_once(':') {
        Some((pattern, own_port)) if address(entry).is_none() => {
            if own_port.parse() != Ok(port) {
                return false;
            }
            pattern
        }
        _ => entry,
    };
    if let Some(listed) = address(pattern) {
        return address(host) == Some(listed);
    }
    let pattern = pattern.to_ascii_lowercase();
    let host = host.trim_end_matches('.').to_ascii_lowercase();
    if let Some(start) = pattern.strip_suffix('*') {
        return host.starts_with(start);
    }
    if address(&host).is_some() {
        return pattern.ends_with('.') && host.starts_with(&pattern);
    }
    let domain = pattern.trim_start_matches('*').trim_matches('.');
    host.strip_suffix(domain)
        .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

/// `None` unless the host and the network are addresses of one family.
fn is_in_network(host: &str, network: &str, bits: &str) -> Option<bool> {
    let common_bits = match (address(host)?, address(network)?) {
        (IpAddr::V4(host), IpAddr::V4(network)) => {
            (host.to_bits() ^ network.to_bits()).leading_zeros()
        }
        (IpAddr::V6(host), IpAddr::V6(network)) => {
            (host.to_bits() ^ network.to_bits()).leading_zeros()
        }
        _ => return None,
    };
    Some(common_bits >= bits.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(variables: &[(&str, &str)], scheme: &str, host: &str) -> Option<String> {
        let environment = |name: &str| {
            variables
                .iter()
                .find(|(known, _)| *known == name)
                .map(|(_, value)| value.to_string())
        };
        ProxySetting::find_in(&environment, scheme, host, 7449).map(|setting| setting.variable)
    }

    #[test]
    fn each_scheme_has_its_own_variable_and_then_the_common_one() {
        let variables = [
            ("HTTPS_PROXY", "a"),
            ("HTTP_PROXY", " "),
            ("all_proxy", "b"),
        ];
        assert_eq!(
            chosen(&variables, "https", "hub.test").unwrap(),
            "HTTPS_PROXY"
        );
        assert_eq!(chosen(&variables, "http", "hub.test").unwrap(), "all_proxy");
        assert_eq!(chosen(&variables[..2], "http", "hub.test"), None);
        assert_eq!(chosen(&[("http_proxy", "a")], "https", "hub.test"), None);
        for host in ["localhost", "127.0.0.2", "[::1]"] {
            assert_eq!(chosen(&variables, "https", host), None);
        }
    }

    #[test]
    fn exceptions_are_read_as_people_write_them() {
        for (list, host, is_direct) in [
            ("a, b", "b", true),
            ("a b", "b", true),
            ("a,,", "b", false),
            ("*", "b", true),
            ("hub.test", "East.HUB.test.", true),
            (".hub.test", "hub.test", true),
            ("*.hub.test", "east.hub.test", true),
            ("hub.test", "github.test", false),
            ("hub.test:7449", "hub.test", true),
            ("hub.test:80", "hub.test", false),
            ("192.0.2.0/25", "192.0.2.127", true),
            ("192.0.2.0/25", "192.0.2.128", false),
            ("192.0.2.0/x", "192.0.2.0", false),
            ("192.0.*", "192.0.2.1", true),
            ("192.0.", "192.0.2.1", true),
            ("2.1", "192.0.2.1", false),
            ("2001:db8::1", "[2001:db8:0::1]", true),
            ("[2001:db8::1]:7449", "[2001:db8::1]", true),
            ("2001:db8::/32", "[2001:db8::1]", true),
            ("::/0", "192.0.2.1", false),
        ] {
            for name in ["NO_PROXY", "no_proxy"] {
                assert_eq!(
                    chosen(&[("ALL_PROXY", "a"), (name, list)], "http", host).is_none(),
                    is_direct,
                    "{host} under {list}"
                );
            }
        }
    }
}
