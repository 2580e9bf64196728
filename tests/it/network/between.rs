//! Things between a client and its server: captive portals, and gateways that limit a request.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use rhizome::{ErrorKind, FollowEvent, Remote, Server};

use super::{Api, copy, digest, eventually, noise, reading, serve, start, take};
use crate::api::refused;

/// Passes each request on to `server`, unless `intercept` gives a status and a body for it.
fn gateway(
    server: Api,
    intercept: impl Fn(&[u8]) -> Option<(u16, Vec<u8>)> + Send + Sync + 'static,
) -> Remote {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let remote = Remote::new(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
    let server = server.with("content-type", "application/vnd.rhizome.sync");
    let answer = Arc::new(move |mut client: TcpStream| -> std::io::Result<()> {
        let mut input = BufReader::new(client.try_clone()?);
        let mut body = Vec::new();
        for line in input.by_ref().lines() {
            match line?.to_ascii_lowercase().split_once(": ") {
                Some(("content-length", length)) => body.resize(length.parse().unwrap(), 0),
                Some(("expect", _)) => client.write_all(b"HTTP/1.1 100 Continue\r\n\r\n")?,
                None if !body.is_empty() => break,
                _ => {}
            }
        }
        input.read_exact(&mut body)?;
        let (status, reply) = intercept(&body).unwrap_or_else(|| {
            let mut response = server.send("POST", "/api/sync", &body);
            (
                response.status().as_u16(),
                response.body_mut().read_to_vec().unwrap(),
            )
        });
        write!(
            client,
            "HTTP/1.1 {status} -\r\nConnection: close\r\nLocation: /login\r\nContent-Length: {}\r\n\r\n",
            reply.len()
        )?;
        client.write_all(&reply)
    });
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let answer = answer.clone();
            thread::spawn(move || answer(client));
        }
    });
    remote
}

fn limited(server: Api, limit: usize) -> Remote {
    gateway(server, move |body| {
        (body.len() > limit).then(|| (413, b"<h1>Too large</h1>".into()))
    })
}

#[test]
fn a_follower_outlasts_whatever_a_captive_portal_answers() {
    let hub = copy("hub");
    let (serving, _) = serve(&hub);
    let portal = Arc::new(Mutex::new(None));
    let page = portal.clone();
    let remote = gateway(Api::of(&serving), move |_| page.lock().unwrap().clone());
    let login = &b"<html>Please log in</html>"[..];
    let answers = [200, 302, 307, 401, 403, 404, 405, 501, 511].map(|status| (status, login));
    for (at, (status, body)) in (1..).zip(
        answers
            .into_iter()
            .chain([(200, &b""[..]), (200, b"RZS\x01\x09cut")]),
    ) {
        *portal.lock().unwrap() = Some((status, body.to_vec()));
        let ann = copy("ann");
        take(&ann, [reading(&format!("r{at}"), at, "")]);
        let (sender, events) = mpsc::channel();
        let follower = ann
            .follow_remote(&remote, move |event| drop(sender.send(event)))
            .unwrap();
        let event = events.recv().unwrap();
        assert!(
            matches!(&event, FollowEvent::Retrying { error, .. } if error.kind() == ErrorKind::Network),
            "{status}: {event:?}"
        );
        *portal.lock().unwrap() = None;
        eventually("the copies are equal", || digest(&ann) == digest(&hub));
        follower.stop().unwrap();
    }
}

#[test]
fn every_kind_of_request_shrinks_to_what_a_gateway_lets_through() {
    let hub = copy("hub");
    let ann = copy("ann");
    // The copies differ in many small ranges of time, so the questions and the fetches are long too.
    let readings = |skipped| {
        (1..12_000)
            .filter(move |at| at % 10 != skipped)
            .map(|at| reading(&format!("r{at}"), at << 20, "mild"))
    };
    take(&hub, readings(0));
    take(&ann, readings(5));
    let (serving, _) = serve(&hub);
    let report = ann.sync_remote(&limited(Api::of(&serving), 1_500)).unwrap();
    assert_eq!(
        (
            report.here.received,
            report.there.received,
            report.there.known
        ),
        (1_200, 1_199, 0)
    );
    assert_eq!(digest(&ann), digest(&hub));
}

#[test]
fn a_batch_is_halved_for_the_servers_own_limits_and_a_delta_that_cannot_pass_is_named() {
    let hub = copy("hub");
    let ann = copy("ann");
    let mut random = fastrand::Rng::with_seed(1);
    take(
        &ann,
        (1..200).map(|at| reading(&format!("r{at}"), at, &noise(&mut random, 2_000))),
    );
    let serving = start(
        Server::new(&hub)
            .unwrap()
            .max_body(90_000)
            .max_decompressed(30_000),
    );
    ann.sync_remote(&Remote::new(&serving.url()).unwrap())
        .unwrap();
    assert_eq!(digest(&ann), digest(&hub));

    take(&ann, [reading("long", 500, &noise(&mut random, 20_000))]);
    for words in ["cannot push delta long", "client_max_body_size"] {
        refused(
            ann.sync_remote(&limited(Api::of(&serving), 10_000)),
            ErrorKind::Limit,
            words,
        );
    }
}
