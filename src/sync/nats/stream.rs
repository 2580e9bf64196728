//! A JetStream stream behind blocking calls.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use async_nats::jetstream::stream::{DiscardPolicy, Info, RetentionPolicy};
use futures_util::future;
use parking_lot::Mutex;
use tokio::runtime::{self, Runtime};
use xxhash_rust::xxh3::xxh3_64;

use super::address::Address;
use super::connection::Connection;
use super::jetstream::{IfMissing, JetStream, Message};
use super::window::Window;
use crate::db::Token;
use crate::error::{Result, bail};
use crate::platform::clock::Stopwatch;
use crate::sync::link::{self, Notifier};

/// The most bytes of deltas in a message. A server drops a reader that it cannot write one
/// message to within ten seconds, so this decides how slow a reader's link may be.
const MESSAGE_BYTES: usize = 256 << 10;

/// The stream at one moment.
pub struct StreamState {
    pub identity: String,
    pub first: u64,
    pub last: u64,
    /// When its last message was stored, in nanoseconds.
    grown: i128,
    /// How many messages were ever purged or deleted.
    pub removed: u64,
    /// The bytes of deltas that surely fit one message, once framed.
    pub room: usize,
    subject: String,
    /// Whether the stream confirms what it stores.
    acknowledges: bool,
}

impl StreamState {
    fn of(
        Info {
            config,
            created,
            state,
            ..
        }: &Info,
        max_payload: usize,
    ) -> Result<Self> {
        let drops_old = config.discard == DiscardPolicy::Old
            && (config.max_bytes > 0 || config.max_messages > 0);
        if config.retention != RetentionPolicy::Limits
            || !config.max_age.is_zero()
            || config.max_messages_per_subject > 0
            || drops_old
        {
            bail!(
                Invalid,
                "the stream drops old messages, so a new copy would never get them; give it retention `limits`, no maximum age, and discard `new`"
            );
        }
        let Some(subject) = config.subjects.first() else {
            bail!(Invalid, "the stream has no subject to publish to");
        };
        let own_limit = usize::try_from(config.max_message_size)
            .ok()
            .filter(|limit| *limit > 0);
        Ok(Self {
            identity: format!("{}/{}", config.name, created.unix_timestamp_nanos()),
            first: state.first_sequence,
            last: state.last_sequence,
            grown: state.last_timestamp.unix_timestamp_nanos(),
            removed: state.last_sequence.saturating_sub(state.messages),
            room: (own_limit.unwrap_or(max_payload).min(max_payload) / 2).clamp(1, MESSAGE_BYTES),
            subject: subject.replace(['*', '>'], "rhizome"),
            acknowledges: !config.no_ack,
        })
    }
}

/// Runs futures for a caller that blocks, and that may itself be within a runtime.
struct Driver {
    runtime: Option<Runtime>,
    token: Token,
}

impl Driver {
    fn run<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (done, outcome) = mpsc::channel();
        if let Some(runtime) = &self.runtime {
            runtime.spawn(async move { done.send(work.await).ok() });
        }
        link::outcome(&self.token, &outcome)
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

pub struct Stream {
    jetstream: Arc<JetStream>,
    /// The hash of the message last seen to be there, and the stream's [`StreamState::grown`] then.
    confirmed: Mutex<Option<(u64, i128)>>,
    window: Mutex<Window>,
    driver: Driver,
}

impl Stream {
    /// Connects, and from then on signals `notifier` when the stream may have grown.
    pub fn connect(
        address: Arc<Address>,
        notifier: Option<Notifier>,
        token: &Token,
    ) -> Result<Self> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("rhizome-nats")
            .enable_all()
            .build()?;
        let driver = Driver {
            runtime: Some(runtime),
            token: token.clone(),
        };
        let jetstream = driver.run(async move {
            let connection = Connection::open(&address).await?;
            if let Some(notifier) = notifier {
                connection.listen(address.notices(), notifier).await?;
            }
            Ok(JetStream::new(address, connection))
        })?;
        Ok(Self {
            jetstream: Arc::new(jetstream),
            confirmed: Mutex::default(),
            window: Mutex::default(),
            driver,
        })
    }

    /// Has later calls end when `token` is spent.
    pub fn obey(&mut self, token: Token) {
        self.driver.token = token;
    }

    pub fn state(&self, if_missing: IfMissing) -> Result<StreamState> {
        let jetstream = self.jetstream.clone();
        let info = self
            .driver
            .run(async move { jetstream.info(if_missing).await })?;
        // A replica without a leader may answer from an old state.
        if info
            .cluster
            .as_ref()
            .is_some_and(|cluster| cluster.leader.as_deref().is_none_or(str::is_empty))
        {
            bail!(Network, "the stream has no leader");
        }
        StreamState::of(&info, self.jetstream.connection.client.max_payload())
    }

    /// How many messages the link now carries at once.
    pub fn window(&self) -> usize {
        self.window.lock().size()
    }

    /// Those of these messages that the stream still has, in order. They must fit the [window](Self::window).
    pub fn read(&self, sequences: Vec<u64>) -> Result<Vec<Message>> {
        let count = sequences.len();
        debug_assert!(count <= self.window());
        let jetstream = self.jetstream.clone();
        // If the read fails, the window stays at its smallest.
        let window = std::mem::take(&mut *self.window.lock());
        let began = Stopwatch::start();
        let messages = self.driver.run(async move {
            future::try_join_all(
                sequences
                    .into_iter()
                    .map(|sequence| jetstream.message(sequence)),
            )
            .await
        })?;
        *self.window.lock() = window.after(count, began.elapsed());
        Ok(messages.into_iter().flatten().collect())
    }

    /// Whether the message at `sequence` still has this hash.
    pub fn holds(&self, state: &StreamState, sequence: u64, hash: u64) -> Result<bool> {
        // This spares an idle follower from reading one message again at each look.
        if *self.confirmed.lock() == Some((hash, state.grown)) {
            return Ok(true);
        }
        let holds = self
            .read(vec![sequence])?
            .iter()
            .any(|message| xxh3_64(&message.payload) == hash);
        *self.confirmed.lock() = holds.then_some((hash, state.grown));
        Ok(holds)
    }

    /// Publishes, waits until the stream has stored the message, and gives its sequence number.
    pub fn append(&self, state: &StreamState, payload: Vec<u8>) -> Result<u64> {
        if !state.acknowledges {
            bail!(
                Invalid,
                "cannot publish: the stream has `no_ack`, so it would never confirm a message"
            );
        }
        let jetstream = self.jetstream.clone();
        let subject = state.subject.clone();
        self.driver
            .run(async move { jetstream.publish(subject, payload).await })
    }

    /// Tells followers to look.
    pub fn announce(&self) -> Result<()> {
        let client = self.jetstream.connection.client.clone();
        let subject = self.jetstream.address.notices();
        self.driver.run(async move {
            // A lost notice only delays them.
            if client.publish(subject, Vec::new().into()).await.is_ok() {
                tokio::time::timeout(Duration::from_secs(1), client.flush())
                    .await
                    .ok();
            }
            Ok(())
        })
    }
}
