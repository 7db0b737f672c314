//! The slice header (7.3.3).

use super::{nal_type, Marking, Nal, Pps, PredWeightTable, Sps};
use crate::codec::syntax::bits::{ceil_log2, Reader};
use crate::codec::syntax::{check, Result};

/// Table 7-6.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SliceType {
    P = 0,
    B = 1,
    #[default]
    I = 2,
    Sp = 3,
    Si = 4,
}

impl SliceType {
    fn parse(r: &mut Reader) -> Result<Self> {
        Ok([Self::P, Self::B, Self::I, Self::Sp, Self::Si][r.ue_in("slice_type", 0..=9usize)? % 5])
    }

    /// How many reference lists such a slice has.
    pub fn lists(self) -> usize {
        match self {
            Self::I | Self::Si => 0,
            Self::P | Self::Sp => 1,
            Self::B => 2,
        }
    }
}

/// The part of a slice header that differs between one picture and the next (7.4.1.2.4), as far as it can
/// be read without the picture parameter set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PictureHeader {
    pub is_reference: bool,
    pub frame_num: u16,
    /// Absent in a frame.
    pub bottom_field_flag: Option<bool>,
    pub idr_pic_id: Option<u16>,
    pub pic_order_cnt_lsb: u16,
    pub delta_pic_order_cnt0: i32,
    /// How many bits those two took.
    order_bits: u32,
}

impl PictureHeader {
    /// Reads on from `pic_parameter_set_id`.
    pub(super) fn parse(r: &mut Reader, nal: &Nal, sps: &Sps) -> Result<Self> {
        if sps.separate_colour_plane_flag {
            r.skip(2)?; // colour_plane_id
        }
        let frame_num = r.u16(u32::from(sps.log2_max_frame_num_minus4) + 4)?;
        let bottom_field_flag = if sps.frame_mbs_only_flag { None } else { r.optional(Reader::flag)? };
        let is_idr = nal.nal_unit_type == nal_type::IDR_SLICE;
        let idr_pic_id = is_idr.then(|| r.ue_in("idr_pic_id", 0..=u16::MAX)).transpose()?;
        let ((pic_order_cnt_lsb, delta_pic_order_cnt0), order_bits) = r.measure(|r| {
            Ok(match sps.pic_order_cnt_type {
                0 => (r.u16(u32::from(sps.log2_max_pic_order_cnt_lsb_minus4) + 4)?, 0),
                1 if !sps.delta_pic_order_always_zero_flag => (0, r.se()?),
                _ => (0, 0),
            })
        })?;
        Ok(Self {
            is_reference: nal.nal_ref_idc != 0,
            frame_num,
            bottom_field_flag,
            idr_pic_id,
            pic_order_cnt_lsb,
            delta_pic_order_cnt0,
            order_bits,
        })
    }

    /// Whether it completes the frame that the picture just before it began.
    pub fn is_second_field_of(&self, first: &Self) -> bool {
        self.bottom_field_flag.zip(first.bottom_field_flag).is_some_and(|(second, first)| second != first)
            && self.frame_num == first.frame_num
            && self.is_reference == first.is_reference
            && self.idr_pic_id.is_none()
    }
}

/// Names the picture that comes next in a reference list (7.3.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modification {
    /// By its number less that of the last one so named.
    ShortTerm {
        difference: i32,
    },
    LongTerm {
        long_term_pic_num: i32,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SliceHeader {
    pub nal_ref_idc: u8,
    pub first_mb_in_slice: u32,
    pub slice_type: SliceType,
    pub picture: PictureHeader,
    pub delta_pic_order_cnt_bottom: i32,
    pub delta_pic_order_cnt1: i32,
    pub redundant_pic_cnt: u8,
    pub direct_spatial_mv_pred_flag: bool,
    /// The length of each reference list: 0 for one that the slice does not have.
    pub num_ref_idx_active: [u8; 2],
    pub modifications: [Vec<Modification>; 2],
    pub pred_weight_table: Option<PredWeightTable>,
    pub marking: Marking,
    pub cabac_init_idc: u8,
    pub slice_qp_delta: i8,
    pub sp_for_switch_flag: bool,
    pub slice_qs_delta: i8,
    pub disable_deblocking_filter_idc: u8,
    pub slice_alpha_c0_offset_div2: i8,
    pub slice_beta_offset_div2: i8,
    pub slice_group_change_cycle: u32,
    /// This and the next two are sizes for hardware to skip. Emulation prevention bytes do not count.
    pub pic_order_cnt_bits: u32,
    pub marking_bits: u32,
    /// From the start of the NAL unit's header.
    pub header_bits: u32,
}

impl SliceHeader {
    /// The `pic_parameter_set_id` of a slice, on which the rest of its header depends.
    pub fn pps_id(nal: &Nal) -> Result<u8> {
        Self::parse_start(&mut nal.rbsp()).map(|(_, _, id)| id)
    }

    fn parse_start(r: &mut Reader) -> Result<(u32, SliceType, u8)> {
        Ok((r.ue()?, SliceType::parse(r)?, r.ue_in("pic_parameter_set_id", 0..=u8::MAX)?))
    }

    pub fn parse(nal: &Nal, sps: &Sps, pps: &Pps) -> Result<Self> {
        let r = &mut nal.rbsp();
        let (first_mb_in_slice, slice_type, _) = Self::parse_start(r)?;
        check("first_mb_in_slice", u64::from(first_mb_in_slice) * 256 < sps.coded_size().area())?;
        let picture = PictureHeader::parse(r, nal, sps)?;
        let is_idr = picture.idr_pic_id.is_some();
        check("an IDR slice's type", !is_idr || (picture.is_reference && slice_type.lists() == 0))?;

        let nal_ref_idc = nal.nal_ref_idc;
        let mut header = Self { nal_ref_idc, first_mb_in_slice, slice_type, picture, ..Self::default() };
        header.parse_bottom_field_order(r, sps, pps)?;
        if pps.redundant_pic_cnt_present_flag {
            header.redundant_pic_cnt = r.ue_in("redundant_pic_cnt", 0..=127)?;
        }
        if slice_type.lists() > 0 {
            header.parse_prediction(r, sps, pps)?;
        }
        if picture.is_reference {
            (header.marking, header.marking_bits) = r.measure(|r| Marking::parse(r, is_idr))?;
        }
        header.parse_residual_coding(r, pps)?;
        header.parse_deblocking(r, pps)?;
        if let Some(rate) = pps.slice_group_change_rate {
            let map_units = (u32::from(sps.pic_width_in_mbs_minus1) + 1)
                * (u32::from(sps.pic_height_in_map_units_minus1) + 1);
            header.slice_group_change_cycle = r.u32(ceil_log2(map_units.div_ceil(rate) + 1))?;
        }
        header.header_bits = 8 + r.position() as u32;
        Ok(header)
    }

    fn parse_bottom_field_order(&mut self, r: &mut Reader, sps: &Sps, pps: &Pps) -> Result<()> {
        self.pic_order_cnt_bits = self.picture.order_bits;
        let is_frame = self.picture.bottom_field_flag.is_none();
        if self.pic_order_cnt_bits > 0 && is_frame && pps.bottom_field_pic_order_in_frame_present_flag {
            let (delta, bits) = r.measure(Reader::se)?;
            self.pic_order_cnt_bits += bits;
            match sps.pic_order_cnt_type {
                0 => self.delta_pic_order_cnt_bottom = delta,
                _ => self.delta_pic_order_cnt1 = delta,
            }
        }
        Ok(())
    }

    fn parse_prediction(&mut self, r: &mut Reader, sps: &Sps, pps: &Pps) -> Result<()> {
        let is_b = self.slice_type == SliceType::B;
        self.direct_spatial_mv_pred_flag = is_b && r.flag()?;
        let longest = if self.picture.bottom_field_flag.is_some() { 32 } else { 16 };
        let num_ref_idx_active_override_flag = r.flag()?;
        for list in 0..self.slice_type.lists() {
            let default = pps.num_ref_idx_default_active_minus1[list].into();
            let minus1 = if num_ref_idx_active_override_flag { r.ue()? } else { default };
            check("num_ref_idx_active_minus1", minus1 < longest)?;
            self.num_ref_idx_active[list] = minus1 as u8 + 1;
        }
        for list in 0..self.slice_type.lists() {
            let modifications = r.optional(|r| parse_modifications(r, self.num_ref_idx_active[list], sps))?;
            self.modifications[list] = modifications.unwrap_or_default();
        }
        let is_weighted = if is_b { pps.weighted_bipred_idc == 1 } else { pps.weighted_pred_flag };
        if is_weighted {
            let has_chroma = sps.chroma_format_idc != 0 && !sps.separate_colour_plane_flag;
            self.pred_weight_table = Some(PredWeightTable::parse(r, self.num_ref_idx_active, has_chroma)?);
        }
        Ok(())
    }

    fn parse_residual_coding(&mut self, r: &mut Reader, pps: &Pps) -> Result<()> {
        if pps.entropy_coding_mode_flag && self.slice_type.lists() > 0 {
            self.cabac_init_idc = r.ue_in("cabac_init_idc", 0..=2)?;
        }
        self.slice_qp_delta = r.se_in("slice_qp_delta", -87..=87)?;
        self.sp_for_switch_flag = self.slice_type == SliceType::Sp && r.flag()?;
        if matches!(self.slice_type, SliceType::Sp | SliceType::Si) {
            self.slice_qs_delta = r.se_in("slice_qs_delta", -51..=51)?;
        }
        Ok(())
    }

    fn parse_deblocking(&mut self, r: &mut Reader, pps: &Pps) -> Result<()> {
        if pps.deblocking_filter_control_present_flag {
            self.disable_deblocking_filter_idc = r.ue_in("disable_deblocking_filter_idc", 0..=2)?;
            if self.disable_deblocking_filter_idc != 1 {
                self.slice_alpha_c0_offset_div2 = r.se_in("slice_alpha_c0_offset_div2", -6..=6)?;
                self.slice_beta_offset_div2 = r.se_in("slice_beta_offset_div2", -6..=6)?;
            }
        }
        Ok(())
    }
}

fn parse_modifications(r: &mut Reader, list_length: u8, sps: &Sps) -> Result<Vec<Modification>> {
    let distance = |r: &mut Reader| {
        r.ue_in("abs_diff_pic_num_minus1", 0..=2 * sps.max_frame_num() - 1).map(|minus1| minus1 + 1)
    };
    let mut modifications = Vec::new();
    loop {
        modifications.push(match r.ue_in("modification_of_pic_nums_idc", 0..=3u8)? {
            0 => Modification::ShortTerm { difference: -distance(r)? },
            1 => Modification::ShortTerm { difference: distance(r)? },
            2 => Modification::LongTerm { long_term_pic_num: r.ue_in("long_term_pic_num", 0..=31)? },
            _ => return Ok(modifications),
        });
        check("the number of list modifications", modifications.len() <= list_length.into())?;
    }
}
