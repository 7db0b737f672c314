//! Follows AV1 temporal units: their frames, and their HDR metadata (5.8).

use super::obu::leb128;
use super::{obu_type, obus, Header, Obu, References, SequenceHeader};
use crate::codec::syntax::bits::{without_trailing_zeros, Reader};
use crate::codec::syntax::hdr::{chromaticity, fixed_point};
use crate::codec::syntax::{inspector, Error, Mastering, Result, Sequence, Unit};

const METADATA_TYPE_HDR_CLL: u32 = 1;
const METADATA_TYPE_HDR_MDCV: u32 = 2;
const METADATA_TYPE_ITUT_T35: u32 = 4;
const TRAILING_ONE_BIT: u8 = 0x80;

/// A flush leaves the slots alone: the key frame that follows it fills them all.
#[derive(Default)]
pub struct Scanner {
    header: Option<SequenceHeader>,
    refs: References,
    /// The spatial layer of the last frame that the temporal unit showed.
    shown_layer: Option<u8>,
}

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        // Containers leave out temporal delimiters.
        self.shown_layer = None;
        inspector::scan_each(obus(bytes), |obu| self.scan_obu(&obu?, unit, sequence))
    }
}

impl Scanner {
    fn scan_obu(&mut self, obu: &Obu, unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let r = &mut Reader::new(obu.payload);
        match obu.obu_type {
            obu_type::SEQUENCE_HEADER => {
                let header = SequenceHeader::parse(r)?;
                if self.header.as_ref() != Some(&header) {
                    *sequence = Some(header.sequence(header.max_frame_size));
                    self.header = Some(header);
                }
            }
            obu_type::TEMPORAL_DELIMITER => self.shown_layer = None,
            _ if self.header.as_ref().is_some_and(|header| !header.keeps(obu.layer)) => {}
            obu_type::FRAME_HEADER | obu_type::FRAME => self.scan_frame(obu, unit, sequence)?,
            obu_type::TILE_GROUP => unit.has_picture = true,
            obu_type::METADATA => read_metadata(r, unit)?,
            _ => {}
        }
        Ok(())
    }

    fn scan_frame(&mut self, obu: &Obu, unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let first_in_unit = !std::mem::replace(&mut unit.has_picture, true);
        let header = self.header.as_ref().ok_or(Error::Missing("sequence header"))?;
        let layer = obu.layer.unwrap_or_default();
        let (size, is_shown) = match Header::parse(&mut Reader::new(obu.payload), header, layer, &self.refs)?
        {
            Header::ShowExisting { frame_to_show_map_idx } => {
                (self.refs.show(frame_to_show_map_idx).ok_or(Error::Missing("frame to show"))?, true)
            }
            Header::Frame(frame) => {
                unit.is_key |= first_in_unit && frame.is_shown_key_frame();
                self.refs.update(&frame);
                (frame.size, frame.show_frame)
            }
        };
        // A decoder outputs only the highest spatial layer (7.18.1).
        if is_shown
            && self.shown_layer.replace(layer.spatial_id).map_or(true, |last| last >= layer.spatial_id)
        {
            unit.show_frame();
        }
        *sequence = Some(header.sequence(size.upscaled));
        Ok(())
    }
}

fn read_metadata(r: &mut Reader, unit: &mut Unit) -> Result<()> {
    match leb128(r)? {
        METADATA_TYPE_HDR_CLL => unit.read_light_level(r)?,
        METADATA_TYPE_HDR_MDCV => unit.set_mastering(Mastering {
            red: chromaticity(r, 1 << 16)?,
            green: chromaticity(r, 1 << 16)?,
            blue: chromaticity(r, 1 << 16)?,
            white: chromaticity(r, 1 << 16)?,
            max_luminance: fixed_point(r, 32, 1 << 8)?,
            min_luminance: fixed_point(r, 32, 1 << 14)?,
        }),
        METADATA_TYPE_ITUT_T35 => {
            let payload = without_trailing_zeros(r.rest()).strip_suffix(&[TRAILING_ONE_BIT]);
            unit.offer_t35(payload.unwrap_or(r.rest()));
        }
        _ => {}
    }
    Ok(())
}
