//! Sync through TLS, which a proxy before the server provides.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use rhizome::Remote;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::{copy, copy_with, digest, serve};

/// Self-signed, for 127.0.0.1, with the key that [`key`] spells.
pub const CERTIFICATE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/network/loopback.pem");

/// An Ed25519 key in PKCS #8, all of whose 32 bytes are 7.
fn key() -> Vec<u8> {
    [
        &b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20"[..],
        &[7; 32],
    ]
    .concat()
}

/// Writes the key as `key.pem` in `folder`, for another program to serve with.
#[cfg(any(unix, feature = "nats"))]
pub fn write_key(folder: &std::path::Path) -> std::path::PathBuf {
    use base64::prelude::{BASE64_STANDARD, Engine};
    let path = folder.join("key.pem");
    let label = "PRIVATE KEY";
    std::fs::write(
        &path,
        format!(
            "-----BEGIN {label}-----\n{}\n-----END {label}-----\n",
            BASE64_STANDARD.encode(key())
        ),
    )
    .unwrap();
    path
}

#[expect(
    deprecated,
    reason = "the provider that replaces ring needs a long C build"
)]
fn config() -> Arc<ServerConfig> {
    let builder =
        ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let builder = builder
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth();
    let chain = vec![CertificateDer::from_pem_file(CERTIFICATE).unwrap()];
    builder
        .with_single_cert(chain, PrivatePkcs8KeyDer::from(key()).into())
        .unwrap()
        .into()
}

/// Passes on what has come, if anything has. False once `from` has ended.
fn pass(from: &mut impl Read, to: &mut impl Write) -> bool {
    let mut buffer = [0; 16 << 10];
    match from.read(&mut buffer) {
        Ok(length) => length > 0 && to.write_all(&buffer[..length]).is_ok(),
        Err(error) => matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut),
    }
}

pub fn proxy(server: SocketAddr) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let mut far = TcpStream::connect(server).unwrap();
            for socket in [&near, &far] {
                socket
                    .set_read_timeout(Some(Duration::from_millis(5)))
                    .unwrap();
            }
            let mut near = StreamOwned::new(ServerConnection::new(config()).unwrap(), near);
            thread::spawn(move || while pass(&mut near, &mut far) && pass(&mut far, &mut near) {});
        }
    });
    address
}

#[test]
fn a_certificate_must_be_trusted() {
    let hub = copy_with("hub", "CREATE TABLE bed (name TEXT)");
    let ann = copy("ann");
    let (serving, _) = serve(&hub);
    let remote = Remote::new(&format!("https://{}", proxy(serving.address()))).unwrap();
    let error = ann.sync_remote(&remote).unwrap_err();
    assert!(error.message().contains("certificate"), "{error}");
    ann.sync_remote(&remote.root_certificates(CERTIFICATE))
        .unwrap();
    assert_eq!(digest(&ann), digest(&hub));
}
