//! Whom TLS trusts, and with what cryptography. HTTPS and NATS both take these from here.

use std::path::Path;
use std::sync::Arc;

use rustls::RootCertStore;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::Remote;
use crate::error::{Result, bail, err};

/// The variables that replace the system's certificates, as they do for OpenSSL.
const VARIABLES: [&str; 2] = ["SSL_CERT_FILE", "SSL_CERT_DIR"];

/// The authorities that may vouch for a server.
pub enum Roots {
    Listed(Vec<CertificateDer<'static>>),
    /// Mozilla's list, which is compiled in for systems that have none of their own.
    Bundled,
}

impl Roots {
    /// Those of the file that `remote` names, or else the system's.
    pub fn of(remote: &Remote) -> Result<Self> {
        match &remote.root_certificates {
            Some(path) => Self::in_file(path).map_err(|error| error.context(path.display())),
            None => Self::of_system(),
        }
    }

    fn in_file(path: &Path) -> Result<Self> {
        let pem = std::fs::read(path)?;
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(&pem)
            .collect::<Result<_, _>>()
            .map_err(|error| err!(Invalid, "the file is not valid PEM: {error}"))?;
        let (usable, _) =
            RootCertStore::empty().add_parsable_certificates(certificates.iter().cloned());
        if usable == 0 {
            bail!(Invalid, "the file holds no PEM certificate");
        }
        Ok(Self::Listed(certificates))
    }

    fn of_system() -> Result<Self> {
        let found = rustls_native_certs::load_native_certs();
        if !found.certs.is_empty() {
            return Ok(Self::Listed(found.certs));
        }
        let is_set = |name: &&str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let Some(variable) = VARIABLES.into_iter().find(is_set) else {
            return Ok(Self::Bundled);
        };
        match found.errors.first() {
            Some(error) => bail!(Invalid, "{variable} gives no certificate: {error}"),
            None => bail!(Invalid, "{variable} gives no certificate"),
        }
    }
}

/// The provider that the application has installed, or else *ring*.
///
/// It must always be named to rustls, which panics if it has to choose between two that are linked.
#[expect(
    deprecated,
    reason = "the provider that replaces ring needs a long C build"
)]
pub fn cryptography() -> Arc<CryptoProvider> {
    CryptoProvider::get_default()
        .cloned()
        .unwrap_or_else(|| rustls::crypto::ring::default_provider().into())
}
