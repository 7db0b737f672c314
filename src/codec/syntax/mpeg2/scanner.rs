//! Finds the pictures in an MPEG-2 stream, and pairs fields.

use super::{
    extension_id, start_code, CodingType, DisplayExtension, PictureCodingExtension, PictureHeader,
    SequenceExtension, SequenceHeader, TIME_CODE_BITS,
};
use crate::codec::syntax::anchors::Anchors;
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{annexb, inspector, Error, Result, Sequence, Unit};

#[derive(Default)]
pub struct Scanner {
    header: Option<SequenceHeader>,
    anchors: Anchors,
    /// Its headers have come, and none of its slices.
    announced: Option<PictureHeader>,
    first_field: Option<PictureHeader>,
}

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let result = inspector::scan_each(annexb::payloads(bytes), |bytes| self.scan_payload(bytes, unit));
        *sequence = self.header.as_ref().map(SequenceHeader::sequence);
        result
    }

    fn flush(&mut self) {
        *self = Self { header: self.header.take(), ..Self::default() };
    }
}

impl Scanner {
    fn scan_payload(&mut self, bytes: &[u8], unit: &mut Unit) -> Result<()> {
        let r = &mut Reader::new(bytes);
        match r.u8(8)? {
            start_code::SEQUENCE_HEADER => self.header = Some(SequenceHeader::parse(r)?),
            start_code::EXTENSION => self.scan_extension(r)?,
            start_code::GROUP => self.anchors.read_group(r, TIME_CODE_BITS)?,
            start_code::PICTURE => self.announced = Some(PictureHeader::parse(r)?),
            start_code::FIRST_SLICE..=start_code::LAST_SLICE => self.scan_slice(unit)?,
            _ => {}
        }
        Ok(())
    }

    fn scan_extension(&mut self, r: &mut Reader) -> Result<()> {
        match (r.u8(4)?, &mut self.header, &mut self.announced) {
            (extension_id::SEQUENCE, Some(header), _) => {
                header.extension = Some(SequenceExtension::parse(r)?)
            }
            (extension_id::SEQUENCE_DISPLAY, Some(header), _) => {
                header.display_extension = Some(DisplayExtension::parse(r)?);
            }
            (extension_id::PICTURE_CODING, _, Some(picture)) => {
                picture.extension = Some(PictureCodingExtension::parse(r)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn scan_slice(&mut self, unit: &mut Unit) -> Result<()> {
        let first_in_unit = !std::mem::replace(&mut unit.has_picture, true);
        let Some(picture) = self.announced.take() else { return Ok(()) };
        if self.first_field.take().is_some_and(|first| picture.is_second_field_of(&first)) {
            return Ok(());
        }
        self.first_field = Some(picture).filter(PictureHeader::is_field);
        unit.is_key |= first_in_unit && picture.picture_coding_type == CodingType::I;
        self.header.as_ref().ok_or(Error::Missing("sequence header"))?;
        if self.anchors.admit(picture.picture_coding_type == CodingType::B) {
            unit.show_frame();
        }
        Ok(())
    }
}
