//! Who may call the server, with what, and how much.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use rhizome::{Access, Database, ErrorKind, Perspective, Server, SyncDirection};
use serde_json::json;

use super::{Api, copy_with, digest, eventually, number, reading, serve, start};
use crate::api::refused;

const FOREVER: &str = "SELECT max(a.value + b.value) FROM generate_series(1, 1000000000) a, generate_series(1, 100000) b";

fn hub() -> Database {
    copy_with(
        "hub",
        "CREATE TABLE bed (id TEXT PRIMARY KEY, crop TEXT); INSERT INTO bed VALUES ('north', 'kale')",
    )
}

#[test]
fn no_more_is_served_or_pushed_than_a_handle_shows() {
    let hub = hub();
    let empty = copy_with("empty", "");
    let (_serving, remote) = serve(&empty);
    let remote = remote.direction(SyncDirection::Push);
    let still = hub.snapshot(Perspective::default()).unwrap();
    hub.execute("SET PERSPECTIVE WHERE creator <> 'hub'", ())
        .unwrap();
    for (db, words) in [(&*still, "snapshot"), (&hub, "RESET PERSPECTIVE")] {
        refused(Server::new(db), ErrorKind::Invalid, words);
        refused(db.follow_remote(&remote, drop), ErrorKind::Invalid, words);
    }
    refused(hub.sync_remote(&remote), ErrorKind::Invalid, "perspective");
}

#[test]
fn a_web_page_cannot_use_an_open_server() {
    let hub = hub();
    let serving = start(Server::new(&hub).unwrap());
    let before = digest(&hub);
    let api = Api::of(&serving);
    for (name, value, status) in [
        ("host", "pages.example", 403),
        ("host", "localhost.pages.example", 403),
        ("host", "127.0.0.1.pages.example", 403),
        ("host", "pages.example@localhost", 403),
        ("origin", "https://pages.example", 403),
        ("origin", "http://127.0.0.1:1", 403),
        ("origin", "null", 403),
        ("sec-fetch-site", "cross-site", 403),
        ("sec-fetch-site", "same-site", 403),
        ("content-type", "text/plain", 415),
        ("content-type", "text/plain; application/json", 415),
        ("content-type", "application/x-www-form-urlencoded", 415),
        ("content-encoding", "gzip", 415),
    ] {
        assert_eq!(
            api.with(name, value)
                .post("/api/sql", json!({ "sql": "DELETE FROM bed" }))
                .0,
            status,
            "{name}: {value}"
        );
    }
    assert_eq!(
        api.with("origin", "https://pages.example")
            .call("OPTIONS", "/api/sql", b"")
            .0,
        403
    );
    assert_eq!(digest(&hub), before);
    for (name, value) in [
        ("host", "LOCALHOST:80"),
        ("host", "[::1]"),
        ("origin", &serving.url()),
        ("content-type", "Application/JSON; charset=utf-8"),
    ] {
        assert_eq!(
            api.with(name, value)
                .post("/api/sql", json!({ "sql": "SELECT 1" }))
                .0,
            200,
            "{name}: {value}"
        );
    }
}

#[test]
fn a_listed_origin_and_a_listed_host_are_let_in() {
    let serving = start(
        Server::new(&hub())
            .unwrap()
            .allow_origin("http://localhost:5173/")
            .allow_host("garden.test"),
    );
    let page = Api::of(&serving)
        .with("origin", "http://localhost:5173")
        .with("sec-fetch-site", "same-site");
    for (method, status) in [("OPTIONS", 204), ("GET", 200)] {
        let response = page.send(method, "/api/bed/ids", b"");
        assert_eq!(response.status(), status);
        assert_eq!(
            response.headers()["access-control-allow-origin"],
            "http://localhost:5173"
        );
    }
    assert_eq!(
        page.with("host", "garden.test:8080").get("/api/health").0,
        200
    );
}

#[test]
fn any_address_but_loopback_needs_a_token() {
    let error = Server::new(&hub()).unwrap().start("0.0.0.0:0").unwrap_err();
    assert!(error.message().contains("needs a token"), "{error}");
    assert!(
        Server::new(&hub())
            .unwrap()
            .token("", Access::ReadWrite)
            .is_err()
    );
}

#[test]
fn a_token_is_needed_everywhere_and_a_read_only_one_writes_nowhere() {
    let hub = hub();
    let server = Server::new(&hub)
        .unwrap()
        .token("look", Access::ReadOnly)
        .unwrap()
        .token("touch", Access::ReadWrite)
        .unwrap();
    assert!(!format!("{server:?}").contains("touch"));
    let serving = start(server);
    let before = digest(&hub);
    let api = Api::of(&serving);
    for wrong in ["", "Bearer", "Bearer loo", "Bearer looks", "Basic look"] {
        for path in [
            "/api/health",
            "/metrics",
            "/api/deltas",
            "/api/deltas/watch",
            "/api/bed/north",
        ] {
            assert_eq!(
                api.with("authorization", wrong).get(path).0,
                401,
                "{path} with {wrong}"
            );
        }
    }
    let reader = api
        .with("authorization", "bearer look")
        .with("host", "hub.example");
    let sql = |sql: &str| ("POST", "/api/sql", json!({ "sql": sql }));
    for (method, path, body) in [
        ("PUT", "/api/bed", json!({ "properties": {} })),
        ("PUT", "/api/bed/north", json!({ "crop": "leek" })),
        ("POST", "/api/deltas", json!([reading("r", 5, "")])),
        (
            "POST",
            "/api/relationships",
            json!({ "type": "by", "source": "a", "target": "b" }),
        ),
        (
            "POST",
            "/api/sql",
            json!([{ "sql": "SELECT 1" }, { "sql": "DELETE FROM bed" }]),
        ),
        sql("WITH gone AS (SELECT 1) DELETE FROM bed RETURNING id"),
        sql("ERASE FROM bed WHERE id = 'north'"),
        sql("DROP TABLE bed"),
        sql("UNDO"),
        sql("PRAGMA user_version = 3"),
    ] {
        assert_eq!(
            reader.call(method, path, body.to_string().as_bytes()).0,
            403,
            "{body}"
        );
    }
    assert_eq!(
        reader
            .post(
                "/api/sql/watch",
                json!({ "sql": "DELETE FROM bed RETURNING id" })
            )
            .0,
        400
    );
    // This only explains the choice of rows.
    assert_eq!(
        reader
            .post(
                "/api/sql",
                json!({ "sql": "EXPLAIN ANALYZE DELETE FROM bed" })
            )
            .0,
        200
    );
    assert_eq!(
        reader
            .post("/api/sql", json!([{ "sql": "SELECT crop FROM bed" }]))
            .1[0]["rows"],
        json!([["kale"]])
    );
    assert_eq!(digest(&hub), before);
    assert_eq!(
        api.with("authorization", "Bearer touch")
            .put("/api/bed/north", json!({ "crop": "leek" }))
            .0,
        200
    );
}

#[test]
fn sql_reaches_no_file_and_leaves_nothing_open() {
    let folder = tempfile::tempdir().unwrap();
    let hub = hub();
    let serving = start(Server::new(&hub).unwrap());
    let file = folder.path().join("out").display().to_string();
    for sql in [
        format!("VACUUM INTO '{file}'"),
        format!("ATTACH '{file}' AS other"),
        format!(".backup {file}"),
        format!("SELECT writefile('{file}', 'a')"),
        "VACUUM".into(),
        "CREATE TEMP TABLE scratch (n)".into(),
        "ATTACH ':memory:' AS other".into(),
        "BEGIN IMMEDIATE".into(),
        "PRAGMA foreign_keys = OFF".into(),
        "DELETE FROM bed; SELECT 1".into(),
    ] {
        assert!(
            [400, 403].contains(&Api::of(&serving).post("/api/sql", json!({ "sql": sql })).0),
            "{sql}"
        );
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    assert_eq!(hub.execute("DELETE FROM bed", ()).unwrap(), 1);
}

#[test]
fn a_body_over_the_limit_gets_413_declared_or_not() {
    let serving = start(Server::new(&hub()).unwrap().max_body(1_000));
    let (status, body) =
        Api::of(&serving).post("/api/sql", json!({ "sql": " ".repeat(2_000_000) }));
    assert_eq!(
        (status, body),
        (
            413,
            json!({ "error": "the body is over this server's limit of 1000 bytes" })
        )
    );
    let mut socket = TcpStream::connect(serving.address()).unwrap();
    let head = "POST /api/sql HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked";
    write!(
        socket,
        "{head}\r\n\r\n800\r\n{}\r\n0\r\n\r\n",
        " ".repeat(0x800)
    )
    .unwrap();
    let mut status_line = [0; 12];
    socket.read_exact(&mut status_line).unwrap();
    assert_eq!(&status_line, b"HTTP/1.1 413");
}

#[test]
fn a_query_past_its_time_gets_504_and_writes_nothing() {
    let hub = hub();
    let serving = start(
        Server::new(&hub)
            .unwrap()
            .query_time(Duration::from_millis(100)),
    );
    for (path, sql) in [
        ("/api/sql", FOREVER.to_owned()),
        ("/api/sql/watch", FOREVER.into()),
        ("/api/sql", format!("INSERT INTO bed (id) {FOREVER}")),
    ] {
        let (status, body) = Api::of(&serving).post(path, json!({ "sql": sql }));
        assert_eq!(
            (
                status,
                body["error"].as_str().unwrap().contains("time limit")
            ),
            (504, true),
            "{body}"
        );
    }
    assert_eq!(hub.execute("DELETE FROM bed", ()).unwrap(), 1);
}

#[test]
fn a_connection_past_the_limit_gets_503_until_one_closes() {
    let serving = start(Server::new(&hub()).unwrap().max_connections(2));
    let api = Api::of(&serving);
    let held = [(); 2].map(|()| api.events("/api/deltas/watch"));
    assert_eq!(
        api.get("/api/health"),
        (
            503,
            json!({ "error": "this server is at its limit of 2 connections" })
        )
    );
    drop(held);
    eventually("there is room again", || api.get("/api/health").0 == 200);
}

#[test]
fn stopping_ends_streams_and_undoes_a_write_that_would_never_end() {
    let hub = hub();
    let serving = start(Server::new(&hub).unwrap());
    let events = Api::of(&serving).events("/api/deltas/watch");
    let mut socket = TcpStream::connect(serving.address()).unwrap();
    let body = json!([{ "sql": "DELETE FROM bed" }, { "sql": FOREVER }]).to_string();
    write!(socket, "POST /api/sql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    Api::of(&serving).read("/api/health");
    serving.stop();
    assert_eq!(events.count(), 1);
    assert_eq!(
        number(&hub.transaction().unwrap(), "SELECT count(*) FROM bed"),
        1
    );
}

#[test]
fn malformed_requests_get_a_reason_in_json() {
    let serving = start(Server::new(&hub()).unwrap());
    let api = Api::of(&serving);
    let deep = "[".repeat(100_000);
    for (method, path, body, status) in [
        ("POST", "/api/sync", &b"RZS\x02"[..], 501),
        ("POST", "/api/sync", b"RZS\x01\xff\xff\x03\x00", 400),
        ("POST", "/api/sync", b"{}", 400),
        ("POST", "/api/sql", b"{\"sql\": ", 400),
        (
            "POST",
            "/api/query/bed",
            format!("{{\"filter\":{deep}").as_bytes(),
            400,
        ),
        ("PUT", "/api/bed/north", b"\xff", 400),
        ("GET", "/api/bed/%ff", b"", 400),
        ("GET", "/api/deltas?limit=-1", b"", 400),
        ("GET", "/api/deltas?limt=1", b"", 400),
        ("GET", "/nowhere", b"", 404),
        ("DELETE", "/api/bed/north", b"", 405),
    ] {
        let (got, reason) = api.call(method, path, body);
        assert_eq!(
            (got, reason["error"].is_string()),
            (status, true),
            "{method} {path}: {reason}"
        );
    }
}
