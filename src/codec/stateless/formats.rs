//! The formats that have a front end, as a table: adding one is adding a row.

use super::h264::H264;
use super::hevc::Hevc;
use super::{av1::Av1, mpeg2::Mpeg2, vp8::Vp8, vp9::Vp9, Driver, Frontend};
use crate::board::Device;
use crate::codec::Codec;
use crate::v4l2::{sys, Fourcc};

/// How V4L2 names one format on a stateless decoder, and what parses it.
#[derive(Debug)]
pub struct Row {
    codec: Codec,
    pub fourcc: Fourcc,
    frontend: fn(Driver) -> Box<dyn Frontend>,
}

static ROWS: &[Row] = &[
    Row { codec: Codec::H264, fourcc: Fourcc::new(b"S264"), frontend: |driver| Box::new(H264::new(driver)) },
    Row { codec: Codec::Hevc, fourcc: Fourcc::new(b"S265"), frontend: |driver| Box::new(Hevc::new(driver)) },
    Row { codec: Codec::Vp8, fourcc: Fourcc::new(b"VP8F"), frontend: |_| Box::<Vp8>::default() },
    Row { codec: Codec::Vp9, fourcc: Fourcc::new(b"VP9F"), frontend: |driver| Box::new(Vp9::new(driver)) },
    Row { codec: Codec::Av1, fourcc: Fourcc::new(b"AV1F"), frontend: |driver| Box::new(Av1::new(driver)) },
    Row { codec: Codec::Mpeg2, fourcc: Fourcc::new(b"MG2S"), frontend: |_| Box::<Mpeg2>::default() },
];

/// The formats that have a menu for the decode mode and one for start codes.
const MODES: [(Codec, u32, u32); 2] = [
    (Codec::H264, sys::V4L2_CID_STATELESS_H264_DECODE_MODE, sys::V4L2_CID_STATELESS_H264_START_CODE),
    (Codec::Hevc, sys::V4L2_CID_STATELESS_HEVC_DECODE_MODE, sys::V4L2_CID_STATELESS_HEVC_START_CODE),
];

/// The items of those menus, which are the same for both formats.
const SLICE_BASED: i64 = 0;
const ANNEX_B: i64 = 1;

impl Row {
    /// The row of a format, if `fourcc` is its stateless form.
    pub fn find(codec: Codec, fourcc: Fourcc) -> Option<&'static Self> {
        ROWS.iter().find(|row| (row.codec, row.fourcc) == (codec, fourcc))
    }

    /// A front end for this node, in the modes that its driver starts in.
    pub fn frontend(&self, device: &Device) -> Box<dyn Frontend> {
        let default = |id| device.control(id).map(|control| control.default);
        let modes = MODES.into_iter().find(|modes| modes.0 == self.codec);
        let controls = device.controls.iter();
        (self.frontend)(Driver {
            per_slice: modes.is_some_and(|(_, mode, _)| default(mode) == Some(SLICE_BASED)),
            start_codes: modes.is_some_and(|(.., start_code)| default(start_code) == Some(ANNEX_B)),
            controls: controls
                .map(|control| (control.id.0, control.elements.unwrap_or(1) as usize))
                .collect(),
        })
    }
}
