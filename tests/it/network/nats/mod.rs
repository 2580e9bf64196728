//! Copies that meet on a JetStream stream. Each test runs its own `nats-server` processes.

mod faults;

use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::sync::mpsc;

use async_nats::jetstream::{self, stream};
use rhizome::{Database, ErrorKind, Remote, SyncDirection};
use tempfile::TempDir;

use super::{Running, copy, copy_with, digest, eventually, noise, number, reading, take};

const BEDS: &str = "CREATE TABLE bed (name TEXT PRIMARY KEY, crop TEXT); INSERT INTO bed VALUES ('north', 'secret')";

/// One or more servers.
struct Cluster {
    servers: Vec<Running>,
    addresses: Vec<String>,
    /// Where the servers listen for each other.
    routes: Vec<String>,
    folder: TempDir,
}

impl Cluster {
    /// With JetStream, and messages of at most 64 KB.
    fn start(size: usize) -> Self {
        Self::with(size, "jetstream {}\nmax_payload: 65536")
    }

    fn with(size: usize, settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let held: Vec<_> = (0..2 * size)
            .map(|_| TcpListener::bind("127.0.0.1:0").unwrap())
            .collect();
        let mut addresses: Vec<_> = held
            .iter()
            .map(|listener| listener.local_addr().unwrap().to_string())
            .collect();
        let routes = addresses.split_off(size);
        drop(held);
        let mut cluster = Self {
            servers: Vec::new(),
            addresses,
            routes,
            folder,
        };
        cluster.restart(settings);
        cluster
    }

    /// Kills the servers, if any run, and starts them with `settings` on the same files.
    fn restart(&mut self, settings: &str) {
        let Self {
            servers,
            addresses,
            routes,
            folder,
        } = self;
        servers.clear();
        for (at, address) in addresses.iter().enumerate() {
            let home = folder.path().join(at.to_string());
            let settings = settings.replace(
                "jetstream {",
                &format!("jetstream {{ store_dir: {home:?}\n"),
            );
            let mut config = format!("server_name: n{at}\nlisten: {address:?}\n{settings}\n");
            if addresses.len() > 1 {
                let all: Vec<_> = routes
                    .iter()
                    .map(|route| format!("nats://{route}"))
                    .collect();
                config += &format!(
                    "cluster {{ name: test, listen: {:?}, routes: {all:?} }}\n",
                    routes[at]
                );
            }
            std::fs::write(home.with_extension("conf"), config).unwrap();
            let started = Command::new("nats-server")
                .arg("-c")
                .arg(home.with_extension("conf"))
                .stderr(Stdio::null())
                .spawn();
            servers.push(Running(
                started.expect("the tests of the feature `nats` need nats-server on PATH"),
            ));
        }
        eventually("the servers listen", || {
            addresses
                .iter()
                .all(|address| std::net::TcpStream::connect(address).is_ok())
        });
    }

    fn remote(&self) -> Remote {
        Remote::new(&format!(
            "nats://{}/garden?replicas={}",
            self.addresses.join(","),
            self.addresses.len()
        ))
        .unwrap()
    }

    /// Does what an operator would with the `nats` tool.
    fn operate<T>(&self, work: impl AsyncFnOnce(jetstream::Context) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        runtime.block_on(async {
            work(jetstream::new(
                async_nats::connect(&self.addresses[0]).await.unwrap(),
            ))
            .await
        })
    }

    fn on_stream<T>(&self, work: impl AsyncFnOnce(stream::Stream) -> T) -> T {
        self.operate(async |context| work(context.get_stream("garden").await.unwrap()).await)
    }

    fn payloads(&self) -> Vec<Vec<u8>> {
        self.on_stream(async |stream| {
            let state = &stream.cached_info().state;
            let mut payloads = Vec::new();
            for sequence in state.first_sequence..=state.last_sequence {
                payloads.push(
                    stream
                        .get_raw_message(sequence)
                        .await
                        .unwrap()
                        .payload
                        .into(),
                );
            }
            payloads
        })
    }

    fn publish(&self, payloads: impl IntoIterator<Item = Vec<u8>>) {
        self.operate(async |context| {
            for payload in payloads {
                context
                    .publish("rhizome.garden", payload.into())
                    .await
                    .unwrap()
                    .await
                    .unwrap();
            }
        });
    }

    /// Syncs, and gives how many deltas came and how many went.
    fn sync(&self, db: &Database) -> (u64, u64) {
        let report = db.sync_remote(&self.remote()).unwrap();
        (report.here.received, report.there.received)
    }

    fn gives_a_new_copy_all_of(&self, db: &Database) {
        let fresh = copy("fresh");
        self.sync(&fresh);
        assert_eq!(digest(&fresh), digest(db));
    }
}

#[test]
fn a_file_publishes_what_the_stream_lacks_and_reads_on_from_where_it_was() {
    let cluster = Cluster::start(1);
    let folder = tempfile::tempdir().unwrap();
    let open = |name: &str| Database::open(folder.path().join(name)).unwrap();
    let ann = open("ann.db");
    let bo = copy("bo");
    take(&ann, [reading("both", 1, ""), reading("ann", 2, "")]);
    take(&bo, [reading("both", 1, ""), reading("bo", 3, "")]);
    assert_eq!(
        [&ann, &bo, &ann, &bo].map(|db| cluster.sync(db)),
        [(0, 2), (1, 1), (1, 0), (0, 0)]
    );
    ann.execute("VACUUM", ()).unwrap();
    drop(ann);
    std::fs::copy(folder.path().join("ann.db"), folder.path().join("fork.db")).unwrap();
    let ann = open("ann.db");
    let fork = open("fork.db");
    take(&ann, [reading("later", 4, "")]);
    take(&fork, [reading("forked", 5, "")]);
    assert_eq!(cluster.sync(&ann), (0, 1));
    let report = fork.sync_remote(&cluster.remote()).unwrap();
    assert_eq!(
        [
            report.here.received,
            report.here.known,
            report.there.received
        ],
        [1, 0, 1]
    );
    cluster.gives_a_new_copy_all_of(&fork);
}

#[test]
fn one_way_leaves_the_other_way_for_later() {
    let cluster = Cluster::start(1);
    let ann = copy("ann");
    let bo = copy("bo");
    take(&ann, [reading("ann", 1, "")]);
    take(&bo, [reading("bo", 2, "")]);
    for db in [&ann, &bo] {
        assert_eq!(
            db.sync_remote(&cluster.remote().direction(SyncDirection::Push))
                .unwrap()
                .here
                .received,
            0
        );
    }
    take(&bo, [reading("kept", 3, "")]);
    assert_eq!(
        bo.sync_remote(&cluster.remote().direction(SyncDirection::Pull))
            .unwrap()
            .here
            .received,
        1
    );
    assert_eq!([&ann, &bo].map(|db| cluster.sync(db)), [(1, 0), (0, 1)]);
}

#[test]
fn large_transactions_and_deltas_survive_redelivery_and_stray_parts() {
    let cluster = Cluster::start(1);
    let ann = copy_with("ann", BEDS);
    let mut random = fastrand::Rng::with_seed(3);
    let tx = ann.transaction().unwrap();
    for length in [700_000].into_iter().chain([2_000; 200]) {
        tx.execute(
            "INSERT INTO bed VALUES (?, ?)",
            (noise(&mut random, 9), noise(&mut random, length)),
        )
        .unwrap();
    }
    tx.commit().unwrap();
    cluster.sync(&ann);
    cluster.publish(cluster.payloads().into_iter().rev());
    assert_eq!(cluster.sync(&ann), (0, 0));
    cluster.gives_a_new_copy_all_of(&ann);

    cluster.on_stream(async |stream| stream.delete_message(5).await.unwrap());
    assert_eq!(cluster.sync(&ann), (0, 1));
    cluster.gives_a_new_copy_all_of(&ann);
}

#[test]
fn a_recreated_stream_is_filled_again() {
    let cluster = Cluster::start(1);
    let ann = copy_with("ann", BEDS);
    let bo = copy("bo");
    let (_, published) = cluster.sync(&ann);
    cluster.operate(async |context| context.delete_stream("garden").await.unwrap());
    for at in 1..4 {
        take(&bo, [reading(&format!("bo{at}"), at, "")]);
        cluster.sync(&bo);
    }
    assert_eq!(cluster.sync(&ann), (3, published));
    cluster.gives_a_new_copy_all_of(&ann);
}

#[test]
fn an_erased_row_stays_in_the_stream_until_it_is_purged() {
    let cluster = Cluster::start(1);
    let ann = copy_with("ann", BEDS);
    let bo = copy("bo");
    let holds_secret = || {
        cluster
            .payloads()
            .iter()
            .any(|payload| payload.windows(6).any(|word| word == b"secret"))
    };
    for db in [&ann, &bo] {
        cluster.sync(db);
    }
    ann.execute("ERASE FROM bed WHERE name = 'north'", ())
        .unwrap();
    for db in [&ann, &bo] {
        cluster.sync(db);
    }
    assert_eq!(
        (
            number(
                &bo,
                "SELECT count(*) FROM _deltas WHERE pointers LIKE '%secret%'"
            ),
            holds_secret()
        ),
        (0, true)
    );
    cluster.gives_a_new_copy_all_of(&ann);

    cluster.on_stream(async |stream| stream.purge().await.unwrap());
    assert_eq!(
        [&bo, &ann].map(|db| cluster.sync(db)),
        [(0, bo.stats().unwrap().deltas), (0, 0)]
    );
    assert!(!holds_secret());
    cluster.gives_a_new_copy_all_of(&ann);
}

#[test]
fn a_stream_that_is_not_fit_is_refused_with_the_reason() {
    let cluster = Cluster::start(1);
    let ann = copy_with("ann", BEDS);
    cluster.sync(&ann);
    cluster.publish([b"hello".to_vec()]);
    let error = ann.sync_remote(&cluster.remote()).unwrap_err();
    assert!(
        error.message().contains("message 2 of the stream"),
        "{error}"
    );
    cluster.on_stream(async |stream| stream.delete_message(2).await.unwrap());
    assert_eq!(cluster.sync(&ann), (0, 0));

    let config = stream::Config {
        name: "brief".into(),
        max_messages: 10,
        ..Default::default()
    };
    cluster.operate(async |context| context.create_stream(config).await.map(drop).unwrap());
    for (path, words) in [
        ("brief", "drops old messages"),
        ("a.b", "letters"),
        ("", "no stream"),
        ("wide?replicas=3", "replicas"),
    ] {
        let error = ann
            .sync_remote(&Remote::new(&format!("nats://{}/{path}", cluster.addresses[0])).unwrap())
            .unwrap_err();
        assert!(
            error.kind() == ErrorKind::Invalid && error.message().contains(words),
            "{error}"
        );
    }
}

#[test]
fn followers_hear_of_each_other() {
    let cluster = Cluster::start(1);
    let ann = copy_with("ann", BEDS);
    let bo = copy("bo");
    let followers = [&ann, &bo].map(|db| db.follow_remote(&cluster.remote(), drop).unwrap());
    eventually("the table arrives", || {
        bo.execute("INSERT INTO bed VALUES ('south', 'leek')", ())
            .is_ok()
    });
    eventually("the row arrives", || digest(&ann) == digest(&bo));
    for follower in followers {
        follower.stop().unwrap();
    }
}

#[test]
fn a_sync_outlives_the_leader_of_three_nodes_being_killed_midway() {
    let mut cluster = Cluster::start(3);
    let ann = copy("ann");
    let bo = copy_with("bo", BEDS);
    cluster.sync(&bo);
    let mut random = fastrand::Rng::with_seed(4);
    take(
        &ann,
        (1..400).map(|at| reading(&format!("r{at}"), at, &noise(&mut random, 2_000))),
    );
    let leader = cluster.on_stream(async |stream| {
        stream
            .cached_info()
            .cluster
            .clone()
            .unwrap()
            .leader
            .unwrap()
    });
    let (halfway, reached) = mpsc::sync_channel(0);
    let remote = cluster.remote();
    ann.on_progress(move |progress| {
        if progress.done > 200 {
            halfway.send(()).ok();
        }
    });
    std::thread::scope(|scope| {
        let syncing = scope.spawn(|| ann.sync_remote(&remote).unwrap());
        // The sync waits at its next report of progress, until `reached` is gone.
        reached.recv().unwrap();
        cluster.servers[leader[1..].parse::<usize>().unwrap()]
            .0
            .kill()
            .unwrap();
        drop(reached);
        assert!(syncing.join().unwrap().there.received > 300);
    });
    cluster.sync(&bo);
    assert_eq!(digest(&bo), digest(&ann));
}
