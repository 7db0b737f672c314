//! The three controls of an MPEG-2 request.

use super::frames::Place;
use crate::codec::stateless::flags;
use crate::codec::stateless::ref_slots::timestamp;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::mpeg2::{
    quantiser_matrix, PictureCodingExtension, PictureHeader, SequenceExtension, SequenceHeader, Structure,
};
use crate::codec::syntax::Result;
use crate::v4l2::sys;

/// 6.3.11, in zigzag order.
const DEFAULT_INTRA_MATRIX: [u8; 64] = [
    8, 16, 16, 19, 16, 19, 22, 22, 22, 22, 22, 22, 26, 24, 26, 27, 27, 27, 26, 26, 26, 26, 27, 27, 27, 29,
    29, 29, 34, 34, 34, 29, 29, 29, 27, 27, 29, 29, 32, 32, 34, 34, 37, 38, 37, 35, 35, 34, 35, 38, 38, 40,
    40, 40, 48, 48, 46, 46, 56, 56, 58, 69, 69, 83,
];
const DEFAULT_NON_INTRA_MATRIX: [u8; 64] = [16; 64];

pub fn sequence(header: &SequenceHeader, extension: &SequenceExtension) -> sys::v4l2_ctrl_mpeg2_sequence {
    let size = header.size();
    sys::v4l2_ctrl_mpeg2_sequence {
        horizontal_size: size.width as u16,
        vertical_size: size.height as u16,
        vbv_buffer_size: u32::from(extension.vbv_buffer_size_extension) << 10
            | u32::from(header.vbv_buffer_size_value),
        profile_and_level_indication: extension.profile_and_level_indication.into(),
        chroma_format: extension.chroma_format,
        flags: flags([(extension.progressive_sequence, sys::V4L2_MPEG2_SEQ_FLAG_PROGRESSIVE)]) as u8,
    }
}

pub fn picture(
    header: &PictureHeader,
    coding: &PictureCodingExtension,
    place: &Place,
) -> sys::v4l2_ctrl_mpeg2_picture {
    // A field picture always codes 0, but drivers tell a first field from a second by this flag.
    let top_field_first = match coding.picture_structure {
        Structure::Frame => coding.top_field_first,
        Structure::TopField => !place.is_second_field,
        Structure::BottomField => place.is_second_field,
    };
    sys::v4l2_ctrl_mpeg2_picture {
        backward_ref_ts: timestamp(place.backward),
        forward_ref_ts: timestamp(place.forward),
        flags: flags([
            (top_field_first, sys::V4L2_MPEG2_PIC_FLAG_TOP_FIELD_FIRST),
            (coding.frame_pred_frame_dct, sys::V4L2_MPEG2_PIC_FLAG_FRAME_PRED_DCT),
            (coding.concealment_motion_vectors, sys::V4L2_MPEG2_PIC_FLAG_CONCEALMENT_MV),
            (coding.q_scale_type, sys::V4L2_MPEG2_PIC_FLAG_Q_SCALE_TYPE),
            (coding.intra_vlc_format, sys::V4L2_MPEG2_PIC_FLAG_INTRA_VLC),
            (coding.alternate_scan, sys::V4L2_MPEG2_PIC_FLAG_ALT_SCAN),
            (coding.repeat_first_field, sys::V4L2_MPEG2_PIC_FLAG_REPEAT_FIRST),
            (coding.progressive_frame, sys::V4L2_MPEG2_PIC_FLAG_PROGRESSIVE),
        ]),
        f_code: coding.f_code,
        picture_coding_type: header.picture_coding_type as u8,
        picture_structure: coding.picture_structure as u8,
        intra_dc_precision: coding.intra_dc_precision,
        ..Default::default()
    }
}

/// As a sequence header resets them. 4:2:0 has no matrices for chroma.
pub fn matrices(header: &SequenceHeader) -> sys::v4l2_ctrl_mpeg2_quantisation {
    sys::v4l2_ctrl_mpeg2_quantisation {
        intra_quantiser_matrix: header.intra_quantiser_matrix.unwrap_or(DEFAULT_INTRA_MATRIX),
        non_intra_quantiser_matrix: header.non_intra_quantiser_matrix.unwrap_or(DEFAULT_NON_INTRA_MATRIX),
        ..Default::default()
    }
}

/// Reads a quant matrix extension (6.2.3.2) on from its identifier.
pub fn load_matrices(r: &mut Reader, matrices: &mut sys::v4l2_ctrl_mpeg2_quantisation) -> Result<()> {
    for matrix in [&mut matrices.intra_quantiser_matrix, &mut matrices.non_intra_quantiser_matrix] {
        *matrix = r.optional(quantiser_matrix)?.unwrap_or(*matrix);
    }
    Ok(())
}
