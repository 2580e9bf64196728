//! `.serve` and `.sync`, as processes.
#![cfg(unix)]

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use super::{Api, Running, eventually};

pub fn rhizome(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rhizome"));
    command
        .current_dir(folder)
        .args(["--format", "csv"])
        .args(arguments)
        .stdin(Stdio::null());
    command
        .env_remove("RHIZOME_TOKEN")
        .env_remove("RHIZOME_READ_TOKEN")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

impl Running {
    /// Sends SIGTERM, and gives whether the process ended well and what it wrote to standard error.
    fn terminate(&mut self) -> (bool, String) {
        assert!(
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -TERM {}", self.0.id()))
                .status()
                .unwrap()
                .success()
        );
        let notes = std::io::read_to_string(self.0.stderr.take().unwrap()).unwrap();
        (self.0.wait().unwrap().success(), notes)
    }
}

#[test]
fn a_server_and_its_follower_stop_cleanly_on_sigterm() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    std::fs::write(folder.join("token"), "sesame\n").unwrap();
    let serve = [
        "hub.db",
        "CREATE TABLE bed (id TEXT PRIMARY KEY)",
        ".serve --listen 127.0.0.1:0 --token-file token",
    ];
    let mut hub = Running(rhizome(folder, &serve).spawn().unwrap());
    let url = BufReader::new(hub.0.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();

    let refused = rhizome(folder, &["ann.db", &format!(".sync {url}")])
        .output()
        .unwrap();
    assert_eq!(
        (
            refused.status.code(),
            String::from_utf8_lossy(&refused.stderr).contains("bearer token")
        ),
        (Some(1), true)
    );

    let mut ann = Running(
        rhizome(folder, &["ann.db", &format!(".sync {url} --follow")])
            .env("RHIZOME_TOKEN", "sesame")
            .spawn()
            .unwrap(),
    );
    eventually("the table arrives", || {
        rhizome(folder, &["ann.db", "INSERT INTO bed VALUES ('north')"])
            .output()
            .unwrap()
            .status
            .success()
    });
    let api = Api::at(url).with("authorization", "Bearer sesame");
    eventually("the row arrives", || api.get("/api/bed/north").0 == 200);

    for process in [&mut hub, &mut ann] {
        let (is_clean, notes) = process.terminate();
        assert!(is_clean && !notes.contains("sesame"), "{notes}");
    }
    assert!(
        rhizome(folder, &["hub.db", ".check"])
            .output()
            .unwrap()
            .status
            .success()
    );
}
