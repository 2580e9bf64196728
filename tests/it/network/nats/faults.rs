//! Slow links, credentials, TLS, and the faults that no retry can mend.

use std::sync::mpsc;

use async_nats::jetstream::stream::{Config, DiscardPolicy};
use rhizome::{ErrorKind, FollowEvent, Remote, SyncDirection};

use super::{BEDS, Cluster};
use crate::api::refused;
use crate::network::relay::Relay;
use crate::network::{copy, copy_with, digest, eventually, https, noise, reading, take};

/// Both a single sync and a follower end with this error, and the follower never tries again.
fn lastingly_refused(remote: &Remote, kind: ErrorKind, words: &str) {
    let ann = copy_with("ann", BEDS);
    let (sender, events) = mpsc::channel();
    let follower = ann
        .follow_remote(remote, move |event| drop(sender.send(event)))
        .unwrap();
    if let Ok(event) = events.recv() {
        panic!("{words}: {event:?}");
    }
    refused(follower.stop(), kind, words);
    refused(ann.sync_remote(remote), kind, words);
}

#[test]
fn a_slow_link_carries_more_than_the_server_would_write_at_once() {
    // Sixteen full messages take longer than the server waits, and two do not.
    let cluster = Cluster::with(1, "jetstream {}\nwrite_deadline: \"5s\"");
    let ann = copy("ann");
    let bo = copy("bo");
    let mut random = fastrand::Rng::with_seed(5);
    let mut readings = (1..).map(|at| reading(&format!("r{at}"), at, &noise(&mut random, 10_000)));
    take(&ann, readings.by_ref().take(500));
    take(&bo, readings.take(60));
    cluster.sync(&ann);
    let relay = Relay::at_rate(cluster.addresses[0].parse().unwrap(), 500_000);
    let remote = Remote::new(&format!("nats://{}/garden", relay.address)).unwrap();
    let report = bo.sync_remote(&remote).unwrap();
    assert_eq!((report.here.received, report.there.received), (500, 60));
}

#[test]
fn one_message_may_take_longer_than_a_silent_server_is_given() {
    let cluster = Cluster::with(1, "jetstream {}\nwrite_deadline: \"100s\"");
    let ann = copy("ann");
    let bo = copy("bo");
    let mut random = fastrand::Rng::with_seed(6);
    take(&ann, [reading("ann", 1, &noise(&mut random, 200_000))]);
    take(&bo, [reading("bo", 2, &noise(&mut random, 200_000))]);
    cluster.sync(&ann);
    let relay = Relay::at_rate(cluster.addresses[0].parse().unwrap(), 16_000);
    let remote = Remote::new(&format!("nats://{}/garden", relay.address)).unwrap();
    let (sender, events) = mpsc::channel();
    let fresh = copy("fresh");
    let _followers =
        [(&fresh, SyncDirection::Pull), (&bo, SyncDirection::Push)].map(|(db, direction)| {
            let sender = sender.clone();
            db.follow_remote(&remote.clone().direction(direction), move |event| {
                drop(sender.send(event))
            })
            .unwrap()
        });
    for event in events.iter().take(2) {
        assert!(
            matches!(&event, FollowEvent::Synced(report) if report.here.received + report.there.received > 0),
            "{event:?}"
        );
    }
}

#[test]
fn a_stream_that_takes_no_more_is_reported_and_can_still_be_read() {
    let cluster = Cluster::start(1);
    let ann = copy("ann");
    take(&ann, [reading("first", 1, "")]);
    cluster.sync(&ann);
    let open = cluster.on_stream(async |stream| stream.cached_info().config.clone());
    for (config, kind, words) in [
        (
            Config {
                max_messages: 1,
                ..open.clone()
            },
            ErrorKind::Limit,
            "maximum messages",
        ),
        (
            Config {
                max_bytes: 200,
                ..open.clone()
            },
            ErrorKind::Limit,
            "maximum bytes",
        ),
        (
            Config {
                no_ack: true,
                ..open.clone()
            },
            ErrorKind::Invalid,
            "no_ack",
        ),
        (
            Config {
                sealed: true,
                ..open
            },
            ErrorKind::ReadOnly,
            "sealed",
        ),
    ] {
        cluster.operate(async |context| context.update_stream(config).await.unwrap());
        lastingly_refused(&cluster.remote(), kind, words);
        cluster.gives_a_new_copy_all_of(&ann);
    }
}

#[test]
fn a_server_that_cannot_hold_the_stream_is_reported() {
    lastingly_refused(
        &Cluster::with(1, "").remote(),
        ErrorKind::Unsupported,
        "JetStream",
    );
    let full = Cluster::with(1, "jetstream { max_file_store: 100 }");
    // The server takes the message that fills it.
    full.sync(&copy_with("first", BEDS));
    lastingly_refused(&full.remote(), ErrorKind::Limit, "resources");
    let accounts = Cluster::with(
        1,
        "jetstream {}\naccounts { plain { users: [{ user: ann, password: a }] } }",
    );
    lastingly_refused(
        &accounts.remote().token("ann:a"),
        ErrorKind::Unsupported,
        "not enabled",
    );

    let cluster = Cluster::start(1);
    let rival = Config {
        name: "rival".into(),
        subjects: vec!["rhizome.>".into()],
        discard: DiscardPolicy::New,
        ..Config::default()
    };
    cluster.operate(async |context| context.create_stream(rival).await.map(drop).unwrap());
    lastingly_refused(&cluster.remote(), ErrorKind::Invalid, "overlap");
}

#[test]
fn a_pull_creates_no_stream() {
    let cluster = Cluster::start(1);
    lastingly_refused(
        &cluster.remote().direction(SyncDirection::Pull),
        ErrorKind::NotFound,
        "no such stream: garden",
    );
    assert!(cluster.operate(async |context| context.get_stream("garden").await.is_err()));
}

#[test]
fn a_token_or_a_password_may_hold_a_colon() {
    for (authorization, token) in [
        ("token: plain", "plain"),
        ("token: \"a:b:c\"", "a:b:c"),
        ("user: a, password: \"b:c\"", "a:b:c"),
        ("users: [{ user: a, password: \"b:c\" }]", "a:b:c"),
    ] {
        let cluster = Cluster::with(
            1,
            &format!("jetstream {{}}\nauthorization {{ {authorization} }}"),
        );
        lastingly_refused(&cluster.remote(), ErrorKind::Invalid, "needs a token");
        lastingly_refused(
            &cluster.remote().token("a:wrong"),
            ErrorKind::Invalid,
            "refused the token",
        );
        let report = copy_with("ann", BEDS)
            .sync_remote(&cluster.remote().token(token))
            .unwrap();
        assert!(report.there.received > 0);
    }
}

#[test]
fn a_follower_outlives_a_restart_but_not_the_loss_of_its_token() {
    let settings = |token| format!("jetstream {{}}\nauthorization {{ token: {token} }}");
    let mut cluster = Cluster::with(1, &settings("old"));
    let remote = cluster.remote().token("old");
    let ann = copy_with("ann", BEDS);
    let bo = copy("bo");
    ann.sync_remote(&remote).unwrap();
    let follower = bo.follow_remote(&remote, drop).unwrap();
    eventually("the table arrives", || digest(&bo) == digest(&ann));
    cluster.restart(&settings("old"));
    take(&ann, [reading("later", 1, "")]);
    ann.sync_remote(&remote).unwrap();
    eventually("the reading arrives", || digest(&bo) == digest(&ann));
    cluster.restart(&settings("new"));
    eventually("it gives up", || !follower.is_running());
    refused(follower.stop(), ErrorKind::Invalid, "refused the token");
}

#[test]
fn a_missing_permission_is_named_unless_it_is_only_for_notices() {
    let cluster = Cluster::with(
        1,
        r#"jetstream {}
        authorization { users: [
            { user: quiet, password: p, permissions: { publish: { deny: "rhizome-notice.>" }, subscribe: { deny: "rhizome-notice.>" } } }
            { user: reader, password: p, permissions: { publish: { deny: "rhizome.>" } } }
            { user: outsider, password: p, permissions: { publish: { deny: "$JS.>" } } }
            { user: deaf, password: p, permissions: { subscribe: { deny: "_INBOX.>" } } }
        ] }"#,
    );
    let user = |name: &str| cluster.remote().token(format!("{name}:p"));
    let ann = copy("ann");
    let bo = copy("bo");
    take(&ann, [reading("first", 1, "")]);
    ann.sync_remote(&user("quiet")).unwrap();
    let follower = bo.follow_remote(&user("quiet"), drop).unwrap();
    eventually("the reading arrives", || digest(&bo) == digest(&ann));
    follower.stop().unwrap();
    for (name, subject) in [
        ("reader", "rhizome.garden"),
        ("outsider", "$JS.API.STREAM.INFO"),
        ("deaf", "_INBOX"),
    ] {
        lastingly_refused(&user(name), ErrorKind::Invalid, subject);
    }
    assert_eq!(
        copy("cy")
            .sync_remote(&user("reader"))
            .unwrap()
            .here
            .received,
        1
    );
}

/// The tests link rustls so that it will not choose a provider, as when an application has two.
#[test]
#[expect(deprecated, reason = "the test shows that this call cannot work here")]
fn tls_needs_a_trusted_certificate_and_no_default_provider() {
    assert!(std::panic::catch_unwind(rustls::ClientConfig::builder).is_err());
    let folder = tempfile::tempdir().unwrap();
    let key = https::write_key(folder.path());
    let cluster = Cluster::with(
        1,
        &format!(
            "jetstream {{}}\nauthorization {{ token: t }}\ntls {{ cert_file: {:?}, key_file: {key:?} }}",
            https::CERTIFICATE
        ),
    );
    let ann = copy_with("ann", BEDS);
    let remote = cluster.remote().token("t");
    refused(ann.sync_remote(&remote), ErrorKind::Network, "certificate");
    refused(
        ann.sync_remote(&remote.clone().root_certificates(key)),
        ErrorKind::Invalid,
        "no PEM certificate",
    );
    assert!(
        ann.sync_remote(&remote.root_certificates(https::CERTIFICATE))
            .unwrap()
            .there
            .received
            > 0
    );

    let plain = Cluster::start(1);
    refused(
        ann.sync_remote(&plain.remote().root_certificates(https::CERTIFICATE)),
        ErrorKind::Network,
        "TLS",
    );
}
