//! Keeps the parameter sets, and gathers an input's slice segments into pictures.
//!
//! Higher layers and units of unspecified types, which is where Dolby Vision puts its data, are passed over.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::codec::stateless::slices::for_each_nal;
use crate::codec::syntax::hevc::{nal_type, Nal, Pps, SegmentHeader, Sps};
use crate::codec::syntax::{check, sei, Error, Result, Unit};

pub struct Segment<'a> {
    pub header: SegmentHeader,
    /// The whole NAL unit.
    pub bytes: &'a [u8],
}

/// A picture as it is coded.
pub struct Coded<'a> {
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    /// This and the next are those of its first segment.
    pub nal: Nal<'a>,
    pub header: SegmentHeader,
    pub segments: Vec<Segment<'a>>,
    pub pic_struct: u8,
    /// The last segment could not be read, so none can depend on it.
    is_broken: bool,
}

impl<'a> Coded<'a> {
    fn add(&mut self, nal: &Nal, bytes: &'a [u8]) -> Result<()> {
        let was_broken = std::mem::replace(&mut self.is_broken, true);
        let previous = self.segments.last().filter(|_| !was_broken).map(|segment| &segment.header);
        let header = SegmentHeader::parse(nal, &self.sps, &self.pps, previous)?;
        let (first, slice) = (&self.header.slice, &header.slice);
        let belongs = nal.nal_unit_type == self.nal.nal_unit_type
            && header.slice_pic_parameter_set_id == self.header.slice_pic_parameter_set_id
            && slice.slice_pic_order_cnt_lsb == first.slice_pic_order_cnt_lsb
            && slice.references.num_pic_total_curr() == first.references.num_pic_total_curr();
        belongs.then_some(()).ok_or(NO_FIRST_SEGMENT)?;
        self.segments.push(Segment { header, bytes });
        self.is_broken = false;
        Ok(())
    }
}

const NO_FIRST_SEGMENT: Error = Error::Missing("first slice of a picture");

/// What an input holds.
pub enum Item<'a> {
    Picture(Box<Coded<'a>>),
    EndOfSequence,
}

#[derive(Default)]
pub struct Input {
    sps: BTreeMap<u8, Arc<Sps>>,
    pps: BTreeMap<u8, Arc<Pps>>,
    hints: sei::Hints,
}

impl Input {
    /// What can be decoded of `unit`, and the first reason why something else in it cannot.
    pub fn read<'a>(&mut self, unit: &'a [u8]) -> (Vec<Item<'a>>, Result<()>) {
        let mut items = Vec::new();
        let outcome = for_each_nal(unit, |bytes| self.read_nal(bytes, &mut items));
        (items, outcome)
    }

    fn read_nal<'a>(&mut self, bytes: &'a [u8], items: &mut Vec<Item<'a>>) -> Result<()> {
        let nal = Nal::parse(bytes)?;
        let r = &mut nal.rbsp();
        match nal.nal_unit_type {
            _ if nal.nuh_layer_id > 0 => {}
            _ if nal.is_slice() => match (SegmentHeader::parse_start(r, &nal)?, items.last_mut()) {
                (start, _) if start.first_slice_segment_in_pic_flag => {
                    let coded = self.begin_picture(nal, start.slice_pic_parameter_set_id, bytes)?;
                    items.push(Item::Picture(Box::new(coded)));
                }
                (_, Some(Item::Picture(coded))) => coded.add(&nal, bytes)?,
                _ => return Err(NO_FIRST_SEGMENT),
            },
            nal_type::SPS => {
                let sps = Sps::parse(r)?;
                self.sps.insert(sps.sps_seq_parameter_set_id, Arc::new(sps));
            }
            nal_type::PPS => {
                let pps = Pps::parse(r)?;
                self.pps.insert(pps.pps_pic_parameter_set_id, Arc::new(pps));
            }
            nal_type::END_OF_SEQUENCE | nal_type::END_OF_BITSTREAM => items.push(Item::EndOfSequence),
            nal_type::PREFIX_SEI => sei::read(r, &mut Unit::default(), &mut self.hints)?,
            _ => {}
        }
        Ok(())
    }

    fn begin_picture<'a>(&mut self, nal: Nal<'a>, pps_id: u8, bytes: &'a [u8]) -> Result<Coded<'a>> {
        let pic_struct = std::mem::take(&mut self.hints).pic_struct;
        let pps = self.pps.get(&pps_id).ok_or(Error::Missing("picture parameter set"))?;
        let sps =
            self.sps.get(&pps.pps_seq_parameter_set_id).ok_or(Error::Missing("sequence parameter set"))?;
        check("chroma_format_idc", sps.chroma_format_idc == 1)?;
        check("the bit depth", sps.bit_depth_luma_minus8.max(sps.bit_depth_chroma_minus8) <= 2)?;
        check("sps_range_extension()", sps.range_extension_flags == 0)?;
        let header = SegmentHeader::parse(&nal, sps, pps, None)?;
        Ok(Coded {
            sps: sps.clone(),
            pps: pps.clone(),
            nal,
            segments: vec![Segment { header: header.clone(), bytes }],
            header,
            pic_struct: if sps.vui.frame_field_info_present_flag { pic_struct } else { 0 },
            is_broken: false,
        })
    }
}
