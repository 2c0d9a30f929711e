//! How a command reaches its coordinator.

use std::path::PathBuf;
use std::time::Duration;

use tweedfield_common::{Error, Result};
use tweedfield_coordinator::client::Client;
use tweedfield_coordinator::people::Tokens;
use tweedfield_transport::Window;
use tweedfield_transport::client::{Address, Credentials, Dialer};
use tweedfield_transport::tls::ClientTls;

/// A token is never a flag, since other users of a machine can read a process's arguments.
pub const TOKEN_VARIABLE: &str = "TWEEDFIELD_TOKEN";
const SILENCE: Duration = Duration::from_secs(15);
const WAITING_PATIENCE: Duration = Duration::from_secs(3600);
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// HOST:PORT, or https://HOST:PORT for TLS with the system's authorities
    #[arg(long, env = "TWEEDFIELD_COORDINATOR", value_name = "ADDR")]
    coordinator: Address,
    /// Use TLS, and accept only a certificate from this authority
    #[arg(long, env = "TWEEDFIELD_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// The name on the coordinator's certificate [default: its host]
    #[arg(long, env = "TWEEDFIELD_TLS_NAME", value_name = "NAME")]
    tls_name: Option<String>,
    /// A file with the token; or set TWEEDFIELD_TOKEN
    #[arg(long, env = "TWEEDFIELD_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Send the token beyond loopback without TLS
    #[arg(long, env = "TWEEDFIELD_INSECURE")]
    insecure: bool,
    /// How long to retry in an outage [default: 3600 when waiting for a run, else 20]
    #[arg(long, env = "TWEEDFIELD_RETRY_FOR", value_name = "SECONDS", value_parser = crate::cli::arguments::seconds)]
    retry_for: Option<Duration>,
    #[arg(skip)]
    token: Option<String>,
}

pub fn tokens(file: Option<PathBuf>) -> Option<Tokens> {
    let given = || std::env::var(TOKEN_VARIABLE).ok().map(Tokens::Given);
    file.map(Tokens::File).or_else(given)
}

impl Connection {
    /// A token that a program gives comes before the file and the variable.
    pub fn with_token(self, token: Option<String>) -> Self {
        Self { token, ..self }
    }

    pub fn client(self, is_waiting: bool, note: impl Fn(&str) + 'static) -> Result<Client> {
        let address = self.coordinator;
        let is_secure = address.https || self.tls_ca.is_some() || self.tls_name.is_some();
        let credentials = match self
            .token
            .map(Tokens::Given)
            .or_else(|| tokens(self.token_file))
        {
            None => Credentials::default(),
            Some(tokens) if is_secure || self.insecure || address.is_loopback() => {
                Credentials::bearer(&tokens.first()?)?
            }
            Some(_) => {
                return Err(Error::Usage(format!(
                    "the token would go to {address} unencrypted: give --tls-ca, an https:// \
                     address, or --insecure"
                )));
            }
        };
        let dialer = Dialer {
            address,
            tls: is_secure.then_some(ClientTls {
                authority: self.tls_ca,
                identity: None,
                name: self.tls_name,
            }),
            credentials,
            silence: SILENCE,
            window: Window::CLIENT,
        };
        let usual = if is_waiting {
            WAITING_PATIENCE
        } else {
            PATIENCE
        };
        Client::new(dialer, self.retry_for.unwrap_or(usual), move |cause| {
            note(&format!("reconnecting: {cause}"));
        })
    }
}
