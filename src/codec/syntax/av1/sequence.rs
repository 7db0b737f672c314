//! The sequence header (5.5).

use super::Layer;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, ColourDescription, Result, Sequence};
use crate::codec::Profile;
use crate::v4l2::Size;

/// BT.709 primaries, the sRGB transfer function and the identity matrix.
const SRGB: (u8, u8, u8) = (1, 13, 0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DecoderModelInfo {
    pub buffer_delay_length_minus_1: u8,
    pub num_units_in_decoding_tick: u32,
    pub buffer_removal_time_length_minus_1: u8,
    pub frame_presentation_time_length_minus_1: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OperatingPoint {
    pub operating_point_idc: u16,
    pub seq_level_idx: u8,
    pub seq_tier: bool,
    pub decoder_model_present_for_this_op: bool,
}

impl OperatingPoint {
    /// Whether it has the OBUs of a layer.
    pub fn includes(&self, layer: Layer) -> bool {
        let idc = self.operating_point_idc;
        idc == 0 || (idc >> layer.temporal_id) & (idc >> (layer.spatial_id + 8)) & 1 == 1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameIdLengths {
    /// The bits of `delta_frame_id_minus_1`.
    pub delta_len: u8,
    /// idLen.
    pub id_len: u8,
}

/// 5.5.2.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ColorConfig {
    pub bit_depth: u8,
    pub mono_chrome: bool,
    /// The colour description and `color_range`.
    pub colour: ColourDescription,
    pub subsampling_x: bool,
    pub subsampling_y: bool,
    pub chroma_sample_position: u8,
    pub separate_uv_delta_q: bool,
}

impl ColorConfig {
    fn parse(r: &mut Reader, seq_profile: u8) -> Result<Self> {
        let high_bitdepth = r.flag()?;
        let twelve_bit = seq_profile == 2 && high_bitdepth && r.flag()?;
        let bit_depth = 8 + 2 * (u8::from(high_bitdepth) + u8::from(twelve_bit));
        let mono_chrome = seq_profile != 1 && r.flag()?;
        let mut colour = r.optional(ColourDescription::parse)?.unwrap_or_default();
        let is_srgb = !mono_chrome && (colour.primaries, colour.transfer, colour.matrix) == SRGB;
        colour.full_range = Some(is_srgb || r.flag()?);
        let (subsampling_x, subsampling_y) = match seq_profile {
            _ if mono_chrome => (true, true),
            _ if is_srgb => (false, false),
            0 => (true, true),
            1 => (false, false),
            _ if twelve_bit => r.optional(Reader::flag)?.map_or((false, false), |y| (true, y)),
            _ => (true, false),
        };
        Ok(Self {
            bit_depth,
            mono_chrome,
            colour,
            subsampling_x,
            subsampling_y,
            chroma_sample_position: if !mono_chrome && subsampling_y { r.u8(2)? } else { 0 },
            separate_uv_delta_q: !mono_chrome && r.flag()?,
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SequenceHeader {
    pub seq_profile: u8,
    pub still_picture: bool,
    pub reduced_still_picture_header: bool,
    pub equal_picture_interval: bool,
    pub decoder_model_info: Option<DecoderModelInfo>,
    /// From 1 to 32 of them.
    pub operating_points: Vec<OperatingPoint>,
    pub frame_width_bits_minus_1: u8,
    pub frame_height_bits_minus_1: u8,
    pub max_frame_size: Size,
    /// Present with `frame_id_numbers_present_flag`.
    pub frame_id_lengths: Option<FrameIdLengths>,
    pub use_128x128_superblock: bool,
    pub enable_filter_intra: bool,
    pub enable_intra_edge_filter: bool,
    pub enable_interintra_compound: bool,
    pub enable_masked_compound: bool,
    pub enable_warped_motion: bool,
    pub enable_dual_filter: bool,
    pub enable_order_hint: bool,
    pub enable_jnt_comp: bool,
    pub enable_ref_frame_mvs: bool,
    /// For this and the next, `None` leaves the choice to each frame.
    pub seq_force_screen_content_tools: Option<bool>,
    pub seq_force_integer_mv: Option<bool>,
    pub order_hint_bits: u8,
    pub enable_superres: bool,
    pub enable_cdef: bool,
    pub enable_restoration: bool,
    pub color_config: ColorConfig,
    pub film_grain_params_present: bool,
}

impl SequenceHeader {
    pub fn parse(r: &mut Reader) -> Result<Self> {
        let mut header = Self {
            seq_profile: r.u_in(3, "seq_profile", 0..=2)?,
            still_picture: r.flag()?,
            reduced_still_picture_header: r.flag()?,
            ..Self::default()
        };
        if header.reduced_still_picture_header {
            check("still_picture", header.still_picture)?;
            header.operating_points = vec![OperatingPoint { seq_level_idx: r.u8(5)?, ..Default::default() }];
        } else {
            r.optional(|r| header.parse_timing(r))?;
            header.parse_operating_points(r)?;
        }
        header.parse_frame_limits(r)?;
        header.use_128x128_superblock = r.flag()?;
        header.enable_filter_intra = r.flag()?;
        header.enable_intra_edge_filter = r.flag()?;
        if !header.reduced_still_picture_header {
            header.parse_inter_tools(r)?;
        }
        header.enable_superres = r.flag()?;
        header.enable_cdef = r.flag()?;
        header.enable_restoration = r.flag()?;
        header.color_config = ColorConfig::parse(r, header.seq_profile)?;
        header.film_grain_params_present = r.flag()?;
        Ok(header)
    }

    fn parse_timing(&mut self, r: &mut Reader) -> Result<()> {
        r.skip(32 + 32)?; // num_units_in_display_tick, time_scale
                          // The values allowed for num_ticks_per_picture_minus_1 have the same codes in uvlc() as in ue(v).
        self.equal_picture_interval = r.optional(Reader::ue)?.is_some();
        self.decoder_model_info = r.optional(|r| {
            Ok(DecoderModelInfo {
                buffer_delay_length_minus_1: r.u8(5)?,
                num_units_in_decoding_tick: r.u32(32)?,
                buffer_removal_time_length_minus_1: r.u8(5)?,
                frame_presentation_time_length_minus_1: r.u8(5)?,
            })
        })?;
        Ok(())
    }

    fn parse_operating_points(&mut self, r: &mut Reader) -> Result<()> {
        let initial_display_delay_present_flag = r.flag()?;
        for _ in 0..=r.u8(5)? {
            let mut point = OperatingPoint {
                operating_point_idc: r.u16(12)?,
                seq_level_idx: r.u8(5)?,
                ..Default::default()
            };
            point.seq_tier = point.seq_level_idx > 7 && r.flag()?;
            if let Some(model) = self.decoder_model_info {
                // Two buffer delays and low_delay_mode_flag.
                let bits = 2 * (u64::from(model.buffer_delay_length_minus_1) + 1) + 1;
                point.decoder_model_present_for_this_op = r.optional(|r| r.skip(bits))?.is_some();
            }
            if initial_display_delay_present_flag {
                r.optional(|r| r.skip(4))?; // initial_display_delay_minus_1
            }
            self.operating_points.push(point);
        }
        Ok(())
    }

    fn parse_frame_limits(&mut self, r: &mut Reader) -> Result<()> {
        self.frame_width_bits_minus_1 = r.u8(4)?;
        self.frame_height_bits_minus_1 = r.u8(4)?;
        self.max_frame_size = self.read_size(r)?;
        if !self.reduced_still_picture_header && r.flag()? {
            let delta_len = r.u8(4)? + 2;
            let id_len = delta_len + r.u8(3)? + 1;
            check("additional_frame_id_length_minus_1", id_len <= 16)?;
            self.frame_id_lengths = Some(FrameIdLengths { delta_len, id_len });
        }
        Ok(())
    }

    fn parse_inter_tools(&mut self, r: &mut Reader) -> Result<()> {
        self.enable_interintra_compound = r.flag()?;
        self.enable_masked_compound = r.flag()?;
        self.enable_warped_motion = r.flag()?;
        self.enable_dual_filter = r.flag()?;
        self.enable_order_hint = r.flag()?;
        self.enable_jnt_comp = self.enable_order_hint && r.flag()?;
        self.enable_ref_frame_mvs = self.enable_order_hint && r.flag()?;
        let unless_frames_choose = |r: &mut Reader| if r.flag()? { Ok(None) } else { r.flag().map(Some) };
        self.seq_force_screen_content_tools = unless_frames_choose(r)?;
        if self.seq_force_screen_content_tools != Some(false) {
            self.seq_force_integer_mv = unless_frames_choose(r)?;
        }
        self.order_hint_bits = if self.enable_order_hint { r.u8(3)? + 1 } else { 0 };
        Ok(())
    }

    /// A width and a height, each less one, in as many bits as this header gives them.
    pub(super) fn read_size(&self, r: &mut Reader) -> Result<Size> {
        let mut side = |bits_minus_1: u8| r.u32(u32::from(bits_minus_1) + 1).map(|minus_1| minus_1 + 1);
        Ok(Size::new(side(self.frame_width_bits_minus_1)?, side(self.frame_height_bits_minus_1)?))
    }

    /// `get_relative_dist()`: how much later order hint `a` is than `b` (5.9.3).
    pub fn relative_dist(&self, a: u8, b: u8) -> i32 {
        let Some(top_bit) = self.order_hint_bits.checked_sub(1) else { return 0 };
        let (diff, m) = (i32::from(a) - i32::from(b), 1 << top_bit);
        (diff & (m - 1)) - (diff & m)
    }

    /// Whether an OBU is to be decoded, at the first operating point (5.3.1).
    pub fn keeps(&self, layer: Option<Layer>) -> bool {
        layer.zip(self.operating_points.first()).map_or(true, |(layer, point)| point.includes(layer))
    }

    /// With frames of `size`.
    pub fn sequence(&self, size: Size) -> Sequence {
        let config = &self.color_config;
        let is_420 = config.subsampling_x && config.subsampling_y;
        Sequence {
            bit_depth: config.bit_depth,
            is_420,
            colour: config.colour,
            ..Sequence::plain((self.seq_profile == 0 && is_420).then_some(Profile::Av1Main), size)
        }
    }
}
