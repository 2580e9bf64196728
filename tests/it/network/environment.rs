//! The variables that choose a proxy and the trusted certificates. Each sync is a process.
//!
//! The name `hub.test` is never looked up: only the test's own proxies are asked for it.
#![cfg(unix)]

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use rhizome::{Server, Serving};

use super::shell::rhizome;
use super::{copy_with, https, start};

fn hub() -> Serving {
    start(
        Server::new(&copy_with("hub", "CREATE TABLE bed (name TEXT)"))
            .unwrap()
            .allow_host("hub.test"),
    )
}

/// Syncs a new copy with only these variables set, and gives what it said if it failed.
fn sync(url: &str, variables: &[(&str, &str)]) -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    let mut command = rhizome(
        folder.path(),
        &["ann.db", &format!(".sync {url}"), "SELECT * FROM bed"],
    );
    let output = command
        .env_clear()
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    if output.status.success() {
        Ok(())
    } else {
        Err(String::from_utf8(output.stderr).unwrap())
    }
}

fn read_bytes(client: &mut TcpStream, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    client.read_exact(&mut bytes).unwrap();
    bytes
}

/// Answers an HTTP CONNECT, and gives its target.
fn connect(client: &mut TcpStream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        head.extend(read_bytes(client, 1));
    }
    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
    String::from_utf8(head)
        .unwrap()
        .split(' ')
        .nth(1)
        .unwrap()
        .to_owned()
}

/// Answers a SOCKS5 request for a name, and gives the name.
fn socks(client: &mut TcpStream) -> String {
    let methods = read_bytes(client, 2)[1];
    read_bytes(client, methods.into());
    client.write_all(&[5, 0]).unwrap();
    let length = read_bytes(client, 5)[4];
    let name = read_bytes(client, length.into());
    read_bytes(client, 2);
    client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0]).unwrap();
    String::from_utf8(name).unwrap()
}

/// A proxy that leads to `server` whatever it is asked for, and what it was asked for.
fn proxy(
    server: SocketAddr,
    handshake: fn(&mut TcpStream) -> String,
) -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let (sender, targets) = mpsc::channel();
    thread::spawn(move || {
        for mut near in listener.incoming().flatten() {
            sender.send(handshake(&mut near)).ok();
            let far = TcpStream::connect(server).unwrap();
            for (mut from, mut to) in [
                (near.try_clone().unwrap(), far.try_clone().unwrap()),
                (far, near),
            ] {
                thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    (address, targets)
}

#[test]
fn each_scheme_goes_through_its_own_proxy() {
    let hub = hub();
    let (plain, asked_of_plain) = proxy(hub.address(), connect);
    let (secure, asked_of_secure) = proxy(https::proxy(hub.address()), connect);
    let variables = [("HTTP_PROXY", &*plain), ("HTTPS_PROXY", &*secure)];
    sync("http://hub.test", &variables).unwrap();
    assert_eq!(asked_of_plain.try_recv().unwrap(), "hub.test:80");
    assert!(asked_of_secure.try_recv().is_err());
    // The certificate is not for this name, but the proxy has been asked by then.
    let error = sync("https://hub.test", &variables).unwrap_err();
    assert!(
        error.contains("HTTPS_PROXY") && error.contains("certificate"),
        "{error}"
    );
    assert_eq!(asked_of_secure.try_recv().unwrap(), "hub.test:443");
}

#[test]
fn a_socks_proxy_is_used_and_resolves_the_name() {
    let hub = hub();
    for scheme in ["socks5", "socks5h"] {
        let (address, asked) = proxy(hub.address(), socks);
        sync(
            "http://hub.test",
            &[("ALL_PROXY", &format!("{scheme}://{address}"))],
        )
        .unwrap();
        assert_eq!(asked.try_recv().unwrap(), "hub.test");
    }
}

#[test]
fn a_proxy_that_cannot_be_used_is_named_without_its_password() {
    let variables = [("all_proxy", "gopher://ann:hunter2@127.0.0.1:70")];
    let error = sync("http://hub.test", &variables).unwrap_err();
    assert!(
        error.contains("all_proxy is not") && !error.contains("hunter2"),
        "{error}"
    );
    sync(&hub().url(), &variables).unwrap();
}

#[test]
fn the_environment_names_the_trusted_certificates() {
    let hub = hub();
    let url = format!("https://{}", https::proxy(hub.address()));
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(https::CERTIFICATE, folder.path().join("01234567.0")).unwrap();
    assert!(sync(&url, &[]).unwrap_err().contains("certificate"));
    sync(&url, &[("SSL_CERT_FILE", https::CERTIFICATE)]).unwrap();
    sync(&url, &[("SSL_CERT_DIR", folder.path().to_str().unwrap())]).unwrap();

    let missing = [("SSL_CERT_FILE", "missing.pem")];
    assert!(sync(&url, &missing).unwrap_err().contains("SSL_CERT_FILE"));
    sync(&hub.url(), &missing).unwrap();
    sync(
        &format!("{url} --ca-file '{}'", https::CERTIFICATE),
        &missing,
    )
    .unwrap();
}
