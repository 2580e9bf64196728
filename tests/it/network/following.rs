//! Followers keep copies equal as they change, and through an outage.

use std::sync::mpsc;

use rhizome::{Access, Database, FollowEvent, Remote, Server};
use serde_json::json;

use super::relay::Relay;
use super::{Api, copy, copy_with, digest, eventually, number, serve, start};

const TALLY: &str = "CREATE TABLE tally (name TEXT PRIMARY KEY, n INTEGER RESOLVE sum); INSERT INTO tally VALUES ('eggs', 0)";
const ADD: &str = "UPDATE tally SET n = n + 1";

fn reaches(db: &Database, total: i64) {
    eventually("the total arrives", || {
        db.query_one("SELECT n FROM tally", ()).ok() == Some(total)
    });
}

#[test]
fn a_node_that_serves_and_follows_passes_deltas_on() {
    let east = copy_with("east", TALLY);
    let west = copy("west");
    let middle = copy("middle");
    let leaf = copy("leaf");
    let ends = [serve(&east), serve(&west)];
    let followers = ends
        .each_ref()
        .map(|(_, remote)| middle.follow_remote(remote, drop).unwrap());
    let serving = start(
        followers
            .iter()
            .fold(Server::new(&middle).unwrap(), Server::peer),
    );
    let _leaf = leaf
        .follow_remote(&Remote::new(&serving.url()).unwrap(), drop)
        .unwrap();
    let all = [&east, &west, &middle, &leaf];
    for (total, writer) in (0..).zip(all) {
        reaches(writer, total);
        writer.execute(ADD, ()).unwrap();
    }
    all.iter().for_each(|db| reaches(db, 4));
    let api = Api::of(&serving);
    let peers = api.read("/api/peers");
    assert_eq!(
        [
            &peers[0]["isSelf"],
            &peers[2]["reqAddr"],
            &peers[2]["deltaCount"]
        ],
        [
            &json!(true),
            &json!(ends[1].0.url()),
            &json!({ "accepted": 1 })
        ]
    );
    assert_eq!(api.read("/api/peers/count"), 3);
    for follower in followers {
        follower.stop().unwrap();
    }
    assert_eq!(api.read("/api/peers/count"), 1);
}

#[test]
fn a_follower_waits_longer_after_each_failure_and_then_catches_up() {
    let hub = copy_with("hub", TALLY);
    let ann = copy("ann");
    let (serving, _) = serve(&hub);
    let relay = Relay::to(serving.address());
    let (sender, events) = mpsc::channel();
    let follower = ann
        .follow_remote(&relay.remote(), move |event| drop(sender.send(event)))
        .unwrap();
    reaches(&ann, 0);
    relay.cut_after(0);
    for db in [&hub, &ann] {
        db.execute(ADD, ()).unwrap();
    }
    let pause = |event| {
        if let FollowEvent::Retrying { pause, .. } = event {
            Some(pause)
        } else {
            None
        }
    };
    let pauses: Vec<_> = events.iter().filter_map(pause).take(3).collect();
    assert!(pauses.is_sorted(), "{pauses:?}");
    relay.cut_after(usize::MAX);
    for db in [&hub, &ann] {
        reaches(db, 2);
    }
    follower.stop().unwrap();
    assert_eq!(digest(&ann), digest(&hub));
}

#[test]
fn a_follower_gives_up_on_a_wrong_token() {
    let hub = copy("hub");
    let ann = copy("ann");
    let serving = start(
        Server::new(&hub)
            .unwrap()
            .token("right", Access::ReadWrite)
            .unwrap(),
    );
    let follower = ann
        .follow_remote(&Remote::new(&serving.url()).unwrap().token("wrong"), drop)
        .unwrap();
    eventually("it gives up", || !follower.is_running());
    assert!(follower.stop().unwrap_err().message().contains("401"));
}

#[test]
fn commits_through_another_handle_on_a_shared_file_are_followed() {
    let folder = tempfile::tempdir().unwrap();
    let open = |name: &str| {
        Database::options()
            .shared(true)
            .open(folder.path().join(name))
            .unwrap()
    };
    let hub = open("hub.db");
    let ann = open("ann.db");
    let (_serving, remote) = serve(&hub);
    let _follower = ann.follow_remote(&remote, drop).unwrap();
    open("hub.db").execute_batch(TALLY).unwrap();
    reaches(&ann, 0);
    open("ann.db").execute(ADD, ()).unwrap();
    reaches(&hub, 1);
    assert_eq!(number(&ann, "SELECT n FROM tally"), 1);
}
