//! The picture parameter set (7.3.2.3), but for its extensions, which the Main profiles ignore.

use super::ScalingLists;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Result};
use crate::v4l2::Size;

/// The most that any level allows (table A.8).
const MAX_TILE_COLUMNS: u8 = 20;
const MAX_TILE_ROWS: u8 = 22;
/// -(26 + QpBdOffsetY), at the greatest bit depth.
const MIN_INIT_QP_MINUS26: i8 = -74;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tiles {
    pub num_tile_columns_minus1: u8,
    pub num_tile_rows_minus1: u8,
    /// The width of each column but the last and the height of each row but the last, in coding tree blocks.
    /// Absent with `uniform_spacing_flag`.
    pub spacing: Option<[Vec<u32>; 2]>,
    pub loop_filter_across_tiles_enabled_flag: bool,
}

impl Tiles {
    fn parse(r: &mut Reader) -> Result<Self> {
        let columns_minus1 = r.ue_in("num_tile_columns_minus1", 0..=MAX_TILE_COLUMNS - 1)?;
        let rows_minus1 = r.ue_in("num_tile_rows_minus1", 0..=MAX_TILE_ROWS - 1)?;
        let uniform_spacing_flag = r.flag()?;
        let mut sides = |count: u8| -> Result<Vec<u32>> {
            (0..count).map(|_| Ok(r.ue_in("a tile's side", 0..=u32::from(u16::MAX))? + 1)).collect()
        };
        let spacing =
            if uniform_spacing_flag { None } else { Some([sides(columns_minus1)?, sides(rows_minus1)?]) };
        Ok(Self {
            num_tile_columns_minus1: columns_minus1,
            num_tile_rows_minus1: rows_minus1,
            spacing,
            loop_filter_across_tiles_enabled_flag: r.flag()?,
        })
    }

    /// colWidth and rowHeight (6.5.1) in a `picture` of so many coding tree blocks. None is 0.
    pub fn grid(&self, picture: Size) -> Result<[Vec<u32>; 2]> {
        let divide = |axis: usize, count_minus1: u8, whole: u32| -> Result<Vec<u32>> {
            let count = u32::from(count_minus1) + 1;
            let mut sides: Vec<u32> = match &self.spacing {
                Some(spacing) => spacing[axis].clone(),
                None => (1..count).map(|i| i * whole / count - (i - 1) * whole / count).collect(),
            };
            sides.push(whole.saturating_sub(sides.iter().sum()));
            check("the grid of tiles", !sides.contains(&0)).map(|()| sides)
        };
        Ok([
            divide(0, self.num_tile_columns_minus1, picture.width)?,
            divide(1, self.num_tile_rows_minus1, picture.height)?,
        ])
    }
}

/// The deblocking filter's settings, which a slice may override.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Deblocking {
    pub disabled_flag: bool,
    pub beta_offset_div2: i8,
    pub tc_offset_div2: i8,
}

impl Deblocking {
    /// The offsets stay as they are if the filter is off.
    pub(super) fn read(&mut self, r: &mut Reader) -> Result<()> {
        self.disabled_flag = r.flag()?;
        if !self.disabled_flag {
            self.beta_offset_div2 = r.se_in("beta_offset_div2", -6..=6)?;
            self.tc_offset_div2 = r.se_in("tc_offset_div2", -6..=6)?;
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pps {
    pub pps_pic_parameter_set_id: u8,
    pub pps_seq_parameter_set_id: u8,
    pub dependent_slice_segments_enabled_flag: bool,
    pub output_flag_present_flag: bool,
    pub num_extra_slice_header_bits: u8,
    pub sign_data_hiding_enabled_flag: bool,
    pub cabac_init_present_flag: bool,
    /// For list 0 and list 1.
    pub num_ref_idx_default_active_minus1: [u8; 2],
    pub init_qp_minus26: i8,
    pub constrained_intra_pred_flag: bool,
    pub transform_skip_enabled_flag: bool,
    /// Present with `cu_qp_delta_enabled_flag`.
    pub diff_cu_qp_delta_depth: Option<u8>,
    pub pps_cb_qp_offset: i8,
    pub pps_cr_qp_offset: i8,
    pub pps_slice_chroma_qp_offsets_present_flag: bool,
    pub weighted_pred_flag: bool,
    pub weighted_bipred_flag: bool,
    pub transquant_bypass_enabled_flag: bool,
    /// Present with `tiles_enabled_flag`.
    pub tiles: Option<Tiles>,
    pub entropy_coding_sync_enabled_flag: bool,
    pub pps_loop_filter_across_slices_enabled_flag: bool,
    pub deblocking_filter_control_present_flag: bool,
    pub deblocking_filter_override_enabled_flag: bool,
    pub deblocking: Deblocking,
    /// Present with `pps_scaling_list_data_present_flag`.
    pub scaling_lists: Option<ScalingLists>,
    pub lists_modification_present_flag: bool,
    pub log2_parallel_merge_level_minus2: u8,
    pub slice_segment_header_extension_present_flag: bool,
}

impl Pps {
    pub fn parse(r: &mut Reader) -> Result<Self> {
        let mut pps = Self::parse_start(r)?;
        pps.sign_data_hiding_enabled_flag = r.flag()?;
        pps.cabac_init_present_flag = r.flag()?;
        for minus1 in &mut pps.num_ref_idx_default_active_minus1 {
            *minus1 = r.ue_in("num_ref_idx_default_active_minus1", 0..=14)?;
        }
        pps.parse_block_tools(r)?;
        let tiles_enabled_flag = r.flag()?;
        pps.entropy_coding_sync_enabled_flag = r.flag()?;
        pps.tiles = tiles_enabled_flag.then(|| Tiles::parse(r)).transpose()?;
        pps.pps_loop_filter_across_slices_enabled_flag = r.flag()?;
        pps.deblocking_filter_control_present_flag = r.flag()?;
        if pps.deblocking_filter_control_present_flag {
            pps.deblocking_filter_override_enabled_flag = r.flag()?;
            pps.deblocking.read(r)?;
        }
        pps.scaling_lists = r.optional(ScalingLists::parse)?;
        pps.lists_modification_present_flag = r.flag()?;
        pps.log2_parallel_merge_level_minus2 = r.ue_in("log2_parallel_merge_level_minus2", 0..=4)?;
        pps.slice_segment_header_extension_present_flag = r.flag()?;
        Ok(pps)
    }

    /// Only as much as it takes to reach a slice's `pic_output_flag`.
    pub(super) fn parse_start(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            pps_pic_parameter_set_id: r.ue_in("pps_pic_parameter_set_id", 0..=63)?,
            pps_seq_parameter_set_id: r.ue_in("pps_seq_parameter_set_id", 0..=15)?,
            dependent_slice_segments_enabled_flag: r.flag()?,
            output_flag_present_flag: r.flag()?,
            num_extra_slice_header_bits: r.u8(3)?,
            ..Self::default()
        })
    }

    fn parse_block_tools(&mut self, r: &mut Reader) -> Result<()> {
        self.init_qp_minus26 = r.se_in("init_qp_minus26", MIN_INIT_QP_MINUS26..=25)?;
        self.constrained_intra_pred_flag = r.flag()?;
        self.transform_skip_enabled_flag = r.flag()?;
        self.diff_cu_qp_delta_depth = r.optional(|r| r.ue_in("diff_cu_qp_delta_depth", 0..=3))?;
        self.pps_cb_qp_offset = r.se_in("pps_cb_qp_offset", -12..=12)?;
        self.pps_cr_qp_offset = r.se_in("pps_cr_qp_offset", -12..=12)?;
        self.pps_slice_chroma_qp_offsets_present_flag = r.flag()?;
        self.weighted_pred_flag = r.flag()?;
        self.weighted_bipred_flag = r.flag()?;
        self.transquant_bypass_enabled_flag = r.flag()?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::syntax::tests::bits;

    #[test]
    fn tiles_divide_the_whole_picture_or_are_refused() {
        let grid = |text, size| Tiles::parse(&mut Reader::new(&bits(text))).unwrap().grid(size).ok();
        let (uniform, coded) = ("011 010 1 1", "011 010 0  1 00100  010  1");
        assert_eq!(grid(uniform, Size::new(8, 5)), Some([vec![2, 3, 3], vec![2, 3]]));
        assert_eq!(grid(coded, Size::new(8, 5)), Some([vec![1, 4, 3], vec![2, 3]]));
        assert_eq!((grid(uniform, Size::new(2, 5)), grid(coded, Size::new(5, 5))), (None, None));
    }
}
