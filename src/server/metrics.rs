//! Counts of what the server has done, in the text format of Prometheus.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use axum::http::StatusCode;
use parking_lot::Mutex;

/// The upper bounds, in seconds, of the histogram of request times.
const BUCKETS: [f64; 9] = [
    0.001,
    0.005,
    0.025,
    0.1,
    0.5,
    2.5,
    10.0,
    60.0,
    f64::INFINITY,
];

#[derive(Default)]
pub struct Metrics {
    /// By the route's pattern, so that no client can add a label.
    routes: Mutex<BTreeMap<String, Requests>>,
    connections: AtomicUsize,
    turned_away: AtomicU64,
    deltas_received: AtomicU64,
    sync_bytes_received: AtomicU64,
    sync_bytes_sent: AtomicU64,
}

#[derive(Default)]
struct Requests {
    by_status: BTreeMap<u16, u64>,
    /// For each bucket, the requests that took at most its time.
    within: [u64; BUCKETS.len()],
    seconds: f64,
}

impl Metrics {
    pub fn count_request(&self, route: &str, status: StatusCode, time: Duration) {
        let mut routes = self.routes.lock();
        let seconds = time.as_secs_f64();
        let requests = routes.entry(route.to_owned()).or_default();
        *requests.by_status.entry(status.as_u16()).or_default() += 1;
        requests.seconds += seconds;
        for (count, bound) in requests.within.iter_mut().zip(BUCKETS) {
            *count += u64::from(seconds <= bound);
        }
    }

    pub fn set_connections(&self, count: usize) {
        self.connections.store(count, Relaxed);
    }

    pub fn count_turned_away(&self) {
        self.turned_away.fetch_add(1, Relaxed);
    }

    pub fn count_deltas(&self, received: u64) {
        self.deltas_received.fetch_add(received, Relaxed);
    }

    pub fn count_sync(&self, received: usize, sent: usize) {
        self.sync_bytes_received.fetch_add(received as u64, Relaxed);
        self.sync_bytes_sent.fetch_add(sent as u64, Relaxed);
    }

    /// `deltas` is how many the file holds. `memory` and `spooled` are the bytes that requests hold.
    pub fn render(&self, deltas: u64, memory: u64, spooled: u64) -> String {
        let mut page = Page::default();
        for (name, help, value) in [
            ("deltas", "Deltas in the file.", deltas),
            (
                "http_memory_bytes",
                "Bytes of the memory budget in use.",
                memory,
            ),
            (
                "http_spooled_bytes",
                "Bytes of unsent responses in temporary files.",
                spooled,
            ),
            (
                "deltas_received_total",
                "New deltas that clients synced or posted.",
                self.deltas_received.load(Relaxed),
            ),
            (
                "sync_received_bytes_total",
                "Bytes of sync requests.",
                self.sync_bytes_received.load(Relaxed),
            ),
            (
                "sync_sent_bytes_total",
                "Bytes of sync replies.",
                self.sync_bytes_sent.load(Relaxed),
            ),
            (
                "http_connections",
                "Open connections.",
                self.connections.load(Relaxed) as u64,
            ),
            (
                "http_connections_refused_total",
                "Connections past the limit.",
                self.turned_away.load(Relaxed),
            ),
        ] {
            page.family(
                name,
                if name.ends_with("_total") {
                    "counter"
                } else {
                    "gauge"
                },
                help,
            );
            page.sample("", value);
        }
        let routes = self.routes.lock();
        page.family("http_requests_total", "counter", "Requests answered.");
        for (route, requests) in &*routes {
            for (status, count) in &requests.by_status {
                page.sample(
                    format_args!("{{route={route:?},status=\"{status}\"}}"),
                    count,
                );
            }
        }
        page.family(
            "http_request_duration_seconds",
            "histogram",
            "Time until a response began.",
        );
        for (route, requests) in &*routes {
            for (bound, count) in BUCKETS.iter().zip(requests.within) {
                let bound = bound.to_string().replace("inf", "+Inf");
                page.sample(
                    format_args!("_bucket{{route={route:?},le=\"{bound}\"}}"),
                    count,
                );
            }
            page.sample(format_args!("_sum{{route={route:?}}}"), requests.seconds);
            page.sample(
                format_args!("_count{{route={route:?}}}"),
                requests.by_status.values().sum::<u64>(),
            );
        }
        page.text
    }
}

#[derive(Default)]
struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        self.text += &format!("# HELP rhizome_{name} {help}\n# TYPE rhizome_{name} {kind}\n");
    }

    fn sample(&mut self, suffix: impl Display, value: impl Display) {
        self.text += &format!("rhizome_{}{suffix} {value}\n", self.family);
    }
}
