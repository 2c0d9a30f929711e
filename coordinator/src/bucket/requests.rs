//! What is changed in a bucket's requests on their way out.

use std::io;
use std::time::Duration;

use http::header::ACCEPT_ENCODING;
use http::{HeaderValue, Method};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};
use object_store::{ClientConfigKey, ClientOptions};

use super::Provider;

/// An upload gets the read timeout once more for each this many bytes.
const BYTES_PER_TIMEOUT: usize = 128 << 10;

#[derive(Debug)]
pub struct Connector(pub Provider);

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let connect = |options| ReqwestConnector::default().connect(options);
        let timeout = options.get_config_value(&ClientConfigKey::ReadTimeout);
        Ok(HttpClient::new(Requests {
            provider: self.0,
            usual: connect(options)?,
            for_uploads: connect(&options.clone().with_read_timeout_disabled())?,
            read_timeout: (timeout.and_then(|text| humantime::parse_duration(&text).ok()))
                .unwrap_or(Duration::MAX),
        }))
    }
}

#[derive(Debug)]
struct Requests {
    provider: Provider,
    usual: HttpClient,
    for_uploads: HttpClient,
    read_timeout: Duration,
}

#[tonic::async_trait]
impl HttpService for Requests {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        if self.provider == Provider::Google && reads_an_object(&request) {
            // Otherwise Google unpacks a gzip-encoded object, and sends it with no length and no ranges.
            let as_stored = HeaderValue::from_static("gzip");
            request.headers_mut().insert(ACCEPT_ENCODING, as_stored);
        }
        match request.body().content_length() / BYTES_PER_TIMEOUT {
            0 => self.usual.execute(request).await,
            parts => self.upload(request, parts).await,
        }
    }
}

impl Requests {
    /// The read timeout runs from a request's start, and nothing is read while its body is sent. The system takes
    /// most of a body at once, so only it can see an upload fall silent, and it then ends the connection
    /// (`TCP_USER_TIMEOUT`). This limit is for a server that takes it all and never answers.
    async fn upload(&self, request: HttpRequest, parts: usize) -> Result<HttpResponse, HttpError> {
        let exchange = async {
            let (head, body) = self.for_uploads.execute(request).await?.into_parts();
            Ok(HttpResponse::from_parts(head, body.bytes().await?.into()))
        };
        let limit = self.read_timeout.saturating_mul(parts as u32 + 1);
        let timed_out = |_| {
            let cause = io::Error::new(io::ErrorKind::TimedOut, "an upload got no answer in time");
            HttpError::new(HttpErrorKind::Timeout, cause)
        };
        (tokio::time::timeout(limit, exchange).await).map_err(timed_out)?
    }
}

/// Listings and requests for credentials have a query or another method.
fn reads_an_object(request: &HttpRequest) -> bool {
    [Method::GET, Method::HEAD].contains(request.method()) && request.uri().query().is_none()
}
