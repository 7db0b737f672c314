//! MPEG-4 part 2: the headers above a picture, and the start of each. Clause and table numbers are those
//! of ISO/IEC 14496-2.

use super::anchors::Anchors;
use super::bits::Reader;
use super::{annexb, h263, inspector, ColourDescription, Error, Result, Sequence, Unit};
use crate::codec::Profile;
use crate::v4l2::Size;

/// Start codes (table 6-3).
const FIRST_LAYER: u8 = 0x20;
const LAST_LAYER: u8 = 0x2f;
const VISUAL_OBJECT_SEQUENCE: u8 = 0xb0;
const GROUP_OF_VOP: u8 = 0xb3;
const VISUAL_OBJECT: u8 = 0xb5;
const VOP: u8 = 0xb6;

const VIDEO_OBJECT: u8 = 1;
const SIMPLE_OBJECT: u8 = 1;
const ADVANCED_SIMPLE_OBJECT: u8 = 17;
const RECTANGULAR: u8 = 0;
const I_VOP: u8 = 0;
const B_VOP: u8 = 2;
const TIME_CODE_BITS: u64 = 18;
const VBV_PARAMETER_BITS: u64 = 79;

#[derive(Default)]
pub struct Scanner {
    /// What the visual object sequence claims.
    profile: Option<Profile>,
    colour: ColourDescription,
    /// Known once a video object layer has come.
    time_increment_bits: Option<u32>,
    anchors: Anchors,
}

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        if h263::starts_picture(bytes) {
            // A picture with a short video header is baseline H.263, which the simple profile includes.
            h263::Scanner.scan(bytes, unit, sequence)?;
            if let Some(Sequence { profile: profile @ Some(Profile::H263Baseline), .. }) = sequence {
                *profile = Some(Profile::Mpeg4Simple);
            }
            return Ok(());
        }
        inspector::scan_each(annexb::payloads(bytes), |bytes| self.scan_payload(bytes, unit, sequence))
    }

    fn flush(&mut self) {
        self.anchors = Anchors::default();
    }
}

impl Scanner {
    fn scan_payload(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let r = &mut Reader::new(bytes);
        match r.u8(8)? {
            // Table G-1.
            VISUAL_OBJECT_SEQUENCE => {
                self.profile = match r.u8(8)? {
                    0x01..=0x09 => Some(Profile::Mpeg4Simple),
                    0xf0..=0xf7 => Some(Profile::Mpeg4AdvancedSimple),
                    _ => None,
                };
            }
            VISUAL_OBJECT => {
                r.optional(|r| r.skip(4 + 3))?; // visual_object_verid, visual_object_priority
                if r.u8(4)? == VIDEO_OBJECT {
                    self.colour = r.optional(ColourDescription::parse_signal_type)?.unwrap_or_default();
                }
            }
            FIRST_LAYER..=LAST_LAYER => *sequence = Some(self.parse_layer(r)?),
            GROUP_OF_VOP => self.anchors.read_group(r, TIME_CODE_BITS)?,
            VOP => self.scan_vop(r, unit)?,
            _ => {}
        }
        Ok(())
    }

    /// The video object layer (6.2.3), as far as its size.
    fn parse_layer(&mut self, r: &mut Reader) -> Result<Sequence> {
        r.skip(1)?; // random_accessible_vol
        let profile = match r.u8(8)? {
            SIMPLE_OBJECT => Some(Profile::Mpeg4Simple),
            ADVANCED_SIMPLE_OBJECT => Some(Profile::Mpeg4AdvancedSimple),
            _ => self.profile,
        };
        r.optional(|r| r.skip(4 + 3))?; // video_object_layer_verid, video_object_layer_priority
        let aspect_ratio_info = r.u8(4)?;
        let pixel_aspect = h263::pixel_aspect(r, aspect_ratio_info)?;
        let low_delay = r.optional(|r| {
            r.skip(2)?; // chroma_format
            let low_delay = r.flag()?;
            r.optional(|r| r.skip(VBV_PARAMETER_BITS))?;
            Ok(low_delay)
        })?;
        if r.u8(2)? != RECTANGULAR {
            return Ok(Sequence::plain(None, Size::default()));
        }
        let resolution = r.marker()?.u_in(16, "vop_time_increment_resolution", 1..=u16::MAX)?;
        let time_increment_bits = (resolution - 1).max(1).ilog2() + 1;
        r.marker()?.optional(|r| r.u32(time_increment_bits))?; // fixed_vop_time_increment
        let width = r.marker()?.u_in(13, "video_object_layer_width", 1..=u32::MAX)?;
        let height = r.marker()?.u_in(13, "video_object_layer_height", 1..=u32::MAX)?;
        self.time_increment_bits = Some(time_increment_bits);
        Ok(Sequence {
            reorder_frames: (!low_delay.unwrap_or(profile == Some(Profile::Mpeg4Simple))).into(),
            colour: self.colour,
            pixel_aspect,
            ..Sequence::plain(profile, Size::new(width, height))
        })
    }

    /// 6.2.5, as far as `vop_coded`. Without that flag, the last picture stays on show.
    fn scan_vop(&mut self, r: &mut Reader, unit: &mut Unit) -> Result<()> {
        let first_in_unit = !std::mem::replace(&mut unit.has_picture, true);
        let vop_coding_type = r.u8(2)?;
        let time_increment_bits = self.time_increment_bits.ok_or(Error::Missing("video object layer"))?;
        while r.flag()? {} // modulo_time_base
        r.marker()?.skip(time_increment_bits.into())?;
        let vop_coded = r.marker()?.flag()?;
        unit.is_key |= first_in_unit && vop_coded && vop_coding_type == I_VOP;
        if vop_coded && self.anchors.admit(vop_coding_type == B_VOP) {
            unit.show_frame();
        }
        Ok(())
    }
}
