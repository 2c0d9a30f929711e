//! The read-only web page. Its three files are the same for everyone. Its script asks for an overview with
//! the viewer's token, and so no cookie exists for another site to ride on.

mod overview;

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::State;
use axum::http::header::{self, HeaderName};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use tonic::metadata::MetadataMap;
use tweedfield_transport::http::{PeerAddress, plain};

use crate::runs::Runs;
use overview::Overview;

/// Nothing is loaded from elsewhere, and the browser refuses to turn a string into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'";

const FILES: [(&str, &str, &str); 3] = [
    ("/", "text/html; charset=utf-8", include_str!("index.html")),
    (
        "/page.css",
        "text/css; charset=utf-8",
        include_str!("page.css"),
    ),
    (
        "/page.js",
        "text/javascript; charset=utf-8",
        include_str!("page.js"),
    ),
];

/// `is_only_local` says that nothing but its loopback address protects the page.
pub fn routes(runs: Arc<Runs>, is_only_local: bool) -> Router {
    let overview = Router::new().route("/overview", get(overview));
    let with_file = |routes: Router, (path, kind, text): (_, &'static str, &'static str)| {
        routes.route(path, get(move || async move { (headers(kind), text) }))
    };
    (FILES.into_iter()).fold(overview.with_state((runs, is_only_local)), with_file)
}

async fn overview(
    State((runs, is_only_local)): State<(Arc<Runs>, bool)>,
    Extension(PeerAddress(peer)): Extension<PeerAddress>,
    request: HeaderMap,
) -> Response {
    if is_only_local && !is_addressed_locally(&request) {
        return plain(StatusCode::MISDIRECTED_REQUEST).into_response();
    }
    match (runs.context).identify(&MetadataMap::from_headers(request), peer) {
        Some(caller) => {
            let json = serde_json::json!(Overview::of(&runs, &caller)).to_string();
            (headers("application/json"), json).into_response()
        }
        None => {
            let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
            (challenge, plain(StatusCode::UNAUTHORIZED)).into_response()
        }
    }
}

/// Any web site can point a name of its own at 127.0.0.1, and then read what answers there.
fn is_addressed_locally(request: &HeaderMap) -> bool {
    let host = (request.get(header::HOST)).and_then(|own| Authority::try_from(own.as_bytes()).ok());
    host.is_some_and(|own| {
        own.host() == "localhost"
            || own
                .host()
                .trim_matches(['[', ']'])
                .parse::<IpAddr>()
                .is_ok()
    })
}

fn headers(kind: &'static str) -> [(HeaderName, &'static str); 5] {
    [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
    ]
}
