//! A new connection is closed unless one of its calls is soon let in.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};
use tonic::transport::server::Connected;

const PROBATION: Duration = Duration::from_secs(10);

/// The other end of a connection. Every request has it among its extensions.
#[derive(Clone)]
pub struct Peer {
    pub address: Option<SocketAddr>,
    is_let_in: Arc<AtomicBool>,
}

impl Peer {
    pub(crate) fn let_in(&self) {
        self.is_let_in.store(true, Relaxed);
    }
}

pub(crate) struct OnProbation<Io> {
    io: Io,
    peer: Peer,
    end: Pin<Box<Sleep>>,
}

impl<Io: Unpin> OnProbation<Io> {
    pub fn new(io: Io, address: Option<SocketAddr>) -> Self {
        let is_let_in = Arc::default();
        Self {
            io,
            peer: Peer { address, is_let_in },
            end: Box::pin(sleep(PROBATION)),
        }
    }

    /// Polling the timer also wakes a connection whose peer neither reads nor writes.
    fn io(&mut self, context: &mut Context) -> io::Result<Pin<&mut Io>> {
        if !self.peer.is_let_in.load(Relaxed) && self.end.as_mut().poll(context).is_ready() {
            return Err(io::ErrorKind::TimedOut.into());
        }
        Ok(Pin::new(&mut self.io))
    }
}

impl<Io> Connected for OnProbation<Io> {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        self.peer.clone()
    }
}

impl<Io: AsyncRead + Unpin> AsyncRead for OnProbation<Io> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.get_mut().io(context)?.poll_read(context, buffer)
    }
}

impl<Io: AsyncWrite + Unpin> AsyncWrite for OnProbation<Io> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().io(context)?.poll_write(context, bytes)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context,
        parts: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        (self.get_mut().io(context)?).poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.get_mut().io(context)?.poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.get_mut().io(context)?.poll_shutdown(context)
    }
}
