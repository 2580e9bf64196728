//! Where a stream is, and how to get in.

use async_nats::{ConnectOptions, ServerAddr};
use rustls::{ClientConfig, RootCertStore};

use crate::error::{Result, err};
use crate::sync::Remote;
use crate::sync::proxy::ProxySetting;
use crate::sync::tls::{self, Roots};

/// What `nats://host,host/stream?replicas=n` says, with the credentials.
pub struct Address {
    pub servers: Vec<ServerAddr>,
    pub name: String,
    pub replicas: usize,
    pub token: Option<String>,
    tls: ClientConfig,
    /// Whether a server that does not offer TLS is refused.
    requires_tls: bool,
}

impl Address {
    pub fn new(remote: &Remote) -> Result<Self> {
        let misspelt = |why: &str| err!(Invalid, "{remote}: {why}; write nats://host:4222/stream");
        let rest = remote.url.trim_start_matches("nats://");
        let (rest, query) = rest.split_once('?').unwrap_or((rest, "replicas=1"));
        let (hosts, name) = rest
            .split_once('/')
            .ok_or_else(|| misspelt("it names no stream"))?;
        if name.is_empty()
            || !name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        {
            return Err(misspelt("a stream's name is letters, digits, - and _"));
        }
        let replicas = query
            .strip_prefix("replicas=")
            .and_then(|count| count.parse().ok())
            .filter(|count| (1..=5).contains(count));
        let server = |host: &str| {
            format!("nats://{host}")
                .parse()
                .map_err(|_| misspelt(&format!("'{host}' is not a host")))
        };
        Ok(Self {
            servers: hosts.split(',').map(server).collect::<Result<_>>()?,
            name: name.to_owned(),
            replicas: replicas
                .ok_or_else(|| misspelt("the only option is ?replicas=N, from 1 to 5"))?,
            token: remote.token.clone(),
            tls: tls_config(remote)?,
            requires_tls: remote.root_certificates.is_some(),
        })
    }

    pub fn options(&self) -> ConnectOptions {
        let mut options = ConnectOptions::new()
            .name("rhizome")
            .tls_client_config(self.tls.clone());
        if !self.requires_tls {
            options = options.tls_optional();
        }
        let Some(token) = &self.token else {
            return options;
        };
        // A colon may be part of a token, or end a user's name. The server is offered both
        // readings, and checks the one that it is configured for.
        if let Some((user, password)) = token.split_once(':') {
            options = options.user_and_password(user.into(), password.into());
        }
        options.token(token.clone())
    }

    /// Where writers say that they have published. The stream does not keep these.
    pub fn notices(&self) -> String {
        format!("rhizome-notice.{}", self.name)
    }

    /// A warning, if the environment asks for a proxy, which the NATS client cannot use.
    pub fn bypassed_proxy(&self) -> Option<String> {
        self.servers.iter().find_map(|server| {
            let host = server.host();
            let variable = ProxySetting::find("nats", host, server.port())?.variable;
            Some(format!("{variable} is set, but NATS cannot use a proxy, so {host} was reached directly; list it in NO_PROXY"))
        })
    }
}

fn tls_config(remote: &Remote) -> Result<ClientConfig> {
    let mut store = RootCertStore::empty();
    match Roots::of(remote) {
        Ok(Roots::Listed(certificates)) => drop(store.add_parsable_certificates(certificates)),
        Ok(Roots::Bundled) => store.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
        Err(error) if remote.root_certificates.is_some() => return Err(error),
        // A server without TLS needs no roots. With TLS, the handshake fails and gives the reason.
        Err(_) => {}
    }
    let builder = ClientConfig::builder_with_provider(tls::cryptography())
        .with_safe_default_protocol_versions()
        .map_err(|error| {
            err!(
                Unsupported,
                "the installed TLS provider cannot be used: {error}"
            )
        })?;
    Ok(builder.with_root_certificates(store).with_no_client_auth())
}
