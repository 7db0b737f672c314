//! The sequence parameter set of the base layer (7.3.2.2), and what follows from it.

use super::{ProfileTierLevel, ScalingLists, ShortTermRps, Vui, MAX_DPB_SIZE};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::vui::{chroma_subsampling, Window};
use crate::codec::syntax::{check, Error, Result, Sequence};
use crate::v4l2::Size;

/// The longest side that the highest level allows (A.4.1).
const MAX_SIDE: u16 = 16_888;
/// Transform and PCM blocks are at most 32 samples wide, and coding tree blocks 16 to 64.
const MAX_BLOCK_LOG2_SIZE: u8 = 5;
const CTB_LOG2_SIZES: std::ops::RangeInclusive<u8> = 4..=6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pcm {
    pub pcm_sample_bit_depth_luma_minus1: u8,
    pub pcm_sample_bit_depth_chroma_minus1: u8,
    pub log2_min_pcm_luma_coding_block_size_minus3: u8,
    pub log2_diff_max_min_pcm_luma_coding_block_size: u8,
    pub pcm_loop_filter_disabled_flag: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LongTermRef {
    pub lt_ref_pic_poc_lsb_sps: u16,
    pub used_by_curr_pic_lt_sps_flag: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sps {
    pub sps_video_parameter_set_id: u8,
    pub sps_max_sub_layers_minus1: u8,
    pub sps_temporal_id_nesting_flag: bool,
    pub profile_tier_level: ProfileTierLevel,
    pub sps_seq_parameter_set_id: u8,
    pub chroma_format_idc: u8,
    pub separate_colour_plane_flag: bool,
    pub pic_width_in_luma_samples: u16,
    pub pic_height_in_luma_samples: u16,
    pub conformance_window: Window,
    /// What `conformance_window` leaves.
    pub visible_size: Size,
    pub bit_depth_luma_minus8: u8,
    pub bit_depth_chroma_minus8: u8,
    pub log2_max_pic_order_cnt_lsb_minus4: u8,
    /// This and the next two are those of the highest sub-layer.
    pub sps_max_dec_pic_buffering_minus1: u8,
    pub sps_max_num_reorder_pics: u8,
    pub sps_max_latency_increase_plus1: u32,
    pub log2_min_luma_coding_block_size_minus3: u8,
    pub log2_diff_max_min_luma_coding_block_size: u8,
    pub log2_min_luma_transform_block_size_minus2: u8,
    pub log2_diff_max_min_luma_transform_block_size: u8,
    pub max_transform_hierarchy_depth_inter: u8,
    pub max_transform_hierarchy_depth_intra: u8,
    /// Present with `scaling_list_enabled_flag`: the coded lists, or else the defaults.
    pub scaling_lists: Option<ScalingLists>,
    pub amp_enabled_flag: bool,
    pub sample_adaptive_offset_enabled_flag: bool,
    /// Present with `pcm_enabled_flag`.
    pub pcm: Option<Pcm>,
    pub short_term_ref_pic_sets: Vec<ShortTermRps>,
    /// Present with `long_term_ref_pics_present_flag`.
    pub long_term_ref_pics: Option<Vec<LongTermRef>>,
    pub sps_temporal_mvp_enabled_flag: bool,
    pub strong_intra_smoothing_enabled_flag: bool,
    pub vui: Vui,
    /// The nine flags of `sps_range_extension()`, the first highest.
    pub range_extension_flags: u16,
}

impl Sps {
    pub fn parse(r: &mut Reader) -> Result<Self> {
        let mut sps = Self {
            sps_video_parameter_set_id: r.u8(4)?,
            sps_max_sub_layers_minus1: r.u_in(3, "sps_max_sub_layers_minus1", 0..=6)?,
            sps_temporal_id_nesting_flag: r.flag()?,
            ..Self::default()
        };
        sps.profile_tier_level = ProfileTierLevel::parse(r, sps.sps_max_sub_layers_minus1)?;
        sps.sps_seq_parameter_set_id = r.ue_in("sps_seq_parameter_set_id", 0..=15)?;
        sps.parse_picture_format(r)?;
        sps.parse_ordering(r)?;
        sps.parse_block_sizes(r)?;
        sps.scaling_lists =
            r.optional(|r| Ok(r.optional(ScalingLists::parse)?.unwrap_or(ScalingLists::DEFAULT)))?;
        sps.amp_enabled_flag = r.flag()?;
        sps.sample_adaptive_offset_enabled_flag = r.flag()?;
        sps.pcm = r.optional(|r| sps.parse_pcm(r))?;
        sps.parse_references(r)?;
        sps.sps_temporal_mvp_enabled_flag = r.flag()?;
        sps.strong_intra_smoothing_enabled_flag = r.flag()?;
        // Early encoders wrote a draft's VUI, and decoding the Main profiles needs nothing from there on.
        if let Err(error) = sps.parse_vui_and_extensions(r) {
            log::debug!("at the end of an HEVC sequence parameter set, {error}");
        }
        Ok(sps)
    }

    fn parse_picture_format(&mut self, r: &mut Reader) -> Result<()> {
        self.chroma_format_idc = r.ue_in("chroma_format_idc", 0..=3)?;
        self.separate_colour_plane_flag = self.chroma_format_idc == 3 && r.flag()?;
        self.pic_width_in_luma_samples = r.ue_in("pic_width_in_luma_samples", 1..=MAX_SIDE)?;
        self.pic_height_in_luma_samples = r.ue_in("pic_height_in_luma_samples", 1..=MAX_SIDE)?;
        self.conformance_window = r.optional(Window::parse)?.unwrap_or_default();
        let visible =
            self.conformance_window.crop(self.coded_size(), chroma_subsampling(self.chroma_format_idc));
        self.visible_size = visible.ok_or(Error::Invalid("the conformance window"))?;
        self.bit_depth_luma_minus8 = r.ue_in("bit_depth_luma_minus8", 0..=8)?;
        self.bit_depth_chroma_minus8 = r.ue_in("bit_depth_chroma_minus8", 0..=8)?;
        Ok(())
    }

    fn parse_ordering(&mut self, r: &mut Reader) -> Result<()> {
        self.log2_max_pic_order_cnt_lsb_minus4 = r.ue_in("log2_max_pic_order_cnt_lsb_minus4", 0..=12)?;
        let sps_sub_layer_ordering_info_present_flag = r.flag()?;
        let lower = if sps_sub_layer_ordering_info_present_flag { self.sps_max_sub_layers_minus1 } else { 0 };
        for _ in 0..=lower {
            let buffering = r.ue_in("sps_max_dec_pic_buffering_minus1", 0..=MAX_DPB_SIZE - 1)?;
            self.sps_max_num_reorder_pics = r.ue_in("sps_max_num_reorder_pics", 0..=MAX_DPB_SIZE - 1)?;
            // Some encoders ask for less room than their reordering takes.
            self.sps_max_dec_pic_buffering_minus1 = buffering.max(self.sps_max_num_reorder_pics);
            self.sps_max_latency_increase_plus1 = r.ue()?;
        }
        Ok(())
    }

    fn parse_block_sizes(&mut self, r: &mut Reader) -> Result<()> {
        self.log2_min_luma_coding_block_size_minus3 =
            r.ue_in("log2_min_luma_coding_block_size_minus3", 0..=3)?;
        self.log2_diff_max_min_luma_coding_block_size =
            r.ue_in("log2_diff_max_min_luma_coding_block_size", 0..=3)?;
        let (min_cb, ctb) = (self.log2_min_luma_coding_block_size_minus3 + 3, self.ctb_log2_size_y());
        check("CtbLog2SizeY", CTB_LOG2_SIZES.contains(&ctb))?;
        let sides = [self.pic_width_in_luma_samples, self.pic_height_in_luma_samples];
        check("the picture's size in coding blocks", sides.iter().all(|side| side % (1 << min_cb) == 0))?;

        self.log2_min_luma_transform_block_size_minus2 =
            r.ue_in("log2_min_luma_transform_block_size_minus2", 0..=min_cb - 3)?;
        let min_tb = self.log2_min_luma_transform_block_size_minus2 + 2;
        self.log2_diff_max_min_luma_transform_block_size = r.ue_in(
            "log2_diff_max_min_luma_transform_block_size",
            0..=ctb.min(MAX_BLOCK_LOG2_SIZE) - min_tb,
        )?;
        self.max_transform_hierarchy_depth_inter =
            r.ue_in("max_transform_hierarchy_depth_inter", 0..=ctb - min_tb)?;
        self.max_transform_hierarchy_depth_intra =
            r.ue_in("max_transform_hierarchy_depth_intra", 0..=ctb - min_tb)?;
        Ok(())
    }

    fn parse_pcm(&self, r: &mut Reader) -> Result<Pcm> {
        let luma = r.u_in(4, "pcm_sample_bit_depth_luma_minus1", 0..=self.bit_depth_luma_minus8 + 7)?;
        let chroma = r.u_in(4, "pcm_sample_bit_depth_chroma_minus1", 0..=self.bit_depth_chroma_minus8 + 7)?;
        let largest_minus3 = self.ctb_log2_size_y().min(MAX_BLOCK_LOG2_SIZE) - 3;
        let min_minus3 = r.ue_in("log2_min_pcm_luma_coding_block_size_minus3", 0..=largest_minus3)?;
        let diff =
            r.ue_in("log2_diff_max_min_pcm_luma_coding_block_size", 0..=largest_minus3 - min_minus3)?;
        Ok(Pcm {
            pcm_sample_bit_depth_luma_minus1: luma,
            pcm_sample_bit_depth_chroma_minus1: chroma,
            log2_min_pcm_luma_coding_block_size_minus3: min_minus3,
            log2_diff_max_min_pcm_luma_coding_block_size: diff,
            pcm_loop_filter_disabled_flag: r.flag()?,
        })
    }

    fn parse_references(&mut self, r: &mut Reader) -> Result<()> {
        for _ in 0..r.ue_in("num_short_term_ref_pic_sets", 0..=64u8)? {
            let set = ShortTermRps::parse(r, &self.short_term_ref_pic_sets, false)?;
            self.short_term_ref_pic_sets.push(set);
        }
        let lsb_bits = self.pic_order_cnt_lsb_bits();
        let long_term_ref = |r: &mut Reader| {
            Ok(LongTermRef {
                lt_ref_pic_poc_lsb_sps: r.u16(lsb_bits)?,
                used_by_curr_pic_lt_sps_flag: r.flag()?,
            })
        };
        self.long_term_ref_pics = r.optional(|r| {
            (0..r.ue_in("num_long_term_ref_pics_sps", 0..=32u8)?).map(|_| long_term_ref(r)).collect()
        })?;
        Ok(())
    }

    fn parse_vui_and_extensions(&mut self, r: &mut Reader) -> Result<()> {
        r.optional(|r| self.vui.read(r, self.sps_max_sub_layers_minus1))?;
        let sps_range_extension_flag = r.optional(Reader::flag)? == Some(true);
        if sps_range_extension_flag {
            r.skip(7)?; // the flags of the other extensions
            self.range_extension_flags = r.u16(9)?;
        }
        Ok(())
    }

    /// CtbLog2SizeY.
    pub fn ctb_log2_size_y(&self) -> u8 {
        self.log2_min_luma_coding_block_size_minus3 + 3 + self.log2_diff_max_min_luma_coding_block_size
    }

    /// PicWidthInCtbsY and PicHeightInCtbsY.
    pub fn size_in_ctbs(&self) -> Size {
        let (coded, ctb) = (self.coded_size(), 1 << self.ctb_log2_size_y());
        Size::new(coded.width.div_ceil(ctb), coded.height.div_ceil(ctb))
    }

    /// How many bits the low part of an order count has.
    pub fn pic_order_cnt_lsb_bits(&self) -> u32 {
        u32::from(self.log2_max_pic_order_cnt_lsb_minus4) + 4
    }

    /// Whether ChromaArrayType is other than 0.
    pub fn has_chroma(&self) -> bool {
        self.chroma_format_idc != 0 && !self.separate_colour_plane_flag
    }

    pub fn coded_size(&self) -> Size {
        Size::new(self.pic_width_in_luma_samples.into(), self.pic_height_in_luma_samples.into())
    }

    pub fn sequence(&self) -> Sequence {
        let bit_depth = 8 + self.bit_depth_luma_minus8.max(self.bit_depth_chroma_minus8);
        Sequence {
            // Monochrome is a range extension.
            profile: self
                .profile_tier_level
                .profile(bit_depth, self.range_extension_flags != 0)
                .filter(|_| self.chroma_format_idc == 1),
            size: self.visible_size,
            bit_depth,
            is_420: self.chroma_format_idc <= 1,
            reorder_frames: self.sps_max_num_reorder_pics.into(),
            colour: self.vui.appearance.colour,
            pixel_aspect: self.vui.appearance.sample_aspect_ratio,
        }
    }
}
