//! The accept loop: how many connections there may be, and how they end.

use std::convert::Infallible;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::pin::pin;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::{fmt, future};

use axum::Router;
use axum::extract::ConnectInfo;
use axum::http::{Request, StatusCode};
use axum::response::IntoResponse;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutStream;

use super::guard::SILENCE;
use super::node::Node;
use super::response::ApiError;
use super::{Server, routes};
use crate::error::{Error, Result, bail, err};

/// How long running requests get to finish once the server is stopping. Then they are interrupted.
const GRACE: Duration = Duration::from_secs(3);

/// Past the limit on connections, this many at a time are told so. Any more are just closed.
const MOST_TURNED_AWAY: usize = 64;

/// The pause after an accept fails, as it does while the process has no file descriptor left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

/// A server that is listening, on threads of its own. Dropping it stops it.
#[must_use = "a server stops when it is dropped"]
pub struct Serving {
    node: Arc<Node>,
    address: SocketAddr,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Listens on `address`, where port 0 picks a free one. Any address but loopback needs a [`token`](Self::token).
    pub fn start(self, address: impl ToSocketAddrs) -> Result<Serving> {
        let addresses: Vec<_> = address
            .to_socket_addrs()
            .map_err(|error| {
                err!(
                    Invalid,
                    "the address to listen on must be like 127.0.0.1:7449: {error}"
                )
            })?
            .collect();
        if let Some(open) = addresses
            .iter()
            .find(|address| !address.ip().to_canonical().is_loopback())
            && self.tokens.is_empty()
        {
            bail!(
                Invalid,
                "other machines can reach {open}, so the server needs a token"
            );
        }
        let listener =
            std::net::TcpListener::bind(&addresses[..]).map_err(|error| {
                match addresses.first() {
                    Some(address) => {
                        Error::from(error).context(format_args!("cannot listen on {address}"))
                    }
                    None => error.into(),
                }
            })?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let runtime = runtime::Builder::new_multi_thread()
            .thread_name("rhizome-server")
            .enable_all()
            .build()?;
        let listener = {
            let _within = runtime.enter();
            TcpListener::from_std(listener)?
        };
        let node = Node::new(self, Some(address));
        let serve = accept(node.clone(), listener);
        // Dropping the runtime, at the thread's end, waits for the work that is still on the database.
        let thread = thread::Builder::new()
            .name("rhizome-accept".into())
            .spawn(move || runtime.block_on(serve))?;
        Ok(Serving {
            node,
            address,
            thread: Some(thread),
        })
    }
}

impl Serving {
    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL at which this machine reaches it.
    pub fn url(&self) -> String {
        let ip = match self.address {
            SocketAddr::V4(all) if all.ip().is_unspecified() => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(all) if all.ip().is_unspecified() => Ipv6Addr::LOCALHOST.into(),
            one => one.ip(),
        };
        format!("http://{}", SocketAddr::new(ip, self.address.port()))
    }

    /// Takes no more requests, ends the streams of events, and gives running requests a few seconds.
    /// A write that is cut short leaves nothing behind.
    pub fn stop(self) {}
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.node.closing.send_replace(true);
        if let Some(thread) = self.thread.take() {
            thread.join().ok();
        }
    }
}

impl fmt::Debug for Serving {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Serving")
            .field("address", &self.address)
            .finish_non_exhaustive()
    }
}

async fn accept(node: Arc<Node>, listener: TcpListener) {
    let router = routes::router(node.clone()).fallback(async || ApiError::not_found("Not Found"));
    let limit = node.server.max_connections;
    let mut served = JoinSet::new();
    let mut turned_away = JoinSet::new();
    loop {
        node.metrics.set_connections(served.len());
        tokio::select! {
            biased;
            () = node.closed() => break,
            Some(_) = served.join_next() => {}
            Some(_) = turned_away.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((socket, client)) if served.len() < limit => drop(served.spawn(serve(node.clone(), router.clone(), socket, client))),
                Ok((socket, _)) => {
                    node.metrics.count_turned_away();
                    if turned_away.len() < MOST_TURNED_AWAY {
                        turned_away.spawn(turn_away(socket, limit));
                    }
                }
                Err(_) => sleep(ACCEPT_PAUSE).await,
            },
        }
    }
    drop(listener);
    timeout(GRACE, async { while served.join_next().await.is_some() {} })
        .await
        .ok();
    served.shutdown().await;
    // The runtime has to live on, for it is what interrupts the work of the requests just dropped.
    node.idle().await;
}

async fn serve(node: Arc<Node>, router: Router, socket: TcpStream, client: SocketAddr) {
    socket.set_nodelay(true).ok();
    let mut socket = TimeoutStream::new(socket);
    socket.set_write_timeout(Some(SILENCE));
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: Request<_>| {
        request.extensions_mut().insert(ConnectInfo(client));
        router.call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(SILENCE);
    let mut connection = pin!(http.serve_connection(TokioIo::new(Box::pin(socket)), service));
    tokio::select! {
        _ = connection.as_mut() => return,
        () = node.closed() => connection.as_mut().graceful_shutdown(),
    }
    connection.await.ok();
}

async fn turn_away(socket: TcpStream, limit: usize) {
    let refuse = service_fn(|_| {
        let reason = format!("this server is at its limit of {limit} connections");
        future::ready(Ok::<_, Infallible>(
            ApiError::new(StatusCode::SERVICE_UNAVAILABLE, reason).into_response(),
        ))
    });
    let connection = http1::Builder::new()
        .keep_alive(false)
        .serve_connection(TokioIo::new(socket), refuse);
    timeout(GRACE, connection).await.ok();
}
