//! What the server holds for its clients: memory, and snapshots of the file.

use std::io::{BufReader, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use rhizome::{Database, Determinism, Server, Serving};
use serde_json::{Value as Json, json};

use super::{Api, copy, copy_with, eventually, number, start};

const BUDGET: usize = 32 << 20;

fn tight(db: &Database) -> (Serving, Api) {
    let serving = start(Server::new(db).unwrap().max_memory(BUDGET));
    let api = Api::of(&serving);
    (serving, api)
}

fn gauge(api: &Api, name: &str) -> usize {
    let page = api
        .send("GET", "/metrics", b"")
        .body_mut()
        .read_to_string()
        .unwrap();
    let prefix = format!("rhizome_http_{name}_bytes ");
    page.lines()
        .find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
        .unwrap()
}

/// About 1 KB in each of `rows` rows.
fn wide(rows: usize) -> String {
    format!("SELECT value AS n, printf('%01000d', value) AS text FROM generate_series(1, {rows})")
}

#[test]
fn watches_get_503_once_the_budget_is_full_and_give_it_back_when_they_end() {
    let hub = copy_with(
        "hub",
        &format!(
            "CREATE TABLE t (n INTEGER PRIMARY KEY, text TEXT); INSERT INTO t {}",
            wide(2_500)
        ),
    );
    let (_serving, api) = tight(&hub);
    let path = "/api/sql/watch?sql=SELECT+*+FROM+t";
    let mut watches = [(); 2].map(|()| {
        let mut events = api.events(path);
        assert_eq!(
            events.next().unwrap().1["rows"].as_array().unwrap().len(),
            2_500
        );
        events
    });
    let (status, body) = api.get(path);
    assert!(
        status == 503 && body["error"].as_str().unwrap().contains("memory limit"),
        "{status} {body}"
    );
    assert_eq!(api.put("/api/t/1", json!({ "text": "new" })).0, 200);
    assert_eq!(watches[0].next().unwrap().1["added"], json!([[1, "new"]]));

    // A watch that outgrows the budget ends with the reason.
    hub.execute(&format!("INSERT OR IGNORE INTO t {}", wide(9_000)), ())
        .unwrap();
    let (name, data) = watches[0].next().unwrap();
    assert!(
        name == "error" && data["error"].as_str().unwrap().contains("memory limit"),
        "{name}"
    );
    drop(watches);
    eventually("the memory is given back", || gauge(&api, "memory") == 0);
}

#[test]
fn work_that_could_never_fit_gets_413_and_writes_nothing() {
    let hub = copy_with("hub", "CREATE TABLE t (text TEXT)");
    let (_serving, api) = tight(&hub);
    let endless = wide(1_000_000_000);
    let gathered = format!("SELECT group_concat(text) FROM ({endless})");
    for (path, body) in [
        ("/api/sql/watch", json!({ "sql": endless })),
        ("/api/sql", json!({ "sql": gathered })),
        (
            "/api/sql",
            json!([{ "sql": "INSERT INTO t VALUES ('a')" }, { "sql": endless }]),
        ),
        (
            "/api/sql",
            json!({ "sql": "INSERT INTO t VALUES (?)", "params": ["a".repeat(BUDGET * 5 / 8)] }),
        ),
    ] {
        let (status, body) = api.post(path, body);
        assert!(
            status == 413 && body["error"].as_str().unwrap().contains("memory limit"),
            "{status} {body}"
        );
    }
    assert_eq!(number(&hub, "SELECT count(*) FROM t"), 0);
    // A sort of more than the whole budget spills instead.
    let sorted = format!("SELECT n FROM ({}) ORDER BY text DESC", wide(40_000));
    assert_eq!(
        api.post("/api/sql", json!({ "sql": sorted })).1["rows"][0],
        json!([40_000])
    );
    eventually("the memory is given back", || gauge(&api, "memory") == 0);
}

/// `heavy` must hold much of the budget when it calls `at_gate`, and give 7000.
fn take_turns(heavy: &str) {
    let hub = copy("hub");
    let gate = Arc::new(Mutex::new(()));
    let arrived = Arc::new(AtomicUsize::new(0));
    let closed = gate.lock().unwrap();
    let shared = (gate.clone(), arrived.clone());
    hub.register_function("at_gate", 1, Determinism::Volatile, move |args| {
        shared.1.fetch_add(1, SeqCst);
        drop(shared.0.lock());
        Ok(args[0].clone())
    })
    .unwrap();
    let (_serving, api) = tight(&hub);
    let heavy = json!({ "sql": heavy });
    thread::scope(|scope| {
        let clients = [(); 3].map(|()| scope.spawn(|| api.post("/api/sql", heavy.clone())));
        eventually("one has the turn", || arrived.load(SeqCst) > 0);
        let light: Vec<_> = (0..20)
            .map(|_| api.post("/api/sql", json!({ "sql": "SELECT 1" })).0)
            .collect();
        let at_gate = arrived.load(SeqCst);
        drop(closed);
        assert_eq!((light, at_gate), (vec![200; 20], 1));
        for client in clients {
            assert_eq!(client.join().unwrap().1["rows"], json!([[7_000]]));
        }
    });
}

#[test]
fn heavy_queries_take_turns_while_light_ones_are_answered() {
    take_turns(&format!(
        "SELECT at_gate(count(*) OVER ()) FROM ({}) ORDER BY row_number() OVER (ORDER BY text) LIMIT 1",
        wide(7_000)
    ));
    take_turns("SELECT at_gate(length(randomblob(14000000)) / 2000)");
}

#[test]
fn bodies_that_are_still_arriving_count_against_the_budget() {
    let (serving, api) = tight(&copy("hub"));
    let mut stalled = TcpStream::connect(serving.address()).unwrap();
    let part = " ".repeat(BUDGET * 3 / 8);
    write!(stalled, "POST /api/sql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: {BUDGET}\r\n\r\n{part}").unwrap();
    eventually("the part has arrived", || {
        gauge(&api, "memory") > BUDGET / 3
    });
    let large = json!({ "sql": "SELECT length(?)", "params": [" ".repeat(BUDGET / 4)] });
    assert_eq!(api.post("/api/sql", large.clone()).0, 503);
    assert_eq!(api.post("/api/sql", json!({ "sql": "SELECT 1" })).0, 200);
    drop(stalled);
    eventually("there is room again", || {
        api.post("/api/sql", large.clone()).0 == 200
    });
}

#[test]
fn a_query_ends_without_waiting_for_a_client_that_does_not_read() {
    const ROWS: usize = 30_000;
    let hub = copy("hub");
    let has_ended = Arc::new(AtomicBool::new(false));
    let flag = has_ended.clone();
    hub.register_function("noted", 1, Determinism::Volatile, move |args| {
        flag.fetch_or(args[0].as_i64() == Some(ROWS as i64), SeqCst);
        Ok(args[0].clone())
    })
    .unwrap();
    let (_serving, api) = tight(&hub);
    let request = json!({ "sql": format!("SELECT noted(n), text FROM ({})", wide(ROWS)) });
    let unread = api.send("POST", "/api/sql", request.to_string().as_bytes());
    eventually("the query reads its last row", || has_ended.load(SeqCst));
    assert!(gauge(&api, "spooled") > 0);

    let result: Json =
        serde_json::from_reader(BufReader::new(unread.into_body().into_reader())).unwrap();
    let numbers = result["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row[0].as_u64().unwrap());
    assert!(numbers.eq(1..=ROWS as u64));
    eventually("the file is gone", || gauge(&api, "spooled") == 0);
}

#[test]
fn a_heavy_write_is_applied_once() {
    let hub = copy_with("hub", "CREATE TABLE t (n INTEGER, text TEXT)");
    let (_serving, api) = tight(&hub);
    let insert = json!({ "sql": format!("INSERT INTO t {} ORDER BY text DESC RETURNING text", wide(3_000)) });
    let sort = json!({ "sql": "SELECT n FROM t ORDER BY text" });
    for (body, total) in [
        (insert.clone(), 3_000),
        (json!([sort, insert, sort]), 6_000),
    ] {
        assert_eq!(api.post("/api/sql", body).0, 200);
        assert_eq!(number(&hub, "SELECT count(*) FROM t"), total);
    }
}

#[test]
fn a_result_is_whole_wherever_its_heavy_row_comes() {
    let (_serving, api) = tight(&copy("hub"));
    for heavy in [1, 200] {
        let sql = format!(
            "SELECT printf('%.*c', iif(value = {heavy}, 5000000, 1000), 'x') FROM generate_series(1, 300)"
        );
        let (status, body) = api.post("/api/sql", json!({ "sql": sql }));
        let rows = body["rows"].as_array().unwrap();
        assert_eq!(
            (
                status,
                rows.len(),
                rows[heavy - 1][0].as_str().unwrap().len()
            ),
            (200, 300, 5_000_000)
        );
    }
}
