//! AV1, at the first operating point. Clause numbers are those of the AV1 Bitstream and Decoding Process
//! Specification.
//!
//! The driver keeps each reference's probabilities, motion vectors and segment map. This keeps its header.

mod filters;
mod grain;
mod header;
mod motion;
mod numbers;
mod quantization;
mod sequence;
mod tiles;

use std::sync::Arc;

use self::header::{Controls, Saved};
use self::tiles::Tiles;
use super::ref_slots::{can_scale, decode, timestamp, RefSlots, SPARE};
use super::{Driver, Format, Frontend, PictureId, Request, Step, Steps};
use crate::codec::syntax::av1::{
    obu_type, obus, FrameStart, FrameType, Header, Obu, References, SequenceHeader, NUM_REF_FRAMES,
};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{check, Error, Result};
use crate::codec::Tag;
use crate::v4l2::{av1, Compound};

/// The references and the current frame.
const PICTURES: u32 = NUM_REF_FRAMES as u32 + 1;

/// A frame whose header has come, and not yet all of its tiles.
struct Frame {
    start: FrameStart,
    sequence: av1::v4l2_ctrl_av1_sequence,
    controls: Controls,
    references: [Option<PictureId>; NUM_REF_FRAMES],
    tiles: Tiles,
}

/// The AV1 front end.
#[derive(Default)]
pub struct Av1 {
    driver: Driver,
    sequence: Option<SequenceHeader>,
    /// The spare slot has the frame that is to be shown, unless a higher spatial layer follows it (7.18.1).
    slots: RefSlots,
    refs: References,
    saved: Saved,
    /// Of the last frame header.
    spatial_id: u8,
    frame: Option<Frame>,
}

impl Frontend for Av1 {
    fn feed(&mut self, tag: Tag, unit: &[u8], steps: &mut Steps) -> Result<()> {
        let result = obus(unit).try_for_each(|obu| self.read_obu(tag, &obu?, steps));
        self.show(tag, steps);
        result
    }

    fn flush(&mut self) {
        *self = Self { sequence: self.sequence.take(), ..Self::new(std::mem::take(&mut self.driver)) };
    }
}

impl Av1 {
    /// For this driver.
    pub fn new(driver: Driver) -> Self {
        Self { driver, ..Self::default() }
    }

    fn read_obu(&mut self, tag: Tag, obu: &Obu, steps: &mut Steps) -> Result<()> {
        match obu.obu_type {
            obu_type::SEQUENCE_HEADER => {
                let sequence = Some(SequenceHeader::parse(&mut Reader::new(obu.payload))?);
                if sequence != self.sequence {
                    self.show(tag, steps);
                    self.forget_frames(steps);
                    self.sequence = sequence;
                }
            }
            obu_type::TEMPORAL_DELIMITER => self.show(tag, steps),
            _ if self.sequence.as_ref().is_some_and(|sequence| !sequence.keeps(obu.layer)) => {}
            obu_type::FRAME_HEADER | obu_type::FRAME => self.read_frame_header(tag, obu, steps)?,
            obu_type::TILE_GROUP => self.read_tile_group(obu.payload, obu.payload, steps)?,
            _ => {}
        }
        Ok(())
    }

    fn read_frame_header(&mut self, tag: Tag, obu: &Obu, steps: &mut Steps) -> Result<()> {
        let layer = obu.layer.unwrap_or_default();
        if layer.spatial_id > std::mem::replace(&mut self.spatial_id, layer.spatial_id) {
            self.slots.set(SPARE, None, steps);
        }
        self.show(tag, steps);
        self.frame = None;

        let sequence = self.sequence.as_ref().ok_or(Error::Missing("sequence header"))?;
        let r = &mut Reader::new(obu.payload);
        let start = match Header::parse(r, sequence, layer, &self.refs)? {
            Header::ShowExisting { frame_to_show_map_idx } => {
                return self.show_existing(frame_to_show_map_idx, steps)
            }
            Header::Frame(start) => start,
        };
        self.frame = Some(Frame {
            start,
            sequence: sequence::control(sequence)?,
            references: self.references(&start)?,
            controls: header::read(r, sequence, &start, self.refs, &self.saved)?,
            tiles: Tiles::default(),
        });
        if obu.obu_type == obu_type::FRAME {
            self.read_tile_group(obu.payload, r.rest(), steps)?;
        }
        Ok(())
    }

    /// The picture in each slot. One of the frame's other references stands in for any that is missing.
    fn references(&self, start: &FrameStart) -> Result<[Option<PictureId>; NUM_REF_FRAMES]> {
        if start.is_shown_key_frame() {
            return Ok([None; NUM_REF_FRAMES]);
        }
        let mut pictures = std::array::from_fn(|slot| self.slots.get(slot));
        if !start.is_intra() {
            let used = start.ref_frame_idx.map(usize::from);
            let mut sizes = used.iter().filter_map(|&slot| self.refs.0[slot].size);
            check("a reference's size", sizes.all(|size| can_scale(start.coded_size(), size.upscaled)))?;
            let stand_in =
                used.iter().find_map(|&slot| pictures[slot]).ok_or(Error::Missing("reference frame"))?;
            for slot in used {
                pictures[slot].get_or_insert(stand_in);
            }
        }
        Ok(pictures)
    }

    /// `group` is the end of `payload`.
    fn read_tile_group(&mut self, payload: &[u8], group: &[u8], steps: &mut Steps) -> Result<()> {
        let mut frame = self.frame.take().ok_or(Error::Missing("frame header"))?;
        if frame.tiles.add_group(&frame.controls.frame.tile_info, payload, group)? {
            return self.decode(frame, steps);
        }
        self.frame = Some(frame);
        Ok(())
    }

    fn decode(&mut self, frame: Frame, steps: &mut Steps) -> Result<()> {
        let Frame { start, sequence, controls: mut header, references, tiles } = frame;
        let most_tiles = self.driver.capacity(av1::V4L2_CID_STATELESS_AV1_TILE_GROUP_ENTRY);
        check("the number of tiles", tiles.entries.len() <= most_tiles)?;
        header.frame.reference_frame_ts = references.map(timestamp);
        let sequence_control = || Compound::new(av1::V4L2_CID_STATELESS_AV1_SEQUENCE, sequence);
        let mut controls = vec![
            sequence_control(),
            Compound::new(av1::V4L2_CID_STATELESS_AV1_FRAME, header.frame),
            Compound::array(av1::V4L2_CID_STATELESS_AV1_TILE_GROUP_ENTRY, tiles.entries),
        ];
        if self.driver.has(av1::V4L2_CID_STATELESS_AV1_FILM_GRAIN) {
            controls.push(Compound::new(av1::V4L2_CID_STATELESS_AV1_FILM_GRAIN, header.grain));
        }
        if start.is_shown_key_frame() {
            self.forget_frames(steps);
        }
        let (id, coded, ten_bit) = (steps.new_id(), start.size.upscaled, sequence.bit_depth > 8);
        steps.push(Step::Format(Format {
            coded,
            ten_bit,
            pictures: PICTURES,
            controls: vec![sequence_control()],
        }));
        steps.push(decode(id, coded, &references, Request { controls, bitstream: tiles.bitstream }));
        self.store(&start, id, header, steps);
        Ok(())
    }

    /// 7.20.
    fn store(&mut self, start: &FrameStart, id: PictureId, header: Controls, steps: &mut Steps) {
        self.refs.update(start);
        let header = Arc::new(header);
        for (slot, saved) in self.saved.iter_mut().enumerate() {
            if start.refresh_frame_flags >> slot & 1 == 1 {
                *saved = Some(Arc::clone(&header));
            }
        }
        self.slots.refresh(start.refresh_frame_flags, id, steps);
        self.slots.set(SPARE, start.show_frame.then_some(id), steps);
        self.slots.release_unless_held(id, steps);
    }

    /// A key frame that is shown in this way goes to every slot (7.21).
    fn show_existing(&mut self, slot: u8, steps: &mut Steps) -> Result<()> {
        let id = self.refs.show(slot).and(self.slots.get(slot)).ok_or(Error::Missing("frame to show"))?;
        let slot = usize::from(slot);
        if self.refs.0[slot].frame_type == FrameType::Key {
            let header = self.saved[slot].take();
            self.saved.fill(header);
            self.slots.refresh(u8::MAX, id, steps);
        }
        self.slots.set(SPARE, Some(id), steps);
        Ok(())
    }

    /// Shows the frame that is waiting, if one is.
    fn show(&mut self, tag: Tag, steps: &mut Steps) {
        if let Some(id) = self.slots.get(SPARE) {
            steps.push(Step::Show { id, tag });
            self.slots.set(SPARE, None, steps);
        }
    }

    fn forget_frames(&mut self, steps: &mut Steps) {
        self.slots.clear(steps);
        (self.refs, self.saved, self.frame) = Default::default();
    }
}
