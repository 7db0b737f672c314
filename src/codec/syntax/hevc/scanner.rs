//! Finds the pictures of the base layer in HEVC access units, and tells which will be output (8.1.3).

use std::collections::BTreeMap;

use super::{nal_type, Nal, Pps, SegmentHeader, SliceHeader, Sps};
use crate::codec::syntax::{annexb, inspector, sei, Error, Result, Sequence, Unit};

#[derive(Default)]
pub struct Scanner {
    sps: BTreeMap<u8, Sps>,
    pps: BTreeMap<u8, Pps>,
    hints: sei::Hints,
    has_seen_picture: bool,
    /// A random access point has come, and no end of sequence after it.
    in_sequence: bool,
    /// The last random access point's NoRaslOutputFlag is 0.
    shows_rasl: bool,
}

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        inspector::scan_each(annexb::payloads(bytes), |bytes| {
            self.scan_nal(&Nal::parse(bytes)?, unit, sequence)
        })
    }

    fn flush(&mut self) {
        (self.has_seen_picture, self.in_sequence, self.shows_rasl) = (false, false, false);
        self.hints.recovery_point = false;
    }
}

impl Scanner {
    fn scan_nal(&mut self, nal: &Nal, unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let r = &mut nal.rbsp();
        match nal.nal_unit_type {
            _ if nal.nuh_layer_id > 0 => {}
            _ if nal.is_slice() => self.scan_slice(nal, unit, sequence)?,
            nal_type::SPS => {
                let sps = Sps::parse(r)?;
                if !self.has_seen_picture {
                    *sequence = Some(self.hints.apply(sps.sequence()));
                }
                self.sps.insert(sps.sps_seq_parameter_set_id, sps);
            }
            nal_type::PPS => {
                let pps = Pps::parse_start(r)?;
                self.pps.insert(pps.pps_pic_parameter_set_id, pps);
            }
            nal_type::END_OF_SEQUENCE | nal_type::END_OF_BITSTREAM => self.in_sequence = false,
            nal_type::PREFIX_SEI | nal_type::SUFFIX_SEI => sei::read(r, unit, &mut self.hints)?,
            _ => {}
        }
        Ok(())
    }

    /// 7.3.6.1, as far as `pic_output_flag`.
    fn scan_slice(&mut self, nal: &Nal, unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let first_in_unit = !std::mem::replace(&mut unit.has_picture, true);
        let r = &mut nal.rbsp();
        let segment = SegmentHeader::parse_start(r, nal)?;
        if !segment.first_slice_segment_in_pic_flag {
            return Ok(());
        }
        let recovery_point = std::mem::take(&mut self.hints.recovery_point);
        unit.is_key |= first_in_unit && (recovery_point || nal.is_irap());
        if nal.is_irap() {
            self.shows_rasl = self.in_sequence && nal.nal_unit_type == nal_type::CRA;
            self.in_sequence = true;
        }
        let pps_id = segment.slice_pic_parameter_set_id;
        let pps = self.pps.get(&pps_id).ok_or(Error::Missing("picture parameter set"))?;
        let sps =
            self.sps.get(&pps.pps_seq_parameter_set_id).ok_or(Error::Missing("sequence parameter set"))?;
        if SliceHeader::parse_start(r, pps)?.pic_output_flag && (self.shows_rasl || !nal.is_rasl()) {
            unit.show_frame();
        }
        self.has_seen_picture = true;
        *sequence = Some(self.hints.apply(sps.sequence()));
        Ok(())
    }
}
