//! Errors on the wire. The code carries the kind, so nobody has to read a message to decide.

use tonic::metadata::MetadataValue;
use tonic::{Code, Status};
use tweedfield_common::Error;

/// A status travels in a header, and clients cap those at 8 KiB after percent-encoding.
const MESSAGE_BYTES: usize = 2400;

/// Tells apart the kinds that share one code. A peer that sends none means bad data.
const KIND_HEADER: &str = "tweedfield-error";

pub fn from_error(error: Error) -> Status {
    let (code, kind) = match error {
        Error::Usage(_) => (Code::FailedPrecondition, None),
        Error::Data(_) => (Code::InvalidArgument, None),
        Error::Spec(_) => (Code::InvalidArgument, Some("spec")),
        Error::Damaged(_) => (Code::InvalidArgument, Some("damaged")),
        Error::Numerical(_) => (Code::InvalidArgument, Some("numerical")),
        _ => (Code::Unavailable, None),
    };
    let message = error.to_string();
    let mut status = Status::new(code, &message[..message.floor_char_boundary(MESSAGE_BYTES)]);
    if let Some(kind) = kind {
        status
            .metadata_mut()
            .insert(KIND_HEADER, MetadataValue::from_static(kind));
    }
    status
}

pub fn to_error(status: Status) -> Error {
    // Only a status made on this side, from a broken connection, has a source.
    if let Some(source) = std::error::Error::source(&status) {
        return Error::Unavailable(root_cause(source));
    }
    let message = status.message().to_owned();
    match status.code() {
        Code::InvalidArgument | Code::OutOfRange | Code::NotFound | Code::DataLoss => {
            match status
                .metadata()
                .get(KIND_HEADER)
                .map(MetadataValue::as_bytes)
            {
                Some(b"spec") => Error::Spec(message),
                Some(b"damaged") => Error::Damaged(message),
                Some(b"numerical") => Error::Numerical(message),
                _ => Error::Data(message),
            }
        }
        Code::FailedPrecondition | Code::Unauthenticated | Code::PermissionDenied => {
            Error::Usage(message)
        }
        Code::Unimplemented => Error::Usage(
            "the server does not have this method: it is an older version, or another service"
                .into(),
        ),
        _ => Error::Unavailable(message),
    }
}

/// The innermost message. The outer ones of a transport error say only "transport error".
pub fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kinds_survive_the_wire() {
        let again = |error| to_error(from_error(error));
        assert!(matches!(again(Error::Data("a".into())), Error::Data(m) if m == "a"));
        assert!(matches!(again(Error::Spec("a".into())), Error::Spec(_)));
        assert!(matches!(
            again(Error::Damaged("a".into())),
            Error::Damaged(_)
        ));
        assert!(matches!(
            again(Error::Numerical("a".into())),
            Error::Numerical(_)
        ));
        assert!(matches!(again(Error::Usage("b".into())), Error::Usage(m) if m == "b"));
        assert!(matches!(again(Error::Interrupted), Error::Unavailable(_)));
        let long = again(Error::Data("é".repeat(9000)));
        assert_eq!(long.to_string().len(), MESSAGE_BYTES);
    }

    #[test]
    fn a_broken_connection_can_be_retried() {
        let broken = std::io::Error::other("reset");
        let error = to_error(Status::from_error(Box::new(broken)));
        assert!(matches!(error, Error::Unavailable(m) if m == "reset"));
    }
}
