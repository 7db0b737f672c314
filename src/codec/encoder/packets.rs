//! What an encoder's buffers hold, read from the bitstream: drivers differ in where they put headers, and
//! in whether their key-frame flag means that decoding can start there.

use crate::codec::syntax::annexb;
use crate::codec::Codec;
use crate::v4l2::sys;

/// Keeps a stream's headers apart from its pictures.
pub struct Headers {
    codec: Codec,
    bytes: Vec<u8>,
    /// A picture has come, so the headers are complete.
    complete: bool,
}

impl Headers {
    pub fn new(codec: Codec) -> Self {
        Self { codec, bytes: Vec::new(), complete: false }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The rest of a buffer once the headers, or a repeat of them, are taken out. Headers that change
    /// within the stream stay in it.
    pub fn strip(&mut self, payload: &[u8]) -> Vec<u8> {
        let (headers, rest): (Vec<_>, Vec<_>) = match self.codec {
            Codec::H264 => annexb::units(payload).partition(|unit| annexb::is_h264_parameter_set(unit)),
            _ => (Vec::new(), vec![payload]),
        };
        if !self.complete {
            self.bytes.extend(headers.concat());
            self.complete = !rest.is_empty();
        } else if !headers
            .iter()
            .all(|unit| annexb::units(&self.bytes).any(|known| annexb::body(known) == annexb::body(unit)))
        {
            return payload.to_vec();
        }
        rest.concat()
    }
}

/// Whether decoding can start at this picture.
pub fn is_key_frame(codec: Codec, data: &[u8]) -> bool {
    match codec {
        Codec::H264 => annexb::units(data).any(annexb::is_h264_idr),
        _ => {
            // The flags are the sixth word of the frame's header.
            let flags =
                data.get(20..).and_then(<[u8]>::first_chunk).map_or(0, |&word| u32::from_be_bytes(word));
            flags & sys::V4L2_FWHT_FL_I_FRAME as u32 != 0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SPS: &[u8] = &[0, 0, 0, 1, 0x67, 1];
    const PPS: &[u8] = &[0, 0, 0, 1, 0x68, 2];
    const IDR: &[u8] = &[0, 0, 0, 1, 0x65, 3];

    #[test]
    fn headers_are_gathered_once_and_only_repeats_are_dropped() {
        let mut headers = Headers::new(Codec::H264);
        assert!(headers.strip(SPS).is_empty());
        assert_eq!(headers.strip(&[PPS, IDR].concat()), IDR);
        assert_eq!(headers.strip(&[SPS, PPS, IDR].concat()), IDR);
        let changed = [&[0, 0, 1, 0x68, 9], IDR].concat();
        assert_eq!(headers.strip(&changed), changed);
        assert_eq!(headers.bytes(), [SPS, PPS].concat());
    }
}
