//! The gRPC protocol and transport settings.
#![doc(hidden)]
