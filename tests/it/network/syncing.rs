//! Two copies find what each lacks, whatever their past and however the link breaks.

use rhizome::{Access, ErrorKind, Remote, Server, SyncDirection};

use super::relay::Relay;
use super::{copy, copy_with, digest, noise, number, reading, serve, start, take};

const BEDS: &str = "CREATE TABLE bed (name TEXT PRIMARY KEY, crop TEXT)";

#[test]
fn strangers_end_equal_and_then_need_one_round_trip() {
    let hub = copy_with(
        "hub",
        &format!("{BEDS}; INSERT INTO bed VALUES ('north', 'kale')"),
    );
    let ann = copy_with(
        "ann",
        &format!("{BEDS}; INSERT INTO bed VALUES ('south', x'00' || 'leek'), ('east', NULL)"),
    );
    let (_serving, remote) = serve(&hub);
    let report = ann.sync_remote(&remote).unwrap();
    assert_eq!(
        (report.here.rows_changed, report.there.rows_changed),
        (1, 2)
    );
    assert_eq!(
        (digest(&ann), number(&hub, "SELECT count(*) FROM bed")),
        (digest(&hub), 3)
    );
    let again = ann.sync_remote(&remote).unwrap();
    assert_eq!(
        (
            again.round_trips,
            again.here.received + again.there.received
        ),
        (1, 0)
    );
}

#[test]
fn one_way_leaves_the_other_side_as_it_was() {
    let hub = copy("hub");
    let ann = copy("ann");
    take(&hub, [reading("h", 1_000, "")]);
    take(&ann, [reading("a", 1_001, "")]);
    let (_serving, remote) = serve(&hub);
    let counts = || [&ann, &hub].map(|db| db.stats().unwrap().deltas);
    ann.sync_remote(&remote.clone().direction(SyncDirection::Pull))
        .unwrap();
    assert_eq!(counts(), [2, 1]);
    take(&hub, [reading("h2", 1_002, "")]);
    ann.sync_remote(&remote.direction(SyncDirection::Push))
        .unwrap();
    assert_eq!(counts(), [2, 3]);
}

#[test]
fn exactly_the_difference_moves_however_it_lies_in_time() {
    let mut random = fastrand::Rng::with_seed(9);
    for (count, spread, percent) in [
        (6_000, 1 << 50, 1),
        (6_000, 1, 1),
        (6_000, 1, 60),
        (6_000, 2_000, 10),
        (3_000, 1 << 30, 100),
        (40, 1 << 62, 30),
    ] {
        let hub = copy("hub");
        let ann = copy("ann");
        let mut theirs = Vec::new();
        let mut ours = Vec::new();
        for at in 0..count {
            let delta = reading(&format!("r{at}"), 1 + random.i64(0..spread), "");
            let only_ours = (random.u32(0..100) < percent).then(|| random.bool());
            theirs.extend((only_ours != Some(true)).then(|| delta.clone()));
            ours.extend((only_ours != Some(false)).then_some(delta));
        }
        let lacking = [count - ours.len() as u64, 0, count - theirs.len() as u64, 0];
        take(&hub, theirs);
        take(&ann, ours);
        let (_serving, remote) = serve(&hub);
        let report = ann.sync_remote(&remote).unwrap();
        assert_eq!(
            [
                report.here.received,
                report.here.known,
                report.there.received,
                report.there.known
            ],
            lacking,
            "{spread} {percent}"
        );
        assert_eq!(digest(&ann), digest(&hub));
        if percent == 1 {
            assert!(
                report.bytes_sent + report.bytes_received < 25_000,
                "{report:?}"
            );
        }
    }
}

#[test]
fn a_tick_with_more_deltas_than_a_batch_crosses_in_several() {
    let hub = copy("hub");
    let ann = copy("ann");
    let bo = copy("bo");
    take(
        &ann,
        (0..20_000).map(|at| reading(&format!("r{at}"), 77, "")),
    );
    let (_serving, remote) = serve(&hub);
    for db in [&ann, &bo] {
        let report = db.sync_remote(&remote).unwrap();
        assert_eq!(
            (
                report.round_trips,
                report.here.received + report.there.received
            ),
            (3, 20_000)
        );
    }
    assert_eq!(digest(&bo), digest(&ann));
}

#[test]
fn a_copied_file_and_a_restored_backup_get_what_they_lack() {
    let folder = tempfile::tempdir().unwrap();
    let hub = copy("hub");
    let ann = copy_with("ann", BEDS);
    let (_serving, remote) = serve(&hub);
    ann.sync_remote(&remote).unwrap();
    ann.backup(folder.path().join("old.db")).unwrap();
    ann.execute("INSERT INTO bed VALUES ('north', 'kale')", ())
        .unwrap();
    ann.sync_remote(&remote).unwrap();
    let restored = rhizome::Database::options()
        .creator("ann")
        .host("ann")
        .open(folder.path().join("old.db"))
        .unwrap();
    restored
        .execute("INSERT INTO bed VALUES ('south', 'leek')", ())
        .unwrap();
    restored.sync_remote(&remote).unwrap();
    assert_eq!(
        (
            number(&restored, "SELECT count(*) FROM bed"),
            digest(&restored)
        ),
        (2, digest(&hub))
    );
}

#[test]
fn copies_converge_over_a_link_that_is_cut_at_random_points() {
    for seed in 0..3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let hub = copy_with("hub", BEDS);
        let ann = copy_with("ann", BEDS);
        for db in [&hub, &ann] {
            let tx = db.transaction().unwrap();
            for _ in 0..150 {
                tx.execute(
                    "INSERT INTO bed VALUES (?, ?)",
                    (noise(&mut random, 12), noise(&mut random, 20_000)),
                )
                .unwrap();
            }
            tx.commit().unwrap();
        }
        let (serving, _) = serve(&hub);
        let relay = Relay::to(serving.address());
        let mut cuts = 0;
        loop {
            // No try is allowed half of the 6 MB that must move, so each has to build on the last.
            let bound = if cuts < 10 { 1_500 } else { 2_500_000 };
            relay.cut_after(random.usize(0..bound));
            let Err(error) = ann.sync_remote(&relay.remote()) else {
                break;
            };
            assert_eq!(error.kind(), ErrorKind::Network, "{error}");
            for db in [&hub, &ann] {
                assert!(
                    [150, 300].contains(&number(db, "SELECT count(*) FROM bed")),
                    "part of a transaction shows"
                );
            }
            cuts += 1;
            assert!(cuts < 100, "the tries make no headway");
        }
        assert_eq!(
            (digest(&ann), number(&ann, "SELECT count(*) FROM bed")),
            (digest(&hub), 300)
        );
        for db in [&hub, &ann] {
            db.check().unwrap();
        }
    }
}

#[test]
fn an_erasure_spreads_either_way_and_the_row_does_not_come_back() {
    let hub = copy_with(
        "hub",
        &format!("{BEDS}; INSERT INTO bed VALUES ('north', 'secret'), ('south', 'secret')"),
    );
    let ann = copy("ann");
    let (_serving, remote) = serve(&hub);
    ann.sync_remote(&remote).unwrap();
    ann.execute("ERASE FROM bed WHERE name = 'north'", ())
        .unwrap();
    hub.execute("ERASE FROM bed WHERE name = 'south'", ())
        .unwrap();
    ann.sync_remote(&remote).unwrap();
    assert_eq!(digest(&ann), digest(&hub));
    assert_eq!(
        number(
            &ann,
            "SELECT count(*) FROM _deltas WHERE pointers LIKE '%secret%'"
        ),
        0
    );
}

#[test]
fn one_id_with_two_contents_is_refused_by_name() {
    let hub = copy("hub");
    let ann = copy("ann");
    take(&hub, [reading("twin", 5, "one")]);
    take(&ann, [reading("twin", 5, "other")]);
    let (_serving, remote) = serve(&hub);
    for direction in [SyncDirection::Pull, SyncDirection::Push] {
        let error = ann
            .sync_remote(&remote.clone().direction(direction))
            .unwrap_err();
        assert!(
            error.message().contains("twin") && error.kind() != ErrorKind::Network,
            "{error}"
        );
    }
}

#[test]
fn a_token_decides_which_way_deltas_may_go() {
    let hub = copy_with("hub", BEDS);
    let ann = copy("ann");
    take(&ann, [reading("a", 5, "")]);
    let serving = start(
        Server::new(&hub)
            .unwrap()
            .token("look", Access::ReadOnly)
            .unwrap()
            .token("touch", Access::ReadWrite)
            .unwrap(),
    );
    let remote = Remote::new(&serving.url()).unwrap();
    let before = digest(&hub);
    assert!(
        ann.sync_remote(&remote)
            .unwrap_err()
            .message()
            .contains("401")
    );
    assert_eq!(
        ann.sync_remote(&remote.clone().token("look"))
            .unwrap_err()
            .kind(),
        ErrorKind::ReadOnly
    );
    assert_eq!(
        (digest(&hub), number(&ann, "SELECT count(*) FROM bed")),
        (before, 0)
    );
    let remote = remote.token("touch");
    assert_eq!(ann.sync_remote(&remote).unwrap().there.received, 1);
    assert!(!format!("{remote} {remote:?}").contains("touch"));
}

#[test]
fn a_batch_over_a_limit_of_the_server_is_refused_with_that_limit() {
    let hub = copy("hub");
    let ann = copy("ann");
    take(
        &ann,
        [
            reading("long", 5, &"a".repeat(3_000_000)),
            reading(
                "loud",
                1 << 40,
                &noise(&mut fastrand::Rng::with_seed(1), 3_000_000),
            ),
        ],
    );
    for (server, words) in [
        (
            Server::new(&hub).unwrap().max_decompressed(2_000_000),
            "decompressed",
        ),
        (Server::new(&hub).unwrap().max_body(2_000_000), "body"),
    ] {
        let serving = start(server);
        let error = ann
            .sync_remote(&Remote::new(&serving.url()).unwrap())
            .unwrap_err();
        assert!(
            error.kind() == ErrorKind::Limit
                && error.message().contains(words)
                && error.message().contains("2000000"),
            "{error}"
        );
    }
}

#[test]
fn what_cannot_sync_is_refused_before_any_connection() {
    for url in [
        "hub.example",
        "ftp://hub.example",
        "http://",
        "https://ann:hunter2@hub.example",
    ] {
        assert!(!Remote::new(url).unwrap_err().message().contains("hunter2"));
    }
    let hub = copy("hub");
    let ann = copy("ann");
    let (_serving, remote) = serve(&hub);
    assert_eq!(
        ann.transaction()
            .unwrap()
            .sync_remote(&remote)
            .unwrap_err()
            .kind(),
        ErrorKind::Transaction
    );
    assert_eq!(
        ann.snapshot(Default::default())
            .unwrap()
            .sync_remote(&remote)
            .unwrap_err()
            .kind(),
        ErrorKind::ReadOnly
    );
}
