//! Video usability information (E.1.1).

use super::sps::MAX_DPB_FRAMES;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::vui::{Appearance, Timing};
use crate::codec::syntax::{check, Result};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vui {
    pub appearance: Appearance,
    pub timing: Option<Timing>,
    pub bitstream_restriction: Option<BitstreamRestriction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitstreamRestriction {
    pub max_num_reorder_frames: u8,
    pub max_dec_frame_buffering: u8,
}

impl Vui {
    /// Some encoders cut the VUI short or fill it wrongly. Decoding does not need it and nothing follows
    /// it, so a part that cannot be read counts as absent.
    pub(super) fn parse(r: &mut Reader) -> Self {
        let Ok(appearance) = Appearance::parse(r) else { return Self::default() };
        let Ok(timing) = r.optional(Timing::parse) else { return Self { appearance, ..Self::default() } };
        let restriction =
            skip_buffering(r, timing.is_some()).and_then(|()| r.optional(BitstreamRestriction::parse));
        Self { appearance, timing, bitstream_restriction: restriction.ok().flatten() }
    }
}

impl BitstreamRestriction {
    fn parse(r: &mut Reader) -> Result<Self> {
        r.skip(1)?; // motion_vectors_over_pic_boundaries_flag
        for _limit_on_bits_or_vectors in 0..4 {
            r.ue()?;
        }
        let max_num_reorder_frames = r.ue_in("max_num_reorder_frames", 0..=MAX_DPB_FRAMES)?;
        let max_dec_frame_buffering = r.ue_in("max_dec_frame_buffering", 0..=MAX_DPB_FRAMES)?;
        check("max_num_reorder_frames", max_num_reorder_frames <= max_dec_frame_buffering)?;
        Ok(Self { max_num_reorder_frames, max_dec_frame_buffering })
    }
}

/// From `fixed_frame_rate_flag` to `pic_struct_present_flag`.
fn skip_buffering(r: &mut Reader, has_timing: bool) -> Result<()> {
    r.skip(has_timing.into())?; // fixed_frame_rate_flag
    let nal_hrd = r.optional(skip_hrd_parameters)?;
    let vcl_hrd = r.optional(skip_hrd_parameters)?;
    if nal_hrd.or(vcl_hrd).is_some() {
        r.skip(1)?; // low_delay_hrd_flag
    }
    r.skip(1)
}

/// E.1.2.
fn skip_hrd_parameters(r: &mut Reader) -> Result<()> {
    let cpb_cnt_minus1 = r.ue_in("cpb_cnt_minus1", 0..=31u8)?;
    r.skip(4 + 4)?; // bit_rate_scale, cpb_size_scale
    for _ in 0..=cpb_cnt_minus1 {
        r.ue()?; // bit_rate_value_minus1
        r.ue()?; // cpb_size_value_minus1
        r.skip(1)?; // cbr_flag
    }
    r.skip(4 * 5) // the lengths of the delays and of time_offset
}
