//! A JetStream stream behind blocking calls. Only this file names async-nats.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use async_nats::jetstream::context::{CreateStreamErrorKind, GetStreamErrorKind};
use async_nats::jetstream::stream::{
    Config, DiscardPolicy, Info, RawMessageErrorKind, RetentionPolicy,
};
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{ConnectErrorKind, ConnectOptions, ServerAddr};
use futures_util::{StreamExt, future};
use parking_lot::Mutex;
use tokio::runtime::{self, Runtime};
use xxhash_rust::xxh3::xxh3_64;

use crate::db::Token;
use crate::error::{Error, Result, bail, err};
use crate::sync::Remote;
use crate::sync::batch::BATCH_BYTES;
use crate::sync::link::{self, Notifier};

/// A follower looks at the stream this often even if it hears of nothing, since notices can be lost.
const LOOK_EVERY: Duration = Duration::from_secs(5);

/// What `nats://host,host/stream?replicas=n` says, and how to get in.
pub struct Address {
    servers: Vec<ServerAddr>,
    name: String,
    replicas: usize,
    token: Option<String>,
    root_certificates: Option<PathBuf>,
}

impl Address {
    pub fn new(remote: &Remote) -> Result<Self> {
        let misspelt = |why: &str| err!(Invalid, "{remote}: {why}; write nats://host:4222/stream");
        let rest = remote.url.trim_start_matches("nats://");
        let (rest, query) = rest.split_once('?').unwrap_or((rest, "replicas=1"));
        let (hosts, name) = rest
            .split_once('/')
            .ok_or_else(|| misspelt("it names no stream"))?;
        if name.is_empty()
            || !name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        {
            return Err(misspelt("a stream's name is letters, digits, - and _"));
        }
        let replicas = query
            .strip_prefix("replicas=")
            .and_then(|count| count.parse().ok())
            .filter(|count| (1..=5).contains(count));
        let server = |host: &str| {
            format!("nats://{host}")
                .parse()
                .map_err(|_| misspelt(&format!("'{host}' is not a host")))
        };
        Ok(Self {
            servers: hosts.split(',').map(server).collect::<Result<_>>()?,
            name: name.to_owned(),
            replicas: replicas
                .ok_or_else(|| misspelt("the only option is ?replicas=N, from 1 to 5"))?,
            token: remote.token.clone(),
            root_certificates: remote.root_certificates.clone(),
        })
    }

    fn options(&self) -> ConnectOptions {
        let options = match self
            .token
            .as_deref()
            .map(|token| token.split_once(':').ok_or(token))
        {
            Some(Ok((user, password))) => {
                ConnectOptions::with_user_and_password(user.into(), password.into())
            }
            Some(Err(token)) => ConnectOptions::with_token(token.into()),
            None => ConnectOptions::new(),
        };
        match &self.root_certificates {
            Some(path) => options
                .add_root_certificates(path.clone())
                .require_tls(true),
            None => options,
        }
    }

    /// Where writers say that they have published. The stream does not keep these.
    fn notices(&self) -> String {
        format!("rhizome-notice.{}", self.name)
    }
}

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
            room: (own_limit.unwrap_or(max_payload).min(max_payload) / 2).clamp(1, BATCH_BYTES),
            subject: subject.replace(['*', '>'], "rhizome"),
        })
    }
}

pub struct Message {
    pub sequence: u64,
    pub payload: Vec<u8>,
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
    address: Arc<Address>,
    context: jetstream::Context,
    /// The hash of the message last seen to be there, and the stream's [`StreamState::grown`] then.
    confirmed: Mutex<Option<(u64, i128)>>,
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
        let to = address.clone();
        let context = driver.run(async move {
            let client = to
                .options()
                .name("rhizome")
                .connect(&to.servers)
                .await
                .map_err(|error| match error.kind() {
                    ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => {
                        err!(Invalid, "the server refused the token: {error}")
                    }
                    _ => failed("connect", error),
                })?;
            if let Some(notifier) = notifier {
                let mut notices = client
                    .subscribe(to.notices())
                    .await
                    .map_err(|error| failed("subscribe", error))?;
                tokio::spawn(async move {
                    while !matches!(
                        tokio::time::timeout(LOOK_EVERY, notices.next()).await,
                        Ok(None)
                    ) && notifier.ring()
                    {}
                });
            }
            Ok(jetstream::new(client))
        })?;
        Ok(Self {
            address,
            context,
            confirmed: Mutex::default(),
            driver,
        })
    }

    /// Has later calls end when `token` is spent.
    pub fn obey(&mut self, token: Token) {
        self.driver.token = token;
    }

    /// Creates the stream if there is none.
    pub fn state(&self) -> Result<StreamState> {
        let context = self.context.clone();
        let address = self.address.clone();
        self.driver.run(async move {
            let stream = match context.get_stream(&address.name).await {
                Ok(stream) => stream,
                Err(error) => match error.kind() {
                    GetStreamErrorKind::JetStream(cause)
                        if cause.error_code() == ErrorCode::STREAM_NOT_FOUND =>
                    {
                        create(&context, &address).await?
                    }
                    _ => return Err(failed("find the stream", error)),
                },
            };
            let info = stream.cached_info();
            // A replica without a leader may answer from an old state.
            if info
                .cluster
                .as_ref()
                .is_some_and(|cluster| cluster.leader.as_deref().is_none_or(str::is_empty))
            {
                bail!(Network, "the stream has no leader");
            }
            StreamState::of(info, context.client().server_info().max_payload)
        })
    }

    /// Those of these messages that the stream still has, in order.
    pub fn read(&self, sequences: Vec<u64>) -> Result<Vec<Message>> {
        let context = self.context.clone();
        let address = self.address.clone();
        self.driver.run(async move {
            let stream = &context
                .get_stream_no_info(&address.name)
                .await
                .map_err(|error| failed("find the stream", error))?;
            let read = |sequence| async move {
                match stream.get_raw_message(sequence).await {
                    Ok(message) => Ok(Some(Message {
                        sequence,
                        payload: message.payload.into(),
                    })),
                    Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
                    Err(error) => Err(failed("read the stream", error)),
                }
            };
            Ok(future::try_join_all(sequences.into_iter().map(read))
                .await?
                .into_iter()
                .flatten()
                .collect())
        })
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
        let context = self.context.clone();
        let subject = state.subject.clone();
        self.driver.run(async move {
            let stored = async { context.publish(subject, payload.into()).await?.await };
            Ok(stored
                .await
                .map_err(|error| failed("publish", error))?
                .sequence)
        })
    }

    /// Tells followers to look.
    pub fn announce(&self) -> Result<()> {
        let client = self.context.client();
        let subject = self.address.notices();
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

async fn create(
    context: &jetstream::Context,
    address: &Address,
) -> Result<jetstream::stream::Stream> {
    let config = Config {
        name: address.name.clone(),
        subjects: vec![format!("rhizome.{}", address.name)],
        num_replicas: address.replicas,
        discard: DiscardPolicy::New,
        ..Config::default()
    };
    context
        .create_stream(config)
        .await
        .map_err(|error| match error.kind() {
            CreateStreamErrorKind::JetStream(cause)
                if cause.error_code() == ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED =>
            {
                err!(Invalid, "cannot create the stream: {cause}")
            }
            _ => failed("create the stream", error),
        })
}

fn failed(doing: &str, error: impl Display) -> Error {
    err!(Network, "cannot {doing}: {error}")
}
