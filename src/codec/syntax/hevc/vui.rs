//! Video usability information (E.2.1).

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::vui::{Appearance, Timing, Window};
use crate::codec::syntax::Result;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vui {
    pub appearance: Appearance,
    /// Each picture is a field.
    pub field_seq_flag: bool,
    /// Picture timing messages begin with `pic_struct`.
    pub frame_field_info_present_flag: bool,
    /// Advice to a display. Decoders crop to the conformance window alone.
    pub default_display_window: Window,
    pub timing: Option<Timing>,
}

impl Vui {
    /// After an error, what was read before it stands.
    pub(super) fn read(&mut self, r: &mut Reader, max_sub_layers_minus1: u8) -> Result<()> {
        self.appearance = Appearance::parse(r)?;
        r.skip(1)?; // neutral_chroma_indication_flag
        self.field_seq_flag = r.flag()?;
        self.frame_field_info_present_flag = r.flag()?;
        self.default_display_window = r.optional(Window::parse)?.unwrap_or_default();
        self.timing = r.optional(Timing::parse)?;
        if self.timing.is_some() {
            skip_buffering(r, max_sub_layers_minus1)?;
        }
        r.optional(skip_bitstream_restriction).map(drop)
    }
}

fn skip_buffering(r: &mut Reader, max_sub_layers_minus1: u8) -> Result<()> {
    r.optional(Reader::ue)?; // vui_num_ticks_poc_diff_one_minus1
    r.optional(|r| skip_hrd_parameters(r, max_sub_layers_minus1)).map(drop)
}

fn skip_bitstream_restriction(r: &mut Reader) -> Result<()> {
    r.skip(3)?; // the flags on tiles, motion vectors and reference lists
    (0..5).try_for_each(|_limit| r.ue().map(drop))
}

/// E.2.2 and E.2.3.
fn skip_hrd_parameters(r: &mut Reader, max_sub_layers_minus1: u8) -> Result<()> {
    let models = r.u8(1)? + r.u8(1)?; // one for NAL units and one for VCL units
    let sub_pic_hrd_params_present_flag = models > 0 && r.flag()?;
    if sub_pic_hrd_params_present_flag {
        r.skip(8 + 5 + 1 + 5 + 4)?; // the tick divisor, lengths and scale for decoding units
    }
    if models > 0 {
        r.skip(4 + 4 + 5 + 5 + 5)?; // the scales, and the lengths of the delays
    }
    let rates_and_sizes = if sub_pic_hrd_params_present_flag { 4 } else { 2 };
    for _ in 0..=max_sub_layers_minus1 {
        let fixed_pic_rate_general_flag = r.flag()?;
        let fixed_pic_rate_within_cvs_flag = fixed_pic_rate_general_flag || r.flag()?;
        if fixed_pic_rate_within_cvs_flag {
            r.ue()?; // elemental_duration_in_tc_minus1
        }
        let low_delay_hrd_flag = !fixed_pic_rate_within_cvs_flag && r.flag()?;
        let cpb_cnt_minus1 = if low_delay_hrd_flag { 0 } else { r.ue_in("cpb_cnt_minus1", 0..=31)? };
        for _ in 0..models * (cpb_cnt_minus1 + 1) {
            (0..rates_and_sizes).try_for_each(|_| r.ue().map(drop))?;
            r.skip(1)?; // cbr_flag
        }
    }
    Ok(())
}
