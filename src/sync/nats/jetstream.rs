//! The calls of JetStream that a sync makes, and which of their errors are worth a retry.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{Config, DiscardPolicy, Info, RawMessage};
use async_nats::jetstream::{Error as Refusal, ErrorCode};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use super::address::Address;
use super::connection::Connection;
use crate::error::{Error, ErrorKind, Result, bail, err};
use crate::sync::link;

pub struct JetStream {
    pub address: Arc<Address>,
    pub connection: Connection,
    /// Once the stream has been found, its absence or that of JetStream is taken for an outage.
    was_found: AtomicBool,
}

/// What to do about a stream that does not exist.
#[derive(Clone, Copy)]
pub enum IfMissing {
    Create,
    Fail,
}

pub struct Message {
    pub sequence: u64,
    pub payload: Vec<u8>,
}

impl JetStream {
    pub fn new(address: Arc<Address>, connection: Connection) -> Self {
        Self {
            address,
            connection,
            was_found: AtomicBool::new(false),
        }
    }

    pub async fn info(&self, if_missing: IfMissing) -> Result<Info> {
        let info = match self.call("find the stream", "INFO", Json::Null).await? {
            Response::Ok(info) => info,
            Response::Err { error } if error.error_code() != ErrorCode::STREAM_NOT_FOUND => {
                return Err(self.refused("find the stream", &error));
            }
            Response::Err { .. } => match if_missing {
                IfMissing::Create => self.create().await?,
                IfMissing::Fail => {
                    let reason = format!(
                        "no such stream: {}; a sync that also pushes would create it",
                        self.address.name
                    );
                    return Err(Error::new(self.absence(ErrorKind::NotFound), reason));
                }
            },
        };
        self.was_found.store(true, Relaxed);
        Ok(info)
    }

    async fn create(&self) -> Result<Info> {
        let config = Config {
            name: self.address.name.clone(),
            subjects: vec![format!("rhizome.{}", self.address.name)],
            num_replicas: self.address.replicas,
            discard: DiscardPolicy::New,
            ..Config::default()
        };
        match self
            .call("create the stream", "CREATE", json!(config))
            .await?
        {
            Response::Ok(info) => Ok(info),
            Response::Err { error } => Err(self.refused("create the stream", &error)),
        }
    }

    /// The message at `sequence`, if the stream still has it.
    pub async fn message(&self, sequence: u64) -> Result<Option<Message>> {
        #[derive(Deserialize)]
        struct Stored {
            message: RawMessage,
        }
        match self
            .call("read the stream", "MSG.GET", json!({ "seq": sequence }))
            .await?
        {
            Response::Ok(Stored { message }) => {
                let payload = BASE64_STANDARD.decode(message.payload).map_err(|error| {
                    err!(
                        Invalid,
                        "cannot read message {sequence} of the stream: {error}"
                    )
                })?;
                Ok(Some(Message { sequence, payload }))
            }
            Response::Err { error } if error.error_code() == ErrorCode::NO_MESSAGE_FOUND => {
                Ok(None)
            }
            Response::Err { error } => Err(self.refused("read the stream", &error)),
        }
    }

    /// Waits until the stream has stored the message, and gives its sequence number.
    pub async fn publish(&self, subject: String, payload: Vec<u8>) -> Result<u64> {
        match self.exchange("publish", subject, payload).await? {
            Response::Ok(PublishAck { sequence, .. }) => Ok(sequence),
            Response::Err { error } => Err(self.refused("publish", &error)),
        }
    }

    async fn call<T: DeserializeOwned>(
        &self,
        doing: &str,
        operation: &str,
        body: Json,
    ) -> Result<Response<T>> {
        let subject = format!("$JS.API.STREAM.{operation}.{}", self.address.name);
        self.exchange(doing, subject, body.to_string().into()).await
    }

    async fn exchange<T: DeserializeOwned>(
        &self,
        doing: &str,
        subject: String,
        payload: Vec<u8>,
    ) -> Result<Response<T>> {
        let reply = self
            .connection
            .request(subject, payload)
            .await
            .map_err(|error| error.context(format_args!("cannot {doing}")))?;
        let Some(reply) = reply else {
            if self.connection.client.server_info().jetstream {
                bail!(Network, "cannot {doing}: JetStream is not answering");
            }
            return Err(Error::new(
                self.absence(ErrorKind::Unsupported),
                format!("cannot {doing}: the server has no JetStream; start it with --jetstream"),
            ));
        };
        serde_json::from_slice(&reply).map_err(|_| {
            err!(
                Invalid,
                "cannot {doing}: the reply is not one of JetStream's"
            )
        })
    }

    /// The kind of the error for something that is not there: `lasting`, unless it once was.
    fn absence(&self, lasting: ErrorKind) -> ErrorKind {
        if self.was_found.load(Relaxed) {
            ErrorKind::Network
        } else {
            lasting
        }
    }

    /// The kind of the error tells a sync whether to try again.
    fn refused(&self, doing: &str, refusal: &Refusal) -> Error {
        let reason = link::printable(&refusal.to_string());
        let kind = match refusal.error_code() {
            ErrorCode::JETSTREAM_NOT_ENABLED | ErrorCode::JETSTREAM_NOT_ENABLED_FOR_ACCOUNT => {
                self.absence(ErrorKind::Unsupported)
            }
            ErrorCode::STREAM_SEALED => ErrorKind::ReadOnly,
            ErrorCode::INSUFFICIENT_RESOURCES
            | ErrorCode::MEMORY_RESOURCES_EXCEEDED
            | ErrorCode::STORAGE_RESOURCES_EXCEEDED
            | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
            | ErrorCode::MAXIMUM_STREAMS_LIMIT => ErrorKind::Limit,
            // A full stream shares its code with a failing disk, and only the words tell them apart.
            _ if reason.contains("exceed") => ErrorKind::Limit,
            ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED
            | ErrorCode::STREAM_INVALID_CONFIG
            | ErrorCode::NO_ACCOUNT => ErrorKind::Invalid,
            // A cluster is forming, or another copy or an operator changed the stream meanwhile.
            ErrorCode::CLUSTER_NO_PEERS
            | ErrorCode::STREAM_NOT_FOUND
            | ErrorCode::STREAM_NAME_EXIST
            | ErrorCode::STREAM_TOO_MANY_REQUESTS => ErrorKind::Network,
            _ if refusal.code() >= 500 => ErrorKind::Network,
            _ => ErrorKind::Invalid,
        };
        Error::new(kind, format!("cannot {doing}: {reason}"))
    }
}
