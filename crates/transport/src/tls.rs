//! Certificates. Their files are read again for each connection, so renewing one needs no restart.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tonic::transport::ClientTlsConfig;
use tweedfield_common::{Error, Result};

/// The name that a handshake gives to HTTP/2.
pub(crate) const GRPC: &[u8] = b"h2";

/// A certificate chain and its private key, in PEM files.
#[derive(Clone, Debug)]
pub struct Identity {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Clone, Debug)]
pub struct ServerTls {
    pub identity: Identity,
    /// With it, every client must show a certificate that this authority signed.
    pub client_authority: Option<PathBuf>,
}

#[derive(Clone, Debug)]
pub struct ClientTls {
    /// `None`: the authorities that this machine trusts.
    pub authority: Option<PathBuf>,
    pub identity: Option<Identity>,
    /// The name that the server's certificate must bear. `None`: the host that was dialled.
    pub name: Option<String>,
}

/// Chooses the cryptography for this process. It must precede any TLS, that of buckets included.
pub fn install_provider() {
    // An error means that it is installed already.
    let _ = provider().install_default();
}

#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but is much quicker to build"
)]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

impl ServerTls {
    pub(crate) fn load(&self, protocol: &[u8]) -> Result<Arc<ServerConfig>> {
        let provider = Arc::new(provider());
        let builder = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .expect("ring supports the default versions");
        let builder = match &self.client_authority {
            None => builder.with_no_client_auth(),
            Some(path) => {
                let trusted = Arc::new(authorities(path)?);
                let verifier = WebPkiClientVerifier::builder_with_provider(trusted, provider)
                    .build()
                    .map_err(|cause| unusable(path, cause))?;
                builder.with_client_cert_verifier(verifier)
            }
        };
        let Identity { certificate, key } = &self.identity;
        // The parser's own message could quote a line of the key.
        let secret = PrivateKeyDer::from_pem_slice(&read(key)?)
            .map_err(|_| unusable(key, "it holds no private key in PEM"))?;
        let mut config = builder
            .with_single_cert(certificates(certificate)?, secret)
            .map_err(|cause| unusable(certificate, cause))?;
        config.alpn_protocols = vec![protocol.to_vec()];
        Ok(Arc::new(config))
    }
}

impl ClientTls {
    /// Fails if a file is missing or is not what it should be.
    pub fn check(&self) -> Result<()> {
        if let Some(identity) = self.identity.clone() {
            let as_server = ServerTls {
                identity,
                client_authority: None,
            };
            as_server.load(GRPC)?;
        }
        self.load("localhost").map(drop)
    }

    pub(crate) fn load(&self, host: &str) -> Result<ClientTlsConfig> {
        install_provider();
        let trusted = match &self.authority {
            Some(path) => authorities(path)?,
            None => {
                let mut trusted = RootCertStore::empty();
                trusted.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
                trusted
            }
        };
        let config = ClientTlsConfig::new()
            .trust_anchors(trusted.roots)
            .domain_name(self.name.as_deref().unwrap_or(host));
        Ok(match &self.identity {
            None => config,
            Some(Identity { certificate, key }) => config.identity(
                tonic::transport::Identity::from_pem(read(certificate)?, read(key)?),
            ),
        })
    }
}

/// A file of certificates that a server depends on.
#[derive(Clone)]
pub enum CertificateFile {
    /// It is of no use once any of its certificates has expired.
    Chain(PathBuf),
    /// It serves until the last has, since an old and a new one overlap in a renewal.
    Authorities(PathBuf),
}

impl CertificateFile {
    /// In seconds since 1970. `None` if the file cannot be read.
    pub(crate) fn expiry(&self) -> Option<i64> {
        let (Self::Chain(path) | Self::Authorities(path)) = self;
        let end = |certificate: &CertificateDer| {
            let (_, parsed) = x509_parser::parse_x509_certificate(certificate).ok()?;
            Some(parsed.validity().not_after.timestamp())
        };
        let certificates = certificates(path).ok()?;
        let ends = certificates.iter().map(end);
        match self {
            Self::Chain(_) => ends.min()?,
            Self::Authorities(_) => ends.max()?,
        }
    }
}

fn authorities(path: &Path) -> Result<RootCertStore> {
    let mut trusted = RootCertStore::empty();
    for certificate in certificates(path)? {
        (trusted.add(certificate)).map_err(|cause| unusable(path, cause))?;
    }
    Ok(trusted)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_slice_iter(&read(path)?)
        .collect::<std::result::Result<Vec<_>, _>>()
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| unusable(path, "it holds no certificate in PEM"))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|cause| unusable(path, cause))
}

fn unusable(path: &Path, cause: impl Display) -> Error {
    Error::Usage(format!("cannot use {} for TLS: {cause}", path.display()))
}
