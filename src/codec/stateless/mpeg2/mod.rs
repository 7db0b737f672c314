//! MPEG-2 video: gathers each picture's headers and slices. Clause numbers are those of ITU-T H.262.

mod controls;
mod frames;
#[cfg(test)]
mod tests;

use self::frames::{Frames, PICTURES};
use super::ref_slots::decode;
use super::{Format, Frontend, Request, Step, Steps};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::mpeg2::{
    extension_id, start_code, PictureCodingExtension, PictureHeader, SequenceExtension, SequenceHeader,
};
use crate::codec::syntax::{annexb, check, Error, Result};
use crate::codec::Tag;
use crate::v4l2::{sys, Compound, Size};

const MACROBLOCK: u32 = 16;

/// The MPEG-2 front end.
#[derive(Default)]
pub struct Mpeg2 {
    sequence: Option<SequenceHeader>,
    matrices: sys::v4l2_ctrl_mpeg2_quantisation,
    /// The picture that is being gathered, and its slices with their start codes.
    picture: Option<PictureHeader>,
    slices: Vec<u8>,
    frames: Frames,
    at_once: bool,
}

impl Frontend for Mpeg2 {
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> Result<()> {
        let mut result = Ok(());
        for payload in annexb::payloads(unit) {
            if let [start_code::FIRST_SLICE..=start_code::LAST_SLICE, ..] = payload {
                self.slices.extend(annexb::START_CODE);
                self.slices.extend(payload);
            } else {
                result = result.and(self.end_picture(tag, steps)).and(self.read_header(payload, steps));
            }
        }
        result.and(self.end_picture(tag, steps))
    }

    fn drain(&mut self, steps: &mut Steps) {
        self.frames.drain(steps);
    }

    fn flush(&mut self) {
        (self.picture, self.frames) = Default::default();
    }

    fn show_at_once(&mut self, at_once: bool) {
        self.at_once = at_once;
    }
}

impl Mpeg2 {
    fn read_header(&mut self, payload: &[u8], steps: &mut Steps) -> Result<()> {
        let r = &mut Reader::new(payload);
        match r.u8(8)? {
            start_code::SEQUENCE_HEADER => {
                self.matrices = controls::matrices(self.sequence.insert(SequenceHeader::parse(r)?));
            }
            start_code::EXTENSION => self.read_extension(r)?,
            start_code::GROUP => self.frames.begin_group(r, steps)?,
            start_code::PICTURE => self.picture = Some(PictureHeader::parse(r)?),
            start_code::SEQUENCE_END => self.frames.drain(steps),
            _ => {}
        }
        Ok(())
    }

    fn read_extension(&mut self, r: &mut Reader) -> Result<()> {
        match (r.u8(4)?, &mut self.sequence, &mut self.picture) {
            (extension_id::SEQUENCE, Some(sequence), _) => {
                sequence.extension = Some(SequenceExtension::parse(r)?)
            }
            (extension_id::PICTURE_CODING, _, Some(picture)) => {
                picture.extension = Some(PictureCodingExtension::parse(r)?)
            }
            (extension_id::QUANT_MATRIX, ..) => controls::load_matrices(r, &mut self.matrices)?,
            _ => {}
        }
        Ok(())
    }

    /// Decodes the slices that have been gathered, if there are any.
    fn end_picture(&mut self, tag: Tag, steps: &mut Steps) -> Result<()> {
        if self.slices.is_empty() {
            return Ok(());
        }
        let bitstream = std::mem::take(&mut self.slices);
        let header = self.picture.take().ok_or(Error::Missing("picture header"))?;
        let coding = header.extension.ok_or(Error::Missing("picture coding extension"))?;
        let sequence = self.sequence.as_ref().ok_or(Error::Missing("sequence header"))?;
        let extension = sequence.extension.ok_or(Error::Missing("sequence extension"))?;
        let facts = sequence.sequence();
        check("chroma_format", facts.is_420)?;
        check("picture_structure", !(header.is_field() && extension.progressive_sequence))?;

        let coded = coded_size(facts.size, extension.progressive_sequence);
        let place = self.frames.begin_picture(header, coded, tag, steps)?;
        let sequence_control = || {
            Compound::new(sys::V4L2_CID_STATELESS_MPEG2_SEQUENCE, controls::sequence(sequence, &extension))
        };
        let controls = vec![
            sequence_control(),
            Compound::new(sys::V4L2_CID_STATELESS_MPEG2_PICTURE, controls::picture(&header, &coding, &place)),
            Compound::new(sys::V4L2_CID_STATELESS_MPEG2_QUANTISATION, self.matrices),
        ];
        if !place.is_second_field {
            steps.push(Step::Format(Format {
                coded,
                ten_bit: false,
                pictures: PICTURES,
                controls: vec![sequence_control()],
            }));
        }
        steps.push(decode(
            place.id,
            facts.size,
            &[place.forward, place.backward],
            Request { controls, bitstream },
        ));
        if place.is_second_field || !header.is_field() {
            self.frames.end_frame(steps);
            if self.at_once || facts.reorder_frames == 0 {
                self.frames.drain(steps);
            }
        }
        Ok(())
    }
}

/// Whole macroblocks, in each field if there may be fields (6.3.3).
fn coded_size(size: Size, progressive_sequence: bool) -> Size {
    let rows = if progressive_sequence { MACROBLOCK } else { 2 * MACROBLOCK };
    Size::new(size.width.next_multiple_of(MACROBLOCK), size.height.next_multiple_of(rows))
}
