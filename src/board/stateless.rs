//! What a stateless decoder offers beyond its lists, which only trying finds out.

use super::Format;
use crate::v4l2::{av1, sys, Compound, Direction, Fourcc, Node, PixFormat, Size};

/// The formats of stateless decoders.
const FORMATS: [&[u8; 4]; 6] = [b"S264", b"S265", b"VP8F", b"VP9F", b"AV1F", b"MG2S"];

/// More than any hardware decodes, so that a driver answers with its limit.
const HUGE: Size = Size::new(16384, 16384);

/// A size that is whole blocks in every format, as drivers check it against the queue's.
const TRIAL_SIZE: Size = Size::new(640, 512);

impl Format {
    /// Whether a decoder that takes this needs the stream parsed for it.
    pub fn is_stateless(&self) -> bool {
        FORMATS.map(Fourcc::new).contains(&self.fourcc)
    }

    /// Fills in `largest` and `ten_bit_formats`.
    pub(super) fn try_stateless(&mut self, node: &Node) {
        let set = |size| node.set_format(Direction::Output, &PixFormat::new(self.fourcc, size));
        if self.modes.is_empty() {
            self.largest = set(HUGE).ok().map(|pix| pix.size).filter(|&size| size != HUGE);
        }
        let Some(sequence) = ten_bit_sequence(self.fourcc) else { return };
        match set(TRIAL_SIZE)
            .and_then(|_| node.set_compounds(&mut [sequence], None))
            .and_then(|()| node.formats(Direction::Capture))
        {
            Ok(offered) => self.ten_bit_formats = offered.into_iter().map(|(fourcc, _)| fourcc).collect(),
            Err(error) => log::debug!("{error}: {} has only 8 bits", self.fourcc),
        }
    }
}

/// The control that tells a driver of a 10-bit stream in 4:2:0.
fn ten_bit_sequence(fourcc: Fourcc) -> Option<Compound> {
    let (width, height) = (TRIAL_SIZE.width as u16, TRIAL_SIZE.height as u16);
    Some(match &fourcc.0.to_le_bytes() {
        b"S265" => Compound::new(
            sys::V4L2_CID_STATELESS_HEVC_SPS,
            sys::v4l2_ctrl_hevc_sps {
                pic_width_in_luma_samples: width,
                pic_height_in_luma_samples: height,
                bit_depth_luma_minus8: 2,
                bit_depth_chroma_minus8: 2,
                chroma_format_idc: 1,
                log2_diff_max_min_luma_coding_block_size: 3,
                log2_diff_max_min_luma_transform_block_size: 3,
                ..Default::default()
            },
        ),
        b"VP9F" => Compound::new(
            sys::V4L2_CID_STATELESS_VP9_FRAME,
            sys::v4l2_ctrl_vp9_frame {
                flags: sys::V4L2_VP9_FRAME_FLAG_X_SUBSAMPLING | sys::V4L2_VP9_FRAME_FLAG_Y_SUBSAMPLING,
                frame_width_minus_1: width - 1,
                frame_height_minus_1: height - 1,
                profile: 2,
                bit_depth: 10,
                ..Default::default()
            },
        ),
        b"AV1F" => Compound::new(
            av1::V4L2_CID_STATELESS_AV1_SEQUENCE,
            av1::v4l2_ctrl_av1_sequence {
                flags: av1::sequence_flag::SUBSAMPLING_X | av1::sequence_flag::SUBSAMPLING_Y,
                max_frame_width_minus_1: width - 1,
                max_frame_height_minus_1: height - 1,
                bit_depth: 10,
                ..Default::default()
            },
        ),
        _ => return None,
    })
}
