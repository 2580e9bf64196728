//! A server behind nginx, whose settings are its defaults unless a test names one.
#![cfg(unix)]

use std::net::{TcpListener, TcpStream};
use std::process::Command;

use rhizome::{Remote, Serving};
use serde_json::json;
use tempfile::TempDir;

use super::{
    Api, Running, copy, copy_with, digest, eventually, https, noise, reading, serve, take,
};

struct Nginx {
    _process: Running,
    address: String,
    folder: TempDir,
}

impl Nginx {
    /// `listen` follows the address in that directive, and may add others.
    fn before(server: &Serving, listen: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .to_string();
        let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|name| format!("{name}_temp_path {name};"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid pid; error_log error.log; events {{}}
            http {{ {paths} access_log access.log; gzip on;
                server {{ listen {address} {listen}; location / {{ proxy_pass {}; }} }} }}",
            server.url()
        );
        std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
        https::write_key(folder.path());
        let started = Command::new("nginx")
            .arg("-p")
            .arg(folder.path())
            .args(["-c", "nginx.conf"])
            .spawn();
        let process = Running(started.expect("this test needs nginx on PATH"));
        eventually("nginx listens", || TcpStream::connect(&address).is_ok());
        Self {
            _process: process,
            address,
            folder,
        }
    }

    fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    fn has_refused_a_body(&self) -> bool {
        std::fs::read_to_string(self.folder.path().join("access.log"))
            .unwrap()
            .contains("\" 413 ")
    }
}

/// Pushes some megabytes that do not compress, and pulls them into a third copy.
fn relay_noise(hub: &rhizome::Database, remote: &Remote) {
    let ann = copy("ann");
    let bo = copy("bo");
    let mut random = fastrand::Rng::with_seed(2);
    take(
        &ann,
        (1..600).map(|at| reading(&format!("r{at}"), at, &noise(&mut random, 5_000))),
    );
    for db in [&ann, &bo] {
        db.sync_remote(remote).unwrap();
        assert_eq!(digest(db), digest(hub));
    }
}

#[test]
#[ignore = "needs nginx"]
fn full_batches_pass_the_default_limit_and_are_halved_for_a_lower_one() {
    for (listen, is_halved) in [("", false), ("; client_max_body_size 100k", true)] {
        let hub = copy("hub");
        let (serving, _) = serve(&hub);
        let nginx = Nginx::before(&serving, listen);
        relay_noise(&hub, &Remote::new(&nginx.url()).unwrap());
        assert_eq!(nginx.has_refused_a_body(), is_halved);
    }
}

#[test]
#[ignore = "needs nginx"]
fn nginx_can_provide_the_tls() {
    let hub = copy("hub");
    let (serving, _) = serve(&hub);
    let nginx = Nginx::before(
        &serving,
        &format!(
            "ssl; ssl_certificate {:?}; ssl_certificate_key key.pem",
            https::CERTIFICATE
        ),
    );
    let remote = Remote::new(&format!("https://{}", nginx.address)).unwrap();
    relay_noise(&hub, &remote.root_certificates(https::CERTIFICATE));
}

#[test]
#[ignore = "needs nginx"]
fn events_and_followers_hear_of_each_commit() {
    let hub = copy_with("hub", "CREATE TABLE bed (name TEXT)");
    let ann = copy("ann");
    let (serving, _) = serve(&hub);
    let nginx = Nginx::before(&serving, "");
    let api = Api::at(nginx.url());
    let follower = ann
        .follow_remote(&Remote::new(&nginx.url()).unwrap(), drop)
        .unwrap();
    let mut deltas = api.events("/api/deltas/watch");
    let mut rows = api.events("/api/sql/watch?sql=SELECT+name+FROM+bed");
    assert_eq!(
        [deltas.next().unwrap().0, rows.next().unwrap().0],
        ["ready", "rows"]
    );
    for name in ["north", "south"] {
        hub.execute("INSERT INTO bed VALUES (?)", [name]).unwrap();
        assert_eq!(deltas.next().unwrap().0, "delta");
        assert_eq!(rows.next().unwrap().1["added"], json!([[name]]));
        eventually("the row arrives", || digest(&ann) == digest(&hub));
    }
    follower.stop().unwrap();
}
