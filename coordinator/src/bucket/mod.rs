//! Buckets in Amazon S3, Google Cloud Storage and Azure Blob Storage.

mod connect;
mod failure;
mod requests;
mod variables;

pub use connect::CLOUD_METADATA_VARIABLE;
pub use failure::{describe, may_pass};
use object_store::path::Path as Key;
use tweedfield_common::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Provider {
    Amazon,
    Google,
    Azure,
}

impl Provider {
    const ALL: [Self; 3] = [Self::Amazon, Self::Google, Self::Azure];

    fn scheme(self) -> &'static str {
        match self {
            Self::Amazon => "s3://",
            Self::Google => "gs://",
            Self::Azure => "az://",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Url {
    provider: Provider,
    bucket: String,
    /// As it was written, without a slash at either end.
    pub key: Key,
}

impl Url {
    /// `None` if `text` does not begin with the scheme of a bucket.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        let split = |provider: Provider| Some((provider, text.strip_prefix(provider.scheme())?));
        let Some((provider, rest)) = Provider::ALL.into_iter().find_map(split) else {
            return Ok(None);
        };
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let key = key.trim_end_matches('/');
        // The messages do not repeat the URL: it might hold a secret.
        let fits = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        if !bucket.starts_with(|c: char| c.is_ascii_alphanumeric()) || !bucket.chars().all(fits) {
            return Err(Error::Data(format!(
                "the URL must be {}BUCKET/KEY; credentials go in environment variables",
                provider.scheme()
            )));
        }
        let parsed = Key::parse(key).ok().filter(|parsed| parsed.as_ref() == key);
        let key = parsed.ok_or_else(|| {
            let rule =
                "a key in a bucket cannot have an empty, `.` or `..` part, or a control character";
            Error::Data(rule.into())
        })?;
        let bucket = bucket.into();
        Ok(Some(Self {
            provider,
            bucket,
            key,
        }))
    }

    pub fn contains(&self, other: &Self) -> bool {
        (self.provider, &self.bucket) == (other.provider, &other.bucket)
            && other.key.prefix_matches(&self.key)
    }

    /// The URL of any key in the same bucket.
    pub fn of(&self, key: &Key) -> String {
        format!("{}{}/{key}", self.provider.scheme(), self.bucket)
    }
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
        assert!(!url("s3://a").contains(&url("gs://a/x")));
    }

    #[test]
    fn bad_urls_are_refused_without_being_repeated() {
        for bad in [
            "s3://id:hush@a/x",
            "s3://",
            "gs://../hush",
            "az://a/../hush",
            "s3://a//hush",
            "s3://a/b//hush",
            "s3://a/\nhush",
        ] {
            assert!(!Url::parse(bad).unwrap_err().to_string().contains("hush"));
        }
    }
}
