//! Cuts a submission's large data messages into small ones as they arrive.
//!
//! tonic holds a message until it is whole, and keeps a buffer of that size for the rest of the call. With
//! messages of 8 MiB, a hundred uploads would take 800 MiB, and a slow one would look silent for minutes.

use bytes::Buf;
use bytes::BufMut;
use http_body_util::BodyExt;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures::{TryStreamExt, stream};
use http_body::Frame;
use http_body_util::StreamBody;
use prost::encoding::{decode_varint, encode_varint, encoded_len_varint};
use tonic::body::Body;
use tonic::codegen::{Service, http};
use tonic::server::NamedService;

/// A flag for compression, and the message's length.
const PREFIX_BYTES: usize = 5;
/// That of `SubmitRequest.data`: field 2, with a length.
const DATA_TAG: u8 = 2 << 3 | 2;
/// Room for the tag and for any length up to the limit.
const FIELD_BYTES: usize = 5;
const SMALL_BYTES: usize = 1024;

#[derive(Clone)]
pub struct InSmallParts<S>(pub S);

impl<S: NamedService> NamedService for InSmallParts<S> {
    const NAME: &str = S::NAME;
}

impl<S: Service<http::Request<Body>>> Service<http::Request<Body>> for InSmallParts<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: http::Request<Body>) -> S::Future {
        if !request.uri().path().ends_with("/Submit") {
            return self.0.call(request);
        }
        self.0.call(request.map(|body| {
            let mut cutter = Cutter::default();
            let frames = body.into_data_stream().map_ok(move |bytes| {
                let parts = cutter.cut(bytes).into_iter();
                stream::iter(parts.map(|part| Ok::<_, tonic::Status>(Frame::data(part))))
            });
            Body::new(StreamBody::new(frames.try_flatten()))
        }))
    }
}

#[derive(Default)]
struct Cutter {
    /// The start of a message, until it shows what kind it is.
    start: Vec<u8>,
    /// Of the present message.
    missing: usize,
    is_data: bool,
}

impl Cutter {
    /// Any message that is not plainly data passes unchanged, for tonic to judge.
    fn cut(&mut self, mut bytes: Bytes) -> Vec<Bytes> {
        let mut out = Vec::new();
        while !bytes.is_empty() {
            if self.missing > 0 {
                let part = bytes.split_to(self.missing.min(bytes.len()));
                self.missing -= part.len();
                self.pass(part, &mut out);
                continue;
            }
            self.start.push(bytes.get_u8());
            let Some((&[flag, ref length @ ..], field)) =
                self.start.split_first_chunk::<PREFIX_BYTES>()
            else {
                continue;
            };
            let length = u32::from_be_bytes(*length) as usize;
            let may_be_cut = flag == 0 && (SMALL_BYTES..=REQUEST_BYTES).contains(&length);
            if may_be_cut && field.len() < FIELD_BYTES {
                continue;
            }
            self.missing = length - field.len();
            let data = first_data(field, self.missing);
            self.is_data = data.is_some();
            let part = Bytes::copy_from_slice(data.unwrap_or(&self.start));
            self.start.clear();
            self.pass(part, &mut out);
        }
        out
    }

    fn pass(&self, part: Bytes, out: &mut Vec<Bytes>) {
        if self.is_data {
            let length = part.len() as u64;
            let mut start = vec![0];
            start.put_u32((1 + encoded_len_varint(length) + part.len()) as u32);
            start.push(DATA_TAG);
            encode_varint(length, &mut start);
            out.push(start.into());
        }
        out.push(part);
    }
}

/// The data in the first bytes of a message, if that and the `missing` bytes are one data field.
fn first_data(field: &[u8], missing: usize) -> Option<&[u8]> {
    let mut rest = field.strip_prefix(&[DATA_TAG])?;
    let length = decode_varint(&mut rest).ok()?;
    (length == (rest.len() + missing) as u64).then_some(rest)
}

pub const REQUEST_BYTES: usize = 8 << 20;

#[cfg(test)]
mod tests {
    use bytes::Buf;
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use prost::Message;
    use tweedfield_proto::v1::submit_request::Part;
    use tweedfield_proto::v1::{Submission, SubmitRequest};

    use super::*;

    fn framed(part: &Part) -> Vec<u8> {
        let message = SubmitRequest {
            part: Some(part.clone()),
        }
        .encode_to_vec();
        [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat()
    }

    /// The messages with all data in a row joined, and the length of the longest data.
    fn read(mut wire: &[u8]) -> (Vec<Part>, usize) {
        let (mut parts, mut longest) = (Vec::new(), 0);
        while wire.has_remaining() {
            assert_eq!(wire.get_u8(), 0);
            let length = wire.get_u32() as usize;
            let part = SubmitRequest::decode(wire.copy_to_bytes(length))
                .unwrap()
                .part
                .unwrap();
            if let Part::Data(data) = &part {
                longest = longest.max(data.len());
                if let Some(Part::Data(before)) = parts.last_mut() {
                    *before = [&before[..], data].concat().into();
                    continue;
                }
            }
            parts.push(part);
        }
        (parts, longest)
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn the_same_bytes_arrive_in_small_messages(
            messages in vec((any::<bool>(), prop_oneof![0..3usize, 1015..1030usize, 16_000..17_000usize]), 0..6),
            frame in 1..SMALL_BYTES,
        ) {
            let part = |&(is_data, length): &(bool, usize)| match is_data {
                true => Part::Data((0..length).map(|index| (index % 251) as u8).collect()),
                false => Part::Submission(Submission { spec: "a".repeat(length), ..Submission::default() }),
            };
            let wire: Vec<u8> = messages.iter().flat_map(|message| framed(&part(message))).collect();
            let mut cutter = Cutter::default();
            let cut = wire.chunks(frame).flat_map(|bytes| cutter.cut(Bytes::copy_from_slice(bytes)));
            let (parts, longest) = read(&cut.flatten().collect::<Vec<u8>>());
            prop_assert_eq!(parts, read(&wire).0);
            prop_assert!(longest < SMALL_BYTES);
        }

        #[test]
        fn what_is_not_a_data_message_passes_unchanged(mut wire in vec(prop_oneof![Just(0u8), any::<u8>()], 0..64)) {
            wire.retain(|&byte| byte != DATA_TAG);
            let mut cutter = Cutter::default();
            let out = cutter.cut(wire.clone().into()).concat();
            prop_assert_eq!([out, cutter.start].concat(), wire);
        }
    }
}
