//! Servers and their clients, all on loopback.

mod between;
#[cfg(feature = "shell")]
mod environment;
mod following;
mod guards;
mod https;
mod load;
#[cfg(feature = "nats")]
mod nats;
mod nginx;
mod numbers;
mod relay;
mod routes;
#[cfg(feature = "shell")]
mod shell;
mod syncing;

use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

use rhizome::{Database, Delta, Remote, Server, Serving, Timestamp};
use serde_json::Value as Json;
use ureq::http::{Request, Response};

fn copy(creator: &str) -> Database {
    Database::options()
        .creator(creator)
        .host(creator)
        .open_in_memory()
        .unwrap()
}

fn copy_with(creator: &str, script: &str) -> Database {
    let db = copy(creator);
    db.execute_batch(script).unwrap();
    db
}

fn start(server: Server) -> Serving {
    server.start("127.0.0.1:0").unwrap()
}

fn serve(db: &Database) -> (Serving, Remote) {
    let serving = start(Server::new(db).unwrap());
    let remote = Remote::new(&serving.url()).unwrap();
    (serving, remote)
}

fn digest(db: &Database) -> String {
    db.stats().unwrap().digest
}

fn number(db: &Database, sql: &str) -> i64 {
    db.query_one(sql, ()).unwrap()
}

/// A delta as another program would write it.
fn reading(name: &str, micros: i64, text: &str) -> Delta {
    let draft = Delta::builder()
        .id(name)
        .time(Timestamp::from_micros(micros))
        .set("reading", name, "text", text);
    draft
        .build()
        .unwrap()
        .into_delta("sensor", "field")
        .unwrap()
}

fn take(db: &Database, deltas: impl IntoIterator<Item = Delta>) {
    db.merge_deltas(deltas.into_iter().map(Ok)).unwrap();
}

/// Text that does not compress.
fn noise(random: &mut fastrand::Rng, length: usize) -> String {
    (0..length).map(|_| random.alphanumeric()).collect()
}

/// Waits for what another thread will do. The deadline only turns a hang into a failure.
fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "never happened: {what}"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[cfg(any(unix, feature = "nats"))]
/// A process that does not outlive its test.
struct Running(std::process::Child);

#[cfg(any(unix, feature = "nats"))]
impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// Calls the server at a URL, with some headers.
#[derive(Clone)]
struct Api {
    url: String,
    headers: Vec<(&'static str, String)>,
}

impl Api {
    fn of(serving: &Serving) -> Self {
        Self::at(serving.url())
    }

    fn at(url: String) -> Self {
        Self {
            url,
            headers: vec![("content-type", "application/json".into())],
        }
    }

    fn with(&self, name: &'static str, value: &str) -> Self {
        let mut api = self.clone();
        api.headers.retain(|(other, _)| *other != name);
        api.headers.push((name, value.into()));
        api
    }

    fn send(&self, method: &str, path: &str, body: &[u8]) -> Response<ureq::Body> {
        let config = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .timeout_global(Some(Duration::from_secs(120)));
        let agent = config.build().new_agent();
        let request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url));
        let request = self.headers.iter().fold(request, |request, (name, value)| {
            request.header(*name, value)
        });
        match method {
            "POST" | "PUT" => agent.run(request.body(body).unwrap()),
            _ => agent.run(request.body(()).unwrap()),
        }
        .unwrap()
    }

    fn call(&self, method: &str, path: &str, body: &[u8]) -> (u16, Json) {
        let response = self.send(method, path, body);
        (
            response.status().as_u16(),
            serde_json::from_reader(BufReader::new(response.into_body().into_reader())).unwrap(),
        )
    }

    fn get(&self, path: &str) -> (u16, Json) {
        self.call("GET", path, b"")
    }

    fn post(&self, path: &str, body: Json) -> (u16, Json) {
        self.call("POST", path, body.to_string().as_bytes())
    }

    fn put(&self, path: &str, body: Json) -> (u16, Json) {
        self.call("PUT", path, body.to_string().as_bytes())
    }

    /// The body of a GET that must succeed.
    fn read(&self, path: &str) -> Json {
        let (status, body) = self.get(path);
        assert_eq!(status, 200, "{path}: {body}");
        body
    }

    /// The name and the data of each server-sent event.
    fn events(&self, path: &str) -> impl Iterator<Item = (String, Json)> + use<> {
        let response = self.send("GET", path, b"");
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let mut name = String::new();
        BufReader::new(response.into_body().into_reader())
            .lines()
            .map(Result::unwrap)
            .filter_map(move |line| {
                if let Some(event) = line.strip_prefix("event: ") {
                    name = event.into();
                }
                Some((
                    name.clone(),
                    serde_json::from_str(line.strip_prefix("data: ")?).unwrap(),
                ))
            })
    }
}
