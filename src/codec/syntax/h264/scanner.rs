//! Finds the pictures in H.264 access units, and pairs fields.

use std::collections::BTreeMap;

use super::{nal_type, Nal, PictureHeader, Sps};
use crate::codec::syntax::{annexb, inspector, sei, Error, Result, Sequence, Unit};

#[derive(Default)]
pub struct Scanner {
    sps: BTreeMap<u8, Sps>,
    sps_of_pps: BTreeMap<u8, u8>,
    hints: sei::Hints,
    last: Option<PictureHeader>,
    last_began_a_frame: bool,
}

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        inspector::scan_each(annexb::payloads(bytes), |bytes| {
            self.scan_nal(&Nal::parse(bytes)?, unit, sequence)
        })
    }

    fn flush(&mut self) {
        self.last = None;
        self.hints.recovery_point = false;
    }
}

impl Scanner {
    fn scan_nal(&mut self, nal: &Nal, unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let r = &mut nal.rbsp();
        match nal.nal_unit_type {
            nal_type::SLICE | nal_type::PARTITION_A | nal_type::IDR_SLICE => {
                self.scan_slice(nal, unit, sequence)?;
            }
            nal_type::SEI => sei::read(r, unit, &mut self.hints)?,
            nal_type::SPS => {
                let sps = Sps::parse(r)?;
                if self.last.is_none() {
                    *sequence = Some(self.hints.apply(sps.sequence()));
                }
                self.sps.insert(sps.seq_parameter_set_id, sps);
            }
            nal_type::PPS => {
                let id = r.ue_in("pic_parameter_set_id", 0..=u8::MAX)?;
                self.sps_of_pps.insert(id, r.ue_in("seq_parameter_set_id", 0..=31)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn scan_slice(&mut self, nal: &Nal, unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let first_in_unit = !std::mem::replace(&mut unit.has_picture, true);
        let recovery_point = std::mem::take(&mut self.hints.recovery_point);
        unit.is_key |= first_in_unit && (recovery_point || nal.nal_unit_type == nal_type::IDR_SLICE);

        let r = &mut nal.rbsp();
        let first_mb_in_slice = r.ue()?;
        r.ue_in("slice_type", 0..=9u8)?;
        let pps_id = r.ue_in("pic_parameter_set_id", 0..=u8::MAX)?;
        let sps_id = self.sps_of_pps.get(&pps_id).ok_or(Error::Missing("picture parameter set"))?;
        let sps = self.sps.get(sps_id).ok_or(Error::Missing("sequence parameter set"))?;
        let picture = PictureHeader::parse(r, nal, sps)?;

        // An app may send the same picture twice, or a picture's slices in several buffers.
        if self.last == Some(picture) && !(first_in_unit && first_mb_in_slice == 0) {
            return Ok(());
        }
        let is_second_field =
            self.last_began_a_frame && self.last.is_some_and(|last| picture.is_second_field_of(&last));
        if !is_second_field {
            unit.show_frame();
        }
        (self.last, self.last_began_a_frame) = (Some(picture), !is_second_field);
        *sequence = Some(self.hints.apply(sps.sequence()));
        Ok(())
    }
}
