//! A bucket's client, set up from each provider's usual variables.

use std::env;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Amazon};
use object_store::azure::{AzureConfigKey as Azure, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey as Google};
use object_store::{ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};
use tweedfield_common::{Error, Result};

use super::requests::Connector;
use super::variables::{setting, settings};
use super::{Provider, Url, describe};

/// Set to `true`, it lets a bucket's client ask the cloud's metadata service for credentials.
pub const CLOUD_METADATA_VARIABLE: &str = "TWEEDFIELD_CLOUD_METADATA";

/// A transfer may take any time while bytes keep coming.
const TIMEOUTS: [(ClientConfigKey, &str); 2] = [
    (ClientConfigKey::Timeout, "365days"),
    (ClientConfigKey::ReadTimeout, "30s"),
];

// The three builders have the same methods, but no trait in common.
macro_rules! from_variables {
    ($builder:expr, $prefix:literal) => {
        (settings($prefix)?.into_iter()).fold($builder, |builder, (key, value)| {
            builder.with_config(key, value)
        })
    };
}

macro_rules! build {
    ($builder:expr, $key:ident) => {{
        // Callers retry for as long as it makes sense, and say so meanwhile.
        let mut builder = $builder.with_retry(RetryConfig {
            max_retries: 3,
            retry_timeout: Duration::from_secs(10),
            ..RetryConfig::default()
        });
        for (key, value) in TIMEOUTS {
            // The user's own setting stays.
            let unset = ClientOptions::new().get_config_value(&key);
            if builder.get_config_value(&$key::Client(key)) == unset {
                builder = builder.with_config($key::Client(key), value);
            }
        }
        builder
            .with_http_connector(Connector(Provider::$key))
            .build()
            .map(|client| Arc::new(client) as Arc<dyn ObjectStore>)
    }};
}

impl Url {
    /// Without `cloud_metadata`, it refuses where the client would turn to a metadata service.
    pub fn connect(&self, cloud_metadata: bool) -> Result<Arc<dyn ObjectStore>> {
        tweedfield_transport::tls::install_provider();
        let require = |has_credentials: bool, service: &str, variables: &str| {
            (has_credentials || cloud_metadata)
                .then_some(())
                .ok_or_else(|| {
                    Error::Usage(format!(
                        "there are no {service} credentials: set {variables}, or \
                     {CLOUD_METADATA_VARIABLE}=true to ask the cloud's metadata service for them"
                    ))
                })
        };
        let client = match self.provider {
            Provider::Amazon => {
                let builder =
                    from_variables!(AmazonS3Builder::new(), "AWS_").with_bucket_name(&self.bucket);
                let variables = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
                require(has_amazon_credentials(&builder), "S3", variables)?;
                build!(builder, Amazon)
            }
            Provider::Google => {
                let mut builder = GoogleCloudStorageBuilder::new();
                if let Some(path) = setting("SERVICE_ACCOUNT")? {
                    builder = builder.with_service_account_path(path);
                }
                let builder = from_variables!(builder, "GOOGLE_").with_bucket_name(&self.bucket);
                let has_credentials = has_google_credentials(&builder) || has_gcloud_login();
                require(
                    has_credentials,
                    "Google Cloud",
                    "GOOGLE_APPLICATION_CREDENTIALS",
                )?;
                build!(builder, Google)
            }
            Provider::Azure => {
                let mut builder = from_variables!(MicrosoftAzureBuilder::new(), "AZURE_")
                    .with_container_name(&self.bucket);
                if let Some(endpoint) = setting("IDENTITY_ENDPOINT")? {
                    builder = builder.with_msi_endpoint(endpoint);
                }
                let variables = "AZURE_STORAGE_ACCOUNT_NAME and AZURE_STORAGE_ACCOUNT_KEY";
                require(has_azure_credentials(&builder), "Azure", variables)?;
                build!(builder, Azure)
            }
        };
        client.map_err(|error| {
            let scheme = self.provider.scheme();
            Error::Usage(format!(
                "cannot use {scheme}{}: {}",
                self.bucket,
                describe(&error)
            ))
        })
    }
}

fn has_amazon_credentials(builder: &AmazonS3Builder) -> bool {
    let has = |key| builder.get_config_value(&key).is_some();
    let is_on = |key| is_true(builder.get_config_value(&key));
    // EKS sets these two only in a pod whose service account was given a role.
    let has_pod_identity = has(Amazon::ContainerCredentialsFullUri)
        && has(Amazon::ContainerAuthorizationTokenFile)
        && !has(Amazon::ContainerCredentialsRelativeUri);
    (is_on(Amazon::SkipSignature) && !is_on(Amazon::S3Express))
        || (has(Amazon::AccessKeyId) || has(Amazon::SecretAccessKey))
        || (has(Amazon::WebIdentityTokenFile) && has(Amazon::RoleArn))
        || has_pod_identity
}

fn has_google_credentials(builder: &GoogleCloudStorageBuilder) -> bool {
    let keys = [
        Google::ServiceAccount,
        Google::ServiceAccountKey,
        Google::ApplicationCredentials,
        Google::BearerToken,
    ];
    is_true(builder.get_config_value(&Google::SkipSignature))
        || keys
            .iter()
            .any(|key| builder.get_config_value(key).is_some())
}

/// Whether `gcloud auth application-default login` has left its file.
fn has_gcloud_login() -> bool {
    let (home, folder) = match cfg!(windows) {
        true => ("APPDATA", "gcloud"),
        false => ("HOME", ".config/gcloud"),
    };
    let file = Path::new(folder).join("application_default_credentials.json");
    env::var_os(home).is_some_and(|home| Path::new(&home).join(file).exists())
}

fn has_azure_credentials(builder: &MicrosoftAzureBuilder) -> bool {
    let has = |key| builder.get_config_value(&key).is_some();
    let is_on = |key| is_true(builder.get_config_value(&key));
    let has_client = has(Azure::ClientId)
        && has(Azure::AuthorityId)
        && (has(Azure::FederatedTokenFile) || has(Azure::ClientSecret));
    let has_secret = [Azure::AccessKey, Azure::SasKey, Azure::Token]
        .into_iter()
        .any(has);
    let kind = builder.get_config_value(&Azure::CredentialType);
    is_on(Azure::SkipSignature)
        || is_on(Azure::UseEmulator)
        || match kind.as_deref().unwrap_or("auto") {
            "auto" => has_secret || has_client || is_on(Azure::UseAzureCli),
            named => named != "managed_identity",
        }
}

/// A switch, as object_store reads it.
fn is_true(value: Option<String>) -> bool {
    value.is_some_and(|value| ["1", "true", "on", "yes", "y"].contains(&&*value.to_lowercase()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a builder with just these settings has credentials.
    macro_rules! has {
        ($judge:ident, $builder:ident $(, $key:expr => $value:expr)*) => {
            $judge(&$builder::new()$(.with_config($key, $value))*)
        };
    }

    #[test]
    fn only_missing_credentials_need_amazons_metadata_service() {
        use {Amazon::*, AmazonS3Builder as Builder, has_amazon_credentials as judge};
        assert!(!has!(judge, Builder));
        assert!(!has!(judge, Builder, RoleArn => "role"));
        assert!(!has!(judge, Builder, ContainerCredentialsRelativeUri => "/x"));
        assert!(!has!(judge, Builder, ContainerCredentialsFullUri => "x"));
        assert!(!has!(judge, Builder, SkipSignature => "true", S3Express => "1"));
        assert!(has!(judge, Builder, AccessKeyId => "id"));
        assert!(has!(judge, Builder, SkipSignature => "true"));
        assert!(has!(judge, Builder, RoleArn => "r", WebIdentityTokenFile => "f"));
    }

    #[test]
    fn only_missing_credentials_need_googles_metadata_service() {
        use {Google::*, GoogleCloudStorageBuilder as Builder, has_google_credentials as judge};
        assert!(!has!(judge, Builder));
        assert!(!has!(judge, Builder, SkipSignature => "false"));
        assert!(has!(judge, Builder, ApplicationCredentials => "file"));
        assert!(has!(judge, Builder, BearerToken => "token"));
    }

    #[test]
    fn only_missing_credentials_need_azures_metadata_service() {
        use {Azure::*, MicrosoftAzureBuilder as Builder, has_azure_credentials as judge};
        assert!(!has!(judge, Builder, AccountName => "a"));
        assert!(!has!(judge, Builder, ClientId => "c", AuthorityId => "t"));
        assert!(!has!(judge, Builder, AccessKey => "k", CredentialType => "managed_identity"));
        assert!(has!(judge, Builder, AccessKey => "k"));
        assert!(
            has!(judge, Builder, ClientId => "c", AuthorityId => "t", FederatedTokenFile => "f")
        );
    }
}
