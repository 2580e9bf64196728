//! A link to a test's own server that can be slow, or be cut after any number of bytes.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use rhizome::Remote;

pub struct Relay {
    pub address: SocketAddr,
    budget: Arc<AtomicUsize>,
    is_closed: Arc<AtomicBool>,
}

impl Relay {
    pub fn to(server: SocketAddr) -> Self {
        Self::at_rate(server, u32::MAX)
    }

    /// Carries `rate` bytes a second each way, on each connection.
    pub fn at_rate(server: SocketAddr, rate: u32) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            address: listener.local_addr().unwrap(),
            budget: Arc::new(usize::MAX.into()),
            is_closed: Arc::default(),
        };
        let budget = relay.budget.clone();
        let is_closed = relay.is_closed.clone();
        thread::spawn(move || {
            for near in listener
                .incoming()
                .flatten()
                .take_while(|_| !is_closed.load(SeqCst))
            {
                let Ok(far) = TcpStream::connect(server) else {
                    continue;
                };
                for (from, to) in [
                    (near.try_clone().unwrap(), far.try_clone().unwrap()),
                    (far, near),
                ] {
                    let budget = budget.clone();
                    thread::spawn(move || pump(from, to, &budget, rate));
                }
            }
        });
        relay
    }

    pub fn remote(&self) -> Remote {
        Remote::new(&format!("http://{}", self.address)).unwrap()
    }

    /// Lets this many more bytes through, counting both ways.
    pub fn cut_after(&self, bytes: usize) {
        self.budget.store(bytes, SeqCst);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.is_closed.store(true, SeqCst);
        TcpStream::connect(self.address).ok();
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, budget: &AtomicUsize, rate: u32) {
    let mut buffer = [0; 16 << 10];
    to.set_nodelay(true).ok();
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        thread::sleep(Duration::from_secs(length as u64) / rate);
        let left = budget
            .fetch_update(SeqCst, SeqCst, |left| Some(left.saturating_sub(length)))
            .unwrap();
        if to.write_all(&buffer[..length.min(left)]).is_err() || left < length {
            break;
        }
    }
    from.shutdown(Shutdown::Both).ok();
    to.shutdown(Shutdown::Both).ok();
}
