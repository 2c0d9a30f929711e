//! One try of a call, and how it can fail.

use tweedfield_common::Error;
use tweedfield_proto::v1::coordinator_client::CoordinatorClient;
use tweedfield_transport::client::Connection;

pub type Stub = CoordinatorClient<Connection>;

/// How one try failed.
pub enum Failure {
    Remote(tonic::Status),
    Local(Error),
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        Self::Remote(status)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Local(error)
    }
}

pub type Tried<T> = std::result::Result<T, Failure>;
