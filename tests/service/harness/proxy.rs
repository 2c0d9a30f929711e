//! A TCP relay that can slow a link, so that a run is surely still going when a fault strikes, or
//! break it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{sleep, spawn};
use std::time::Duration;

const DELAY: Duration = Duration::from_millis(6);

#[derive(Default)]
struct Link {
    is_slow: AtomicBool,
    is_down: AtomicBool,
    is_gone: AtomicBool,
    /// On one connection, replies are dropped once its client has sent this many bytes. 0: never.
    deaf_after: AtomicUsize,
    /// Towards the server, on each connection. 0: no limit.
    bytes_per_second: AtomicUsize,
    sent: AtomicUsize,
    streams: Mutex<Vec<TcpStream>>,
}

pub struct Proxy {
    pub address: String,
    link: Arc<Link>,
}

impl Proxy {
    pub fn to(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let link = Arc::<Link>::default();
        let server = server.to_owned();
        let shared = link.clone();
        spawn(move || {
            for client in listener.incoming().flatten() {
                if shared.is_gone.load(SeqCst) {
                    return;
                }
                if !shared.is_down.load(SeqCst)
                    && let Ok(server) = TcpStream::connect(&server)
                {
                    join(client, server, &shared);
                }
            }
        });
        Self { address, link }
    }

    pub fn set_slow(&self, is_slow: bool) {
        self.link.is_slow.store(is_slow, SeqCst);
    }

    pub fn set_rate(&self, bytes_per_second: usize) {
        self.link.bytes_per_second.store(bytes_per_second, SeqCst);
    }

    /// The bytes that all clients have sent.
    pub fn sent(&self) -> usize {
        self.link.sent.load(SeqCst)
    }

    pub fn set_down(&self, is_down: bool) {
        self.link.is_down.store(is_down, SeqCst);
        self.reset();
    }

    pub fn drop_replies_after(&self, bytes: usize) {
        self.link.deaf_after.store(bytes, SeqCst);
    }

    /// Breaks the present connections. New ones work.
    pub fn reset(&self) {
        self.link.deaf_after.store(0, SeqCst);
        for stream in self.link.streams.lock().unwrap().drain(..) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.link.is_gone.store(true, SeqCst);
        self.reset();
        let _ = TcpStream::connect(&self.address);
    }
}

fn join(client: TcpStream, server: TcpStream, link: &Arc<Link>) {
    let copy = |stream: &TcpStream| stream.try_clone().unwrap();
    (link.streams.lock().unwrap()).extend([copy(&client), copy(&server)]);
    let sent = Arc::new(AtomicUsize::new(0));
    let deaf_after = link.deaf_after.load(SeqCst);
    let counted = sent.clone();
    let link = link.clone();
    relay(copy(&client), copy(&server), move |bytes| {
        counted.fetch_add(bytes, SeqCst);
        link.sent.fetch_add(bytes, SeqCst);
        if let rate @ 1.. = link.bytes_per_second.load(SeqCst) {
            sleep(Duration::from_secs_f64(bytes as f64 / rate as f64));
        }
        if link.is_slow.load(SeqCst) {
            sleep(DELAY);
        }
        true
    });
    relay(server, client, move |_| {
        deaf_after == 0 || sent.load(SeqCst) < deaf_after
    });
}

fn relay(mut from: TcpStream, mut to: TcpStream, passes: impl Fn(usize) -> bool + Send + 'static) {
    let _ = to.set_nodelay(true);
    spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            if passes(count) && to.write_all(&buffer[..count]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
