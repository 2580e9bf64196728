//! What syncs cost in bytes and in time, and what one server does for 50 clients.
//!
//! `cargo bench --bench network [-- ROWS]`. Each sync's time stands beside that of a sync of the
//! same two files on one machine, and the clients' beside the same work done without HTTP.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rhizome::{Database, Delta, DeltaQuery, Remote, Result, Server, Timestamp};

const CLIENTS: usize = 50;
const NEW_DELTAS: usize = 100;
const TABLE: &str = "CREATE TABLE sale (id INTEGER PRIMARY KEY, shop TEXT, note TEXT, total REAL)";
const INSERT: &str = "INSERT INTO sale VALUES (?, ?, ?, ?)";
const READ: &str = "SELECT shop, total FROM sale WHERE id = ?";

fn main() -> Result<()> {
    let rows = std::env::args()
        .find_map(|word| word.parse().ok())
        .unwrap_or(1_000_000);
    let folder = tempfile::tempdir()?;
    syncs(folder.path(), rows)?;
    clients(folder.path(), rows)
}

fn sale(id: i64) -> (i64, String, String, f64) {
    let mut random = fastrand::Rng::with_seed(id as u64);
    let note = (0..12).map(|_| random.alphanumeric()).collect();
    (
        id,
        format!("shop-{}", random.u32(0..40)),
        note,
        f64::from(random.u32(0..100_000)) / 100.0,
    )
}

fn insert(db: &Database, ids: std::ops::Range<i64>) -> Result<()> {
    let tx = db.transaction()?;
    let mut insert = tx.prepare(INSERT)?;
    ids.into_iter()
        .try_for_each(|id| insert.execute(sale(id)).map(drop))?;
    tx.commit()
}

/// Deltas timed all through the history of `db`, which is the dearest difference to find.
fn scattered(db: &Database, rows: i64, creator: &str, count: usize) -> Result<Vec<Delta>> {
    let mut random = fastrand::Rng::with_seed(count as u64 + creator.len() as u64);
    let mut delta = || {
        let neighbour = DeltaQuery::new()
            .entity(format!("sale/{}", random.i64(0..rows)))
            .limit(1);
        let time = db
            .deltas(&neighbour)?
            .next()
            .transpose()?
            .map_or_else(Timestamp::now, |(delta, _)| delta.time());
        let entity = format!("sale/{}", random.i64(0..rows));
        Delta::builder()
            .time(time)
            .set("sale", &entity, "note", creator)
            .build()?
            .into_delta(creator, creator)
    };
    (0..count).map(|_| delta()).collect()
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Duration)> {
    let start = Instant::now();
    work().map(|value| (value, start.elapsed()))
}

/// Counts every byte that crosses to `server` and back, the headers of HTTP included.
fn meter(server: SocketAddr) -> Result<(Remote, Arc<AtomicU64>)> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let bytes = Arc::<AtomicU64>::default();
    let remote = Remote::new(&format!("http://{}", listener.local_addr()?))?;
    let counter = bytes.clone();
    thread::spawn(move || -> std::io::Result<()> {
        loop {
            let near = listener.accept()?.0;
            let far = TcpStream::connect(server)?;
            for (mut from, mut to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
                let counter = counter.clone();
                let mut buffer = vec![0; 1 << 16];
                to.set_nodelay(true)?;
                thread::spawn(move || {
                    while let length @ 1.. = from.read(&mut buffer)? {
                        counter.fetch_add(length as u64, Ordering::Relaxed);
                        to.write_all(&buffer[..length])?;
                    }
                    to.shutdown(Shutdown::Write)
                });
            }
        }
    });
    Ok((remote, bytes))
}

fn syncs(folder: &Path, rows: i64) -> Result<()> {
    let open = |name: &str| Database::open(folder.join(name));
    let hub = open("hub.db")?;
    hub.execute(TABLE, ())?;
    (0..rows)
        .step_by(1_000)
        .try_for_each(|first| insert(&hub, first..rows.min(first + 1_000)))?;
    hub.backup(folder.join("near-hub.db"))?;
    // The second pair gets the same deltas as the first, and syncs with no network.
    let (copy, near_hub, near_copy) = (
        open("copy.db")?,
        open("near-hub.db")?,
        open("near-copy.db")?,
    );
    let serving = Server::new(&hub)?.start("127.0.0.1:0")?;
    let (remote, bytes) = meter(serving.address())?;

    let recent = Database::open_in_memory()?;
    recent.execute(TABLE, ())?;
    let before = recent.stats()?.deltas;
    (0..NEW_DELTAS as i64).try_for_each(|at| insert(&recent, rows + at..rows + at + 1))?;
    let recent = recent
        .deltas(&DeltaQuery::new().offset(before))?
        .map(|found| Ok(found?.0))
        .collect::<Result<_>>()?;
    let spread = |creator, count| scattered(&hub, rows, creator, count);
    let cases = [
        ("everything, into an empty file", Vec::new(), Vec::new()),
        ("nothing new", Vec::new(), Vec::new()),
        ("100 recent deltas", Vec::new(), recent),
        (
            "100 scattered, on the server",
            spread("ann", NEW_DELTAS)?,
            Vec::new(),
        ),
        (
            "100 scattered, on the client",
            Vec::new(),
            spread("bo", NEW_DELTAS)?,
        ),
        (
            "50 scattered on each side",
            spread("cyril", NEW_DELTAS / 2)?,
            spread("dorothy", NEW_DELTAS / 2)?,
        ),
    ];
    println!(
        "| Sync of {rows} rows | Deltas | Bytes | Round trips | Time | Over a local sync |\n|---|--:|--:|--:|--:|--:|"
    );
    for (name, theirs, ours) in cases {
        for (db, deltas) in [
            (&hub, &theirs),
            (&near_hub, &theirs),
            (&copy, &ours),
            (&near_copy, &ours),
        ] {
            db.merge_deltas(deltas.iter().cloned().map(Ok))?;
        }
        let (report, time) = timed(|| copy.sync_remote(&remote))?;
        let (_, local) = timed(|| near_copy.sync(&near_hub))?;
        assert_eq!(copy.stats()?.digest, near_hub.stats()?.digest);
        assert_eq!(hub.stats()?.digest, near_hub.stats()?.digest);
        let deltas = report.here.received + report.there.received;
        let bytes = bytes.swap(0, Ordering::Relaxed);
        println!(
            "| {name} | {deltas} | {bytes} | {} | {time:.1?} | {:.1} |",
            report.round_trips,
            time.div_duration_f64(local)
        );
    }
    Ok(())
}

/// Has every client do `rounds` steps at once. Gives the steps a second, and each step's time in order.
fn crowd<C>(
    rounds: i64,
    begin: impl Fn() -> Result<C> + Sync,
    step: impl Fn(&C, i64) -> Result<()> + Sync,
) -> Result<(f64, Vec<Duration>)> {
    let client = |number: i64| {
        let state = begin()?;
        (0..rounds)
            .map(|round| Ok(timed(|| step(&state, number * rounds + round))?.1))
            .collect::<Result<Vec<_>>>()
    };
    let (times, whole) = timed(|| {
        thread::scope(|scope| {
            let running: Vec<_> = (0..CLIENTS as i64)
                .map(|number| scope.spawn(move || client(number)))
                .collect();
            running
                .into_iter()
                .map(|client| client.join().expect("a client panicked"))
                .collect::<Result<Vec<_>>>()
        })
    })?;
    let mut times = times.concat();
    times.sort();
    Ok((times.len() as f64 / whole.as_secs_f64(), times))
}

fn show(name: &str, (rate, times): (f64, Vec<Duration>), (direct, _): (f64, Vec<Duration>)) {
    let median = times[times.len() / 2];
    let slow = times[times.len() * 99 / 100];
    println!(
        "| {name} | {rate:.0} | {median:.1?} | {slow:.1?} | {:.1} |",
        direct / rate
    );
}

fn clients(folder: &Path, rows: i64) -> Result<()> {
    let hub = Database::open(folder.join("hub.db"))?;
    let serving = Server::new(&hub)?.start("127.0.0.1:0")?;
    let url = format!("{}/api/sql", serving.url());
    let agent = || {
        Ok(ureq::Agent::config_builder()
            .proxy(None)
            .build()
            .new_agent())
    };
    let post = |agent: &ureq::Agent, sql: &str, params: serde_json::Value| {
        let body = serde_json::json!({ "sql": sql, "params": params }).to_string();
        let response = agent.post(&url).content_type("application/json").send(body);
        response
            .and_then(|response| response.into_body().read_to_string())
            .expect("the request failed")
    };
    println!(
        "\n| {CLIENTS} clients at once | Each second | Median | 99th percentile | Time over no HTTP |\n|---|--:|--:|--:|--:|"
    );
    let key = |step: i64| step * 7_919 % rows;
    let over_http = crowd(400, agent, |agent, step| {
        assert!(post(agent, READ, [key(step)].into()).contains(&sale(key(step)).1));
        Ok(())
    })?;
    show(
        "read by key",
        over_http,
        crowd(
            400,
            || Ok(hub.connect()),
            |db, step| db.query_one::<(String, f64)>(READ, [key(step)]).map(drop),
        )?,
    );
    let over_http = crowd(20, agent, |agent, step| {
        assert!(post(agent, INSERT, serde_json::json!(sale(-1 - step))).contains(r#""changes":1"#));
        Ok(())
    })?;
    show(
        "durable insert",
        over_http,
        crowd(
            20,
            || Ok(hub.connect()),
            |db, step| db.execute(INSERT, sale(-1_000_000 - step)).map(drop),
        )?,
    );

    let copy = || Database::open_in_memory().and_then(|db| db.execute(TABLE, ()).map(|_| db));
    let served = Database::open(folder.join("served.db"))?;
    let near = Database::open(folder.join("near.db"))?;
    let serving = Server::new(&served)?.start("127.0.0.1:0")?;
    let remote = Remote::new(&serving.url())?;
    let over_http = crowd(10, copy, |db, step| {
        db.execute(INSERT, sale(step))
            .and_then(|_| db.sync_remote(&remote))
            .map(drop)
    })?;
    show(
        "insert into a copy, then sync",
        over_http,
        crowd(10, copy, |db, step| {
            db.execute(INSERT, sale(step))
                .and_then(|_| db.sync(&near))
                .map(drop)
        })?,
    );
    assert_eq!(
        served.query_one::<usize>("SELECT count(*) FROM sale", ())?,
        10 * CLIENTS
    );
    Ok(())
}
