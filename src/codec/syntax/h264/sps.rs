//! The sequence parameter set (7.3.2.1.1), and what follows from it.

use super::scaling::CodedLists;
use super::{ScalingLists, Vui};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::vui::{chroma_subsampling, Window};
use crate::codec::syntax::{Error, Result, Sequence};
use crate::codec::Profile;
use crate::v4l2::Size;

pub(super) const MAX_DPB_FRAMES: u8 = 16;
/// The longest side that the highest level allows (A.3.1).
const MAX_SIDE_IN_MBS: u16 = 1055;

const BASELINE: u8 = 66;
const MAIN: u8 = 77;
const EXTENDED: u8 = 88;
const HIGH: u8 = 100;
const PROFILES_WITH_CHROMA_FORMAT: [u8; 13] = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135];
/// In these, `constraint_set3_flag` means that every picture is intra (E.2.1).
const PROFILES_WITH_INTRA_VARIANT: [u8; 6] = [44, 86, 100, 110, 122, 244];

const LEVEL_1B: u8 = 9;
/// Table A-1: the highest `level_idc` that has each MaxDpbMbs.
#[rustfmt::skip]
const MAX_DPB_MBS: [(u8, u32); 12] = [
    (10, 396), (11, 900), (20, 2376), (21, 4752), (30, 8100), (31, 18_000),
    (32, 20_480), (41, 32_768), (42, 34_816), (50, 110_400), (52, 184_320), (62, 696_320),
];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sps {
    pub profile_idc: u8,
    pub constraint_set_flags: [bool; 6],
    pub level_idc: u8,
    pub seq_parameter_set_id: u8,
    pub chroma_format_idc: u8,
    pub separate_colour_plane_flag: bool,
    pub bit_depth_luma_minus8: u8,
    pub bit_depth_chroma_minus8: u8,
    pub qpprime_y_zero_transform_bypass_flag: bool,
    /// Present with `seq_scaling_matrix_present_flag`.
    pub scaling_lists: Option<ScalingLists>,
    pub log2_max_frame_num_minus4: u8,
    pub pic_order_cnt_type: u8,
    pub log2_max_pic_order_cnt_lsb_minus4: u8,
    pub delta_pic_order_always_zero_flag: bool,
    pub offset_for_non_ref_pic: i32,
    pub offset_for_top_to_bottom_field: i32,
    /// Its length is `num_ref_frames_in_pic_order_cnt_cycle`.
    pub offset_for_ref_frame: Vec<i32>,
    pub max_num_ref_frames: u8,
    pub gaps_in_frame_num_value_allowed_flag: bool,
    pub pic_width_in_mbs_minus1: u16,
    pub pic_height_in_map_units_minus1: u16,
    pub frame_mbs_only_flag: bool,
    pub mb_adaptive_frame_field_flag: bool,
    pub direct_8x8_inference_flag: bool,
    pub frame_crop: Window,
    /// What `frame_crop` leaves.
    pub visible_size: Size,
    pub vui: Vui,
}

impl Sps {
    pub fn parse(r: &mut Reader) -> Result<Self> {
        let mut sps = Self { profile_idc: r.u8(8)?, chroma_format_idc: 1, ..Self::default() };
        for flag in &mut sps.constraint_set_flags {
            *flag = r.flag()?;
        }
        r.skip(2)?; // reserved_zero_2bits
        sps.level_idc = r.u8(8)?;
        sps.seq_parameter_set_id = r.ue_in("seq_parameter_set_id", 0..=31)?;
        if PROFILES_WITH_CHROMA_FORMAT.contains(&sps.profile_idc) {
            sps.parse_sample_format(r)?;
        }
        sps.log2_max_frame_num_minus4 = r.ue_in("log2_max_frame_num_minus4", 0..=12)?;
        sps.parse_picture_order(r)?;
        sps.max_num_ref_frames = r.ue_in("max_num_ref_frames", 0..=MAX_DPB_FRAMES)?;
        sps.gaps_in_frame_num_value_allowed_flag = r.flag()?;
        sps.parse_geometry(r)?;
        if r.flag()? {
            sps.vui = Vui::parse(r);
        }
        Ok(sps)
    }

    fn parse_sample_format(&mut self, r: &mut Reader) -> Result<()> {
        self.chroma_format_idc = r.ue_in("chroma_format_idc", 0..=3)?;
        let is_444 = self.chroma_format_idc == 3;
        self.separate_colour_plane_flag = is_444 && r.flag()?;
        self.bit_depth_luma_minus8 = r.ue_in("bit_depth_luma_minus8", 0..=6)?;
        self.bit_depth_chroma_minus8 = r.ue_in("bit_depth_chroma_minus8", 0..=6)?;
        self.qpprime_y_zero_transform_bypass_flag = r.flag()?;
        let lists = r.optional(|r| CodedLists::parse(r, if is_444 { 6 } else { 2 }))?;
        self.scaling_lists = lists.map(|lists| lists.complete(None));
        Ok(())
    }

    fn parse_picture_order(&mut self, r: &mut Reader) -> Result<()> {
        self.pic_order_cnt_type = r.ue_in("pic_order_cnt_type", 0..=2)?;
        if self.pic_order_cnt_type == 0 {
            self.log2_max_pic_order_cnt_lsb_minus4 = r.ue_in("log2_max_pic_order_cnt_lsb_minus4", 0..=12)?;
        } else if self.pic_order_cnt_type == 1 {
            self.delta_pic_order_always_zero_flag = r.flag()?;
            self.offset_for_non_ref_pic = r.se()?;
            self.offset_for_top_to_bottom_field = r.se()?;
            let cycle = r.ue_in("num_ref_frames_in_pic_order_cnt_cycle", 0..=u8::MAX)?;
            self.offset_for_ref_frame = (0..cycle).map(|_| r.se()).collect::<Result<_>>()?;
        }
        Ok(())
    }

    fn parse_geometry(&mut self, r: &mut Reader) -> Result<()> {
        self.pic_width_in_mbs_minus1 = r.ue_in("pic_width_in_mbs_minus1", 0..=MAX_SIDE_IN_MBS - 1)?;
        self.pic_height_in_map_units_minus1 =
            r.ue_in("pic_height_in_map_units_minus1", 0..=MAX_SIDE_IN_MBS - 1)?;
        self.frame_mbs_only_flag = r.flag()?;
        self.mb_adaptive_frame_field_flag = !self.frame_mbs_only_flag && r.flag()?;
        self.direct_8x8_inference_flag = r.flag()?;
        self.frame_crop = r.optional(Window::parse)?.unwrap_or_default();
        let visible = self.frame_crop.crop(self.coded_size(), self.crop_unit());
        self.visible_size = visible.ok_or(Error::Invalid("the frame cropping rectangle"))?;
        Ok(())
    }

    fn mbs_in_map_unit(&self) -> u32 {
        2 - u32::from(self.frame_mbs_only_flag)
    }

    /// The size of a frame, in whole macroblocks.
    pub fn coded_size(&self) -> Size {
        let [width, height] = [self.pic_width_in_mbs_minus1, self.pic_height_in_map_units_minus1]
            .map(|minus1| (u32::from(minus1) + 1) * 16);
        Size::new(width, height * self.mbs_in_map_unit())
    }

    /// CropUnitX and CropUnitY.
    pub fn crop_unit(&self) -> Size {
        let chroma = chroma_subsampling(self.chroma_format_idc);
        Size::new(chroma.width, chroma.height * self.mbs_in_map_unit())
    }

    /// MaxDpbFrames (A.3.1). A stream that names too low a level still gets room for its references.
    pub fn max_dpb_frames(&self) -> u8 {
        let is_1b = self.level_idc == 11
            && self.constraint_set_flags[3]
            && matches!(self.profile_idc, BASELINE | MAIN | EXTENDED);
        let level = if is_1b { LEVEL_1B } else { self.level_idc };
        let mbs = MAX_DPB_MBS.iter().find(|(highest, _)| level <= *highest).map_or(u32::MAX, |row| row.1);
        let frames = u64::from(mbs) * 256 / self.coded_size().area();
        (frames.min(MAX_DPB_FRAMES.into()) as u8).max(self.max_num_ref_frames)
    }

    /// How many frames the picture buffer must hold, beside the one being decoded.
    pub fn dpb_frames(&self) -> u8 {
        let declared = self.vui.bitstream_restriction.map(|restriction| restriction.max_dec_frame_buffering);
        declared.unwrap_or(self.max_dpb_frames()).max(self.max_num_ref_frames).max(1)
    }

    /// MaxFrameNum.
    pub fn max_frame_num(&self) -> i32 {
        16 << self.log2_max_frame_num_minus4
    }

    /// As the VUI gives it or E.2.1 infers it. With order count type 2, output is in decoding order (8.2.1.3).
    pub fn max_num_reorder_frames(&self) -> u8 {
        let is_intra =
            self.constraint_set_flags[3] && PROFILES_WITH_INTRA_VARIANT.contains(&self.profile_idc);
        match self.vui.bitstream_restriction {
            _ if self.pic_order_cnt_type == 2 => 0,
            Some(restriction) => restriction.max_num_reorder_frames,
            None if is_intra => 0,
            None => self.max_dpb_frames(),
        }
    }

    /// A.2: a constraint flag says that the stream also obeys another profile's limits.
    fn profile(&self) -> Option<Profile> {
        let [set0, set1, _, _, set4, set5] = self.constraint_set_flags;
        let is_420 = self.chroma_format_idc == 1;
        let baseline = is_420 && (set0 || self.profile_idc == BASELINE);
        let main = is_420 && (set1 || self.profile_idc == MAIN);
        match (baseline, main, self.profile_idc) {
            (true, true, _) => Some(Profile::H264ConstrainedBaseline),
            (true, false, _) => Some(Profile::H264Baseline),
            (false, true, _) => Some(Profile::H264Main),
            (_, _, HIGH) if set4 && set5 => Some(Profile::H264ConstrainedHigh),
            (_, _, HIGH) => Some(Profile::H264High),
            _ => None,
        }
    }

    pub fn sequence(&self) -> Sequence {
        let bit_depth = 8 + self.bit_depth_luma_minus8.max(self.bit_depth_chroma_minus8);
        let is_420 = self.chroma_format_idc <= 1;
        Sequence {
            profile: self.profile().filter(|_| is_420 && bit_depth == 8),
            size: self.visible_size,
            bit_depth,
            is_420,
            reorder_frames: self.max_num_reorder_frames().into(),
            colour: self.vui.appearance.colour,
            pixel_aspect: self.vui.appearance.sample_aspect_ratio,
        }
    }
}
