//! Dialling a server.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::Duration;

use tonic::metadata::{AsciiMetadataValue, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Status};
use tweedfield_common::{Error, Result};
use tweedfield_proto::status::root_cause;
use tweedfield_proto::{PROTOCOL, PROTOCOL_HEADER};

use crate::Window;
use crate::tls::ClientTls;

const PING_INTERVAL: Duration = Duration::from_secs(2);

/// `HOST:PORT`, with `http://` or `https://` before it if the user likes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// A name or an IP address, without brackets.
    pub host: String,
    pub port: u16,
    pub https: bool,
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let text = text.trim().trim_end_matches('/');
        let (scheme, rest) = text.split_once("://").unwrap_or(("http", text));
        let https = scheme == "https";
        let (host, port) = match rest.rsplit_once(':') {
            Some((host, port)) => (host, port.parse().ok()),
            None => (rest, https.then_some(443)),
        };
        let bracketed = host.strip_prefix('[').and_then(|h| h.strip_suffix(']'));
        let is_host = match bracketed {
            Some(host) => host.parse::<std::net::Ipv6Addr>().is_ok(),
            None => {
                let fits = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
                !host.is_empty() && host.chars().all(fits)
            }
        };
        match port {
            Some(port) if is_host && (https || scheme == "http") => Ok(Self {
                host: bracketed.unwrap_or(host).into(),
                port,
                https,
            }),
            _ => Err("expected HOST:PORT, such as 127.0.0.1:7070".into()),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}

impl Address {
    pub fn is_loopback(&self) -> bool {
        self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

pub type Connection = InterceptedService<Channel, Credentials>;

/// What goes with every call: the protocol version, and the token if there is one.
#[derive(Clone, Default)]
pub struct Credentials {
    authorization: Option<AsciiMetadataValue>,
}

impl Credentials {
    pub fn bearer(token: &str) -> Result<Self> {
        let mut value: AsciiMetadataValue = (format!("Bearer {token}").parse())
            .map_err(|_| Error::Usage("a token may hold only printable ASCII".into()))?;
        value.set_sensitive(true);
        Ok(Self {
            authorization: Some(value),
        })
    }
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> std::result::Result<Request<()>, Status> {
        let metadata = request.metadata_mut();
        metadata.insert(PROTOCOL_HEADER, MetadataValue::from_static(PROTOCOL));
        if let Some(value) = &self.authorization {
            metadata.insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// How to reach one server.
#[derive(Clone)]
pub struct Dialer {
    pub address: Address,
    pub tls: Option<ClientTls>,
    pub credentials: Credentials,
    /// A server that leaves a handshake or a ping unanswered for this long is taken for dead.
    pub silence: Duration,
    pub window: Window,
}

impl Dialer {
    pub async fn connect(&self) -> Result<Connection> {
        let invalid = |error: tonic::transport::Error| {
            Error::Usage(format!("{}: {}", self.address, root_cause(&error)))
        };
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{}", self.address))
            .map_err(invalid)?
            .tcp_nodelay(true)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(self.silence)
            .keep_alive_while_idle(true)
            .initial_stream_window_size(self.window.0)
            .initial_connection_window_size(self.window.of_connection())
            .max_frame_size(self.window.frame());
        if let Some(tls) = &self.tls {
            let config = tls.load(&self.address.host)?;
            endpoint = endpoint.tls_config(config).map_err(invalid)?;
        }
        match tokio::time::timeout(self.silence, endpoint.connect()).await {
            Ok(Ok(channel)) => Ok(InterceptedService::new(channel, self.credentials.clone())),
            Ok(Err(error)) => Err(Error::Unavailable(root_cause(&error))),
            Err(_) => Err(Error::Unavailable("it did not answer".into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_addresses() {
        for (text, shown, https, loopback) in [
            ("127.0.0.1:7070", "127.0.0.1:7070", false, true),
            (" http://localhost:1/", "localhost:1", false, true),
            ("[::1]:80", "[::1]:80", false, true),
            ("https://fits.example", "fits.example:443", true, false),
        ] {
            let address: Address = text.parse().unwrap();
            assert_eq!(address.to_string(), shown);
            assert_eq!((address.https, address.is_loopback()), (https, loopback));
        }
        for bad in ["", "host", ":1", "a:70000", "ftp://a:1", "u@a:1", "[a]:1"] {
            assert!(bad.parse::<Address>().is_err(), "{bad}");
        }
    }
}
