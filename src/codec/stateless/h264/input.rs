//! Keeps the parameter sets, and gathers an input's slices into pictures.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::codec::stateless::slices::for_each_nal;
use crate::codec::syntax::h264::{nal_type, Nal, Pps, SliceHeader, Sps};
use crate::codec::syntax::{check, sei, Error, Result, Unit};

pub struct Slice<'a> {
    pub header: SliceHeader,
    pub pps: Arc<Pps>,
    /// The whole NAL unit.
    pub bytes: &'a [u8],
}

/// A frame or field as it is coded.
pub struct Coded<'a> {
    pub sps: Arc<Sps>,
    /// That of its first slice.
    pub header: SliceHeader,
    pub slices: Vec<Slice<'a>>,
    pub is_recovery_point: bool,
    /// One of its slices starts at the first macroblock, which with arbitrary slice order may be any.
    has_start: bool,
}

impl Coded<'_> {
    pub fn is_idr(&self) -> bool {
        self.header.picture.idr_pic_id.is_some()
    }

    pub fn is_intra(&self) -> bool {
        self.slices.iter().all(|slice| slice.header.slice_type.lists() == 0)
    }

    /// 7.4.1.2.4. A picture that is sent twice is two pictures.
    fn goes_on_with(&self, next: &SliceHeader, sps: &Arc<Sps>) -> bool {
        let identity = |h: &SliceHeader| (h.picture, h.delta_pic_order_cnt_bottom, h.delta_pic_order_cnt1);
        identity(&self.header) == identity(next)
            && self.sps == *sps
            && !(self.has_start && next.first_mb_in_slice == 0)
    }
}

#[derive(Default)]
pub struct Input {
    sps: BTreeMap<u8, Arc<Sps>>,
    pps: BTreeMap<u8, Arc<Pps>>,
    hints: sei::Hints,
}

impl Input {
    /// The pictures in `unit` that can be decoded, and the first reason why something else in it cannot.
    pub fn read<'a>(&mut self, unit: &'a [u8]) -> (Vec<Coded<'a>>, Result<()>) {
        let mut pictures = Vec::new();
        let outcome = for_each_nal(unit, |bytes| self.read_nal(bytes, &mut pictures));
        let are_whole = pictures.iter().all(|picture| picture.has_start);
        pictures.retain(|picture| picture.has_start);
        (pictures, outcome.and(are_whole.then_some(()).ok_or(Error::Missing("first slice of a picture"))))
    }

    pub fn flush(&mut self) {
        self.hints = sei::Hints::default();
    }

    fn read_nal<'a>(&mut self, bytes: &'a [u8], pictures: &mut Vec<Coded<'a>>) -> Result<()> {
        let nal = Nal::parse(bytes)?;
        let r = &mut nal.rbsp();
        match nal.nal_unit_type {
            nal_type::SLICE | nal_type::IDR_SLICE => self.read_slice(&nal, bytes, pictures)?,
            nal_type::PARTITION_A => return Err(Error::Invalid("a partitioned slice's nal_unit_type")),
            nal_type::SEI => sei::read(r, &mut Unit::default(), &mut self.hints)?,
            nal_type::SPS => {
                let sps = Sps::parse(r)?;
                self.sps.insert(sps.seq_parameter_set_id, Arc::new(sps));
            }
            nal_type::PPS => {
                let pps =
                    Pps::parse(r, |id| self.sps.get(&id).is_some_and(|sps| sps.chroma_format_idc == 3))?;
                self.pps.insert(pps.pic_parameter_set_id, Arc::new(pps));
            }
            _ => {}
        }
        Ok(())
    }

    fn read_slice<'a>(&mut self, nal: &Nal, bytes: &'a [u8], pictures: &mut Vec<Coded<'a>>) -> Result<()> {
        let is_recovery_point = std::mem::take(&mut self.hints.recovery_point);
        let pps = self.pps.get(&SliceHeader::pps_id(nal)?).ok_or(Error::Missing("picture parameter set"))?;
        let sps = self.sps.get(&pps.seq_parameter_set_id).ok_or(Error::Missing("sequence parameter set"))?;
        check("chroma_format_idc", sps.chroma_format_idc <= 1)?;
        check("the bit depth", sps.bit_depth_luma_minus8.max(sps.bit_depth_chroma_minus8) <= 2)?;
        let header = SliceHeader::parse(nal, sps, pps)?;
        // Redundant slices repeat what the primary picture has, and no driver chooses between them.
        if header.redundant_pic_cnt > 0 {
            return Ok(());
        }
        if !pictures.last().is_some_and(|picture| picture.goes_on_with(&header, sps)) {
            let (sps, header) = (sps.clone(), header.clone());
            pictures.push(Coded { sps, header, slices: Vec::new(), is_recovery_point, has_start: false });
        }
        if let Some(picture) = pictures.last_mut() {
            picture.has_start |= header.first_mb_in_slice == 0;
            picture.slices.push(Slice { header, pps: pps.clone(), bytes });
        }
        Ok(())
    }
}
