//! Buckets, set up from the usual `AWS_*` variables.

use std::time::Duration;

use object_store::RetryConfig;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use tweedfield_common::{Error, Result};
use tweedfield_proto::status::root_cause;

use crate::CLOUD_METADATA_VARIABLE;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    pub bucket: String,
    /// Without a slash at either end.
    pub key: String,
}

impl Url {
    /// `None` if `text` does not begin with `s3://`.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let Some(rest) = text.strip_prefix("s3://") else {
            return Ok(None);
        };
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let key = key.trim_end_matches('/');
        // The messages do not repeat the URL: it might hold a secret.
        let fits = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        if !bucket.starts_with(|c: char| c.is_ascii_alphanumeric()) || !bucket.chars().all(fits) {
            return Err(Error::Data(
                "an S3 URL is s3://BUCKET/KEY; credentials go in AWS_* variables".into(),
            ));
        }
        if !key.is_empty() && key.split('/').any(|part| matches!(part, "" | "." | "..")) {
            return Err(Error::Data(
                "an S3 key cannot have an empty, `.` or `..` part".into(),
            ));
        }
        Ok(Some(Self {
            bucket: bucket.into(),
            key: key.into(),
        }))
    }

    pub fn contains(&self, other: &Self) -> bool {
        let below = |rest: &str| self.key.is_empty() || rest.is_empty() || rest.starts_with('/');
        self.bucket == other.bucket && other.key.strip_prefix(&self.key).is_some_and(below)
    }
}

pub fn connect(bucket: &str, cloud_metadata: bool) -> Result<AmazonS3> {
    tweedfield_transport::tls::install_provider();
    let builder = AmazonS3Builder::from_env();
    if !cloud_metadata && would_ask_for_credentials(&builder) {
        return Err(Error::Usage(format!(
            "there are no S3 credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
             {CLOUD_METADATA_VARIABLE}=true to ask the cloud's metadata service for them"
        )));
    }
    // Callers retry for as long as it makes sense, and say so meanwhile.
    let retry = RetryConfig {
        max_retries: 3,
        retry_timeout: Duration::from_secs(10),
        ..RetryConfig::default()
    };
    let builder = builder.with_bucket_name(bucket).with_retry(retry);
    (builder.build()).map_err(|error| Error::Usage(format!("S3: {}", describe(&error))))
}

/// Without keys or a web identity, the client would turn to a link-local metadata address.
fn would_ask_for_credentials(builder: &AmazonS3Builder) -> bool {
    let has = |key| builder.get_config_value(&key).is_some();
    let anonymous = builder.get_config_value(&Key::SkipSignature).as_deref() == Some("true")
        && builder.get_config_value(&Key::S3Express).as_deref() != Some("true");
    let has_keys = has(Key::AccessKeyId) || has(Key::SecretAccessKey);
    !(anonymous || has_keys || has(Key::WebIdentityTokenFile) && has(Key::RoleArn))
}

/// The cause, without the body of S3's reply: that can quote the key and the session token.
pub fn describe(error: &object_store::Error) -> String {
    let whole = error.to_string();
    let root = root_cause(error);
    let text = match whole.contains(&root) {
        true => whole,
        false => format!("{whole}: {root}"),
    };
    without_xml(&text)
}

fn without_xml(text: &str) -> String {
    let Some((before, body)) = text.split_once('<') else {
        return text.into();
    };
    let code = (body.split_once("<Code>")).and_then(|(_, rest)| rest.split_once('<'));
    format!("{before}{}", code.map_or("", |(code, _)| code))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        Url::parse(text).unwrap().unwrap()
    }

    #[test]
    fn a_prefix_holds_only_whole_parts() {
        assert!(url("s3://a/data/").contains(&url("s3://a/data/x.csv")));
        assert!(url("s3://a").contains(&url("s3://a/x")));
        assert!(!url("s3://a/data").contains(&url("s3://a/database/x")));
        assert!(!url("s3://a").contains(&url("s3://ab/x")));
    }

    #[test]
    fn bad_urls_are_refused_without_being_repeated() {
        for bad in [
            "s3://id:hush@a/x",
            "s3://",
            "s3://../hush",
            "s3://a/../hush",
        ] {
            assert!(!Url::parse(bad).unwrap_err().to_string().contains("hush"));
        }
    }

    #[test]
    fn only_missing_credentials_need_the_metadata_service() {
        let asks = |settings: &[(Key, &str)]| {
            let set = |builder: AmazonS3Builder, (key, value): &(Key, &str)| {
                builder.with_config(*key, *value)
            };
            would_ask_for_credentials(&settings.iter().fold(AmazonS3Builder::new(), set))
        };
        assert!(asks(&[]));
        assert!(asks(&[(Key::RoleArn, "role")]));
        assert!(asks(&[(Key::ContainerCredentialsRelativeUri, "/x")]));
        assert!(!asks(&[(Key::AccessKeyId, "id")]));
        assert!(!asks(&[(Key::SkipSignature, "true")]));
        assert!(!asks(&[
            (Key::RoleArn, "r"),
            (Key::WebIdentityTokenFile, "f")
        ]));
    }

    #[test]
    fn a_reply_is_cut_down_to_its_code() {
        let reply = "403: <?xml?><Error><Code>Denied</Code><Token>hush</Token></Error>";
        assert_eq!(without_xml(reply), "403: Denied");
    }
}
