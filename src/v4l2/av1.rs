//! The controls of a stateless AV1 decoder. They came with Linux 6.5, after the headers that [`super::sys`]
//! may be made from. Enumerations are `u32`, with the values that the AV1 specification gives them.
#![allow(missing_docs, non_camel_case_types, reason = "the kernel's own names")]

use super::sys::V4L2_CID_CODEC_STATELESS_BASE;

pub const V4L2_CID_STATELESS_AV1_SEQUENCE: u32 = V4L2_CID_CODEC_STATELESS_BASE + 500;
pub const V4L2_CID_STATELESS_AV1_TILE_GROUP_ENTRY: u32 = V4L2_CID_CODEC_STATELESS_BASE + 501;
pub const V4L2_CID_STATELESS_AV1_FRAME: u32 = V4L2_CID_CODEC_STATELESS_BASE + 502;
pub const V4L2_CID_STATELESS_AV1_FILM_GRAIN: u32 = V4L2_CID_CODEC_STATELESS_BASE + 505;

pub mod sequence_flag {
    pub const STILL_PICTURE: u32 = 1 << 0;
    pub const USE_128X128_SUPERBLOCK: u32 = 1 << 1;
    pub const ENABLE_FILTER_INTRA: u32 = 1 << 2;
    pub const ENABLE_INTRA_EDGE_FILTER: u32 = 1 << 3;
    pub const ENABLE_INTERINTRA_COMPOUND: u32 = 1 << 4;
    pub const ENABLE_MASKED_COMPOUND: u32 = 1 << 5;
    pub const ENABLE_WARPED_MOTION: u32 = 1 << 6;
    pub const ENABLE_DUAL_FILTER: u32 = 1 << 7;
    pub const ENABLE_ORDER_HINT: u32 = 1 << 8;
    pub const ENABLE_JNT_COMP: u32 = 1 << 9;
    pub const ENABLE_REF_FRAME_MVS: u32 = 1 << 10;
    pub const ENABLE_SUPERRES: u32 = 1 << 11;
    pub const ENABLE_CDEF: u32 = 1 << 12;
    pub const ENABLE_RESTORATION: u32 = 1 << 13;
    pub const MONO_CHROME: u32 = 1 << 14;
    pub const COLOR_RANGE: u32 = 1 << 15;
    pub const SUBSAMPLING_X: u32 = 1 << 16;
    pub const SUBSAMPLING_Y: u32 = 1 << 17;
    pub const FILM_GRAIN_PARAMS_PRESENT: u32 = 1 << 18;
    pub const SEPARATE_UV_DELTA_Q: u32 = 1 << 19;
}

pub mod global_motion_flag {
    pub const IS_GLOBAL: u32 = 1 << 0;
    pub const IS_ROT_ZOOM: u32 = 1 << 1;
    pub const IS_TRANSLATION: u32 = 1 << 2;
}

pub mod loop_restoration_flag {
    pub const USES_LR: u32 = 1 << 0;
    pub const USES_CHROMA_LR: u32 = 1 << 1;
}

pub mod segmentation_flag {
    pub const ENABLED: u32 = 1 << 0;
    pub const UPDATE_MAP: u32 = 1 << 1;
    pub const TEMPORAL_UPDATE: u32 = 1 << 2;
    pub const UPDATE_DATA: u32 = 1 << 3;
    pub const SEG_ID_PRE_SKIP: u32 = 1 << 4;
}

pub mod loop_filter_flag {
    pub const DELTA_ENABLED: u32 = 1 << 0;
    pub const DELTA_UPDATE: u32 = 1 << 1;
    pub const DELTA_LF_PRESENT: u32 = 1 << 2;
    pub const DELTA_LF_MULTI: u32 = 1 << 3;
}

pub mod quantization_flag {
    pub const DIFF_UV_DELTA: u32 = 1 << 0;
    pub const USING_QMATRIX: u32 = 1 << 1;
    pub const DELTA_Q_PRESENT: u32 = 1 << 2;
}

pub mod tile_info_flag {
    pub const UNIFORM_TILE_SPACING: u32 = 1 << 0;
}

pub mod frame_flag {
    pub const SHOW_FRAME: u32 = 1 << 0;
    pub const SHOWABLE_FRAME: u32 = 1 << 1;
    pub const ERROR_RESILIENT_MODE: u32 = 1 << 2;
    pub const DISABLE_CDF_UPDATE: u32 = 1 << 3;
    pub const ALLOW_SCREEN_CONTENT_TOOLS: u32 = 1 << 4;
    pub const FORCE_INTEGER_MV: u32 = 1 << 5;
    pub const ALLOW_INTRABC: u32 = 1 << 6;
    pub const USE_SUPERRES: u32 = 1 << 7;
    pub const ALLOW_HIGH_PRECISION_MV: u32 = 1 << 8;
    pub const IS_MOTION_MODE_SWITCHABLE: u32 = 1 << 9;
    pub const USE_REF_FRAME_MVS: u32 = 1 << 10;
    pub const DISABLE_FRAME_END_UPDATE_CDF: u32 = 1 << 11;
    pub const ALLOW_WARPED_MOTION: u32 = 1 << 12;
    pub const REFERENCE_SELECT: u32 = 1 << 13;
    pub const REDUCED_TX_SET: u32 = 1 << 14;
    pub const SKIP_MODE_ALLOWED: u32 = 1 << 15;
    pub const SKIP_MODE_PRESENT: u32 = 1 << 16;
    pub const FRAME_SIZE_OVERRIDE: u32 = 1 << 17;
    pub const BUFFER_REMOVAL_TIME_PRESENT: u32 = 1 << 18;
    pub const FRAME_REFS_SHORT_SIGNALING: u32 = 1 << 19;
}

pub mod film_grain_flag {
    pub const APPLY_GRAIN: u32 = 1 << 0;
    pub const UPDATE_GRAIN: u32 = 1 << 1;
    pub const CHROMA_SCALING_FROM_LUMA: u32 = 1 << 2;
    pub const OVERLAP: u32 = 1 << 3;
    pub const CLIP_TO_RESTRICTED_RANGE: u32 = 1 << 4;
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_ctrl_av1_sequence {
    pub flags: u32,
    pub seq_profile: u8,
    pub order_hint_bits: u8,
    pub bit_depth: u8,
    pub reserved: u8,
    pub max_frame_width_minus_1: u16,
    pub max_frame_height_minus_1: u16,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_ctrl_av1_tile_group_entry {
    pub tile_offset: u32,
    pub tile_size: u32,
    pub tile_row: u32,
    pub tile_col: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_av1_global_motion {
    pub flags: [u8; 8],
    pub type_: [u32; 8],
    pub params: [[i32; 6]; 8],
    pub invalid: u8,
    pub reserved: [u8; 3],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_av1_loop_restoration {
    pub flags: u8,
    pub lr_unit_shift: u8,
    pub lr_uv_shift: u8,
    pub reserved: u8,
    pub frame_restoration_type: [u32; 3],
    pub loop_restoration_size: [u32; 3],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_av1_cdef {
    pub damping_minus_3: u8,
    pub bits: u8,
    pub y_pri_strength: [u8; 8],
    pub y_sec_strength: [u8; 8],
    pub uv_pri_strength: [u8; 8],
    pub uv_sec_strength: [u8; 8],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_av1_segmentation {
    pub flags: u8,
    pub last_active_seg_id: u8,
    pub feature_enabled: [u8; 8],
    pub feature_data: [[i16; 8]; 8],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_av1_loop_filter {
    pub flags: u8,
    pub level: [u8; 4],
    pub sharpness: u8,
    pub ref_deltas: [i8; 8],
    pub mode_deltas: [i8; 2],
    pub delta_lf_res: u8,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_av1_quantization {
    pub flags: u8,
    pub base_q_idx: u8,
    pub delta_q_y_dc: i8,
    pub delta_q_u_dc: i8,
    pub delta_q_u_ac: i8,
    pub delta_q_v_dc: i8,
    pub delta_q_v_ac: i8,
    pub qm_y: u8,
    pub qm_u: u8,
    pub qm_v: u8,
    pub delta_q_res: u8,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct v4l2_av1_tile_info {
    pub flags: u8,
    pub context_update_tile_id: u8,
    pub tile_cols: u8,
    pub tile_rows: u8,
    pub mi_col_starts: [u32; 65],
    pub mi_row_starts: [u32; 65],
    pub width_in_sbs_minus_1: [u32; 64],
    pub height_in_sbs_minus_1: [u32; 64],
    pub tile_size_bytes: u8,
    pub reserved: [u8; 3],
}

impl Default for v4l2_av1_tile_info {
    fn default() -> Self {
        // SAFETY: it holds only integers.
        unsafe { std::mem::zeroed() }
    }
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_ctrl_av1_frame {
    pub tile_info: v4l2_av1_tile_info,
    pub quantization: v4l2_av1_quantization,
    pub superres_denom: u8,
    pub segmentation: v4l2_av1_segmentation,
    pub loop_filter: v4l2_av1_loop_filter,
    pub cdef: v4l2_av1_cdef,
    pub skip_mode_frame: [u8; 2],
    pub primary_ref_frame: u8,
    pub loop_restoration: v4l2_av1_loop_restoration,
    pub global_motion: v4l2_av1_global_motion,
    pub flags: u32,
    pub frame_type: u32,
    pub order_hint: u32,
    pub upscaled_width: u32,
    pub interpolation_filter: u32,
    pub tx_mode: u32,
    pub frame_width_minus_1: u32,
    pub frame_height_minus_1: u32,
    pub render_width_minus_1: u16,
    pub render_height_minus_1: u16,
    pub current_frame_id: u32,
    pub buffer_removal_time: [u32; 32],
    pub reserved: [u8; 4],
    pub order_hints: [u32; 8],
    pub reference_frame_ts: [u64; 8],
    pub ref_frame_idx: [i8; 7],
    pub refresh_frame_flags: u8,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct v4l2_ctrl_av1_film_grain {
    pub flags: u8,
    pub cr_mult: u8,
    pub grain_seed: u16,
    pub film_grain_params_ref_idx: u8,
    pub num_y_points: u8,
    pub point_y_value: [u8; 16],
    pub point_y_scaling: [u8; 16],
    pub num_cb_points: u8,
    pub point_cb_value: [u8; 16],
    pub point_cb_scaling: [u8; 16],
    pub num_cr_points: u8,
    pub point_cr_value: [u8; 16],
    pub point_cr_scaling: [u8; 16],
    pub grain_scaling_minus_8: u8,
    pub ar_coeff_lag: u8,
    pub ar_coeffs_y_plus_128: [u8; 25],
    pub ar_coeffs_cb_plus_128: [u8; 25],
    pub ar_coeffs_cr_plus_128: [u8; 25],
    pub ar_coeff_shift_minus_6: u8,
    pub grain_scale_shift: u8,
    pub cb_mult: u8,
    pub cb_luma_mult: u8,
    pub cr_luma_mult: u8,
    pub cb_offset: u16,
    pub cr_offset: u16,
    pub reserved: [u8; 4],
}

// The kernel refuses a control of any other size.
const _: () = assert!(size_of::<v4l2_ctrl_av1_sequence>() == 12);
const _: () = assert!(size_of::<v4l2_ctrl_av1_tile_group_entry>() == 16);
const _: () = assert!(size_of::<v4l2_ctrl_av1_frame>() == 1784);
const _: () = assert!(size_of::<v4l2_ctrl_av1_film_grain>() == 194);
