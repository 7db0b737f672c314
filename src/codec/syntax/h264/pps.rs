//! The picture parameter set (7.3.2.2).

use super::scaling::CodedLists;
use super::{ScalingLists, Sps};
use crate::codec::syntax::bits::{ceil_log2, Reader};
use crate::codec::syntax::Result;

/// -(26 + QpBdOffsetY), at the greatest bit depth.
const MIN_INIT_QP_MINUS26: i8 = -62;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pps {
    pub pic_parameter_set_id: u8,
    pub seq_parameter_set_id: u8,
    pub entropy_coding_mode_flag: bool,
    pub bottom_field_pic_order_in_frame_present_flag: bool,
    pub num_slice_groups_minus1: u8,
    /// SliceGroupChangeRate, where the slice groups change from picture to picture.
    pub slice_group_change_rate: Option<u32>,
    /// For list 0 and list 1.
    pub num_ref_idx_default_active_minus1: [u8; 2],
    pub weighted_pred_flag: bool,
    pub weighted_bipred_idc: u8,
    pub pic_init_qp_minus26: i8,
    pub pic_init_qs_minus26: i8,
    pub chroma_qp_index_offset: i8,
    pub deblocking_filter_control_present_flag: bool,
    pub constrained_intra_pred_flag: bool,
    pub redundant_pic_cnt_present_flag: bool,
    pub transform_8x8_mode_flag: bool,
    /// Present with `pic_scaling_matrix_present_flag`.
    coded_lists: Option<CodedLists>,
    pub second_chroma_qp_index_offset: i8,
}

impl Pps {
    /// `is_444` tells whether the sequence parameter set of a given id has that chroma format.
    pub fn parse(r: &mut Reader, is_444: impl Fn(u8) -> bool) -> Result<Self> {
        let mut pps = Self {
            pic_parameter_set_id: r.ue_in("pic_parameter_set_id", 0..=u8::MAX)?,
            seq_parameter_set_id: r.ue_in("seq_parameter_set_id", 0..=31)?,
            entropy_coding_mode_flag: r.flag()?,
            bottom_field_pic_order_in_frame_present_flag: r.flag()?,
            num_slice_groups_minus1: r.ue_in("num_slice_groups_minus1", 0..=7)?,
            ..Self::default()
        };
        if pps.num_slice_groups_minus1 > 0 {
            pps.parse_slice_group_map(r)?;
        }
        for minus1 in &mut pps.num_ref_idx_default_active_minus1 {
            *minus1 = r.ue_in("num_ref_idx_default_active_minus1", 0..=31)?;
        }
        pps.weighted_pred_flag = r.flag()?;
        pps.weighted_bipred_idc = r.u_in(2, "weighted_bipred_idc", 0..=2)?;
        pps.pic_init_qp_minus26 = r.se_in("pic_init_qp_minus26", MIN_INIT_QP_MINUS26..=25)?;
        pps.pic_init_qs_minus26 = r.se_in("pic_init_qs_minus26", -26..=25)?;
        pps.chroma_qp_index_offset = r.se_in("chroma_qp_index_offset", -12..=12)?;
        pps.second_chroma_qp_index_offset = pps.chroma_qp_index_offset;
        pps.deblocking_filter_control_present_flag = r.flag()?;
        pps.constrained_intra_pred_flag = r.flag()?;
        pps.redundant_pic_cnt_present_flag = r.flag()?;
        if r.more_rbsp_data() {
            pps.parse_high_profile_tools(r, is_444(pps.seq_parameter_set_id))?;
        }
        Ok(pps)
    }

    /// Keeps only what slice headers depend on: no control has room for the map.
    fn parse_slice_group_map(&mut self, r: &mut Reader) -> Result<()> {
        let groups = u32::from(self.num_slice_groups_minus1) + 1;
        match r.ue_in("slice_group_map_type", 0..=6u8)? {
            0 => (0..groups).try_for_each(|_run_length| r.ue().map(drop))?,
            2 => (0..2 * (groups - 1)).try_for_each(|_corner| r.ue().map(drop))?,
            3..=5 => {
                r.skip(1)?; // slice_group_change_direction_flag
                self.slice_group_change_rate = Some(r.ue()? + 1);
            }
            6 => {
                let map_units = u64::from(r.ue()?) + 1;
                r.skip(map_units * u64::from(ceil_log2(groups)))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn parse_high_profile_tools(&mut self, r: &mut Reader, is_444: bool) -> Result<()> {
        self.transform_8x8_mode_flag = r.flag()?;
        let count_8x8 = usize::from(self.transform_8x8_mode_flag) * if is_444 { 6 } else { 2 };
        self.coded_lists = r.optional(|r| CodedLists::parse(r, count_8x8))?;
        self.second_chroma_qp_index_offset = r.se_in("second_chroma_qp_index_offset", -12..=12)?;
        Ok(())
    }

    /// The lists in force under `sps`, unless neither parameter set has any.
    pub fn scaling_lists(&self, sps: &Sps) -> Option<ScalingLists> {
        let of_picture = self.coded_lists.as_ref().map(|coded| coded.complete(sps.scaling_lists.as_ref()));
        of_picture.or_else(|| sps.scaling_lists.clone())
    }
}
