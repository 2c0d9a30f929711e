//! What a bucket's error means, and how much of it may be shown.

use std::error::Error as _;

use object_store::client::HttpError;
use tweedfield_proto::status::root_cause;

/// Whether the same request may succeed later: the network failed, or the server is busy.
pub fn may_pass(error: &object_store::Error) -> bool {
    let text = describe(error);
    // object_store keeps the status of a failed listing in its message alone.
    let status = text
        .split_once("status code: ")
        .and_then(|(_, rest)| rest.get(..3));
    match status.and_then(|status| status.parse::<u16>().ok()) {
        Some(400) => text.contains("RequestTimeout"),
        Some(status) => matches!(status, 408 | 429 | 500 | 502..=504),
        None => {
            let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
            causes.any(|cause| cause.is::<HttpError>() || cause.is::<reqwest::Error>())
                && !text.contains("builder error")
                && !text.contains("invalid peer certificate")
        }
    }
}

/// The cause, without what can quote a secret: the body of the reply, and the signature in a URL.
pub fn describe(error: &object_store::Error) -> String {
    let whole = error.to_string();
    let root = root_cause(error);
    let text = match whole.contains(&root) {
        true => whole,
        false => format!("{whole}: {root}"),
    };
    let advice = match text.contains("URL scheme is not allowed") {
        true => {
            ". An endpoint without TLS needs AWS_ALLOW_HTTP=true, or the same with GOOGLE_ or AZURE_"
        }
        false => "",
    };
    without_queries(&without_xml(&text)) + advice
}

fn without_xml(text: &str) -> String {
    let Some((before, body)) = text.split_once('<') else {
        return text.into();
    };
    let code = (body.split_once("<Code>")).and_then(|(_, rest)| rest.split_once('<'));
    format!("{before}{}", code.map_or("", |(code, _)| code))
}

fn without_queries(text: &str) -> String {
    let words = text.split(' ').map(|word| match word.split_once('?') {
        Some((address, _)) if address.contains("://") => address,
        _ => word,
    });
    words.collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_is_cut_down_to_its_code_and_a_url_to_its_path() {
        let reply = "403: <?xml?><Error><Code>Denied</Code><Token>hush</Token></Error>";
        assert_eq!(without_xml(reply), "403: Denied");
        assert_eq!(
            without_queries("GET http://a/b?sig=hush in 1s"),
            "GET http://a/b in 1s"
        );
    }
}
