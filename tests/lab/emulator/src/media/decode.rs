//! Decoding with libavcodec, into whole coded pictures in display order.

use std::collections::VecDeque;

use v4l2_hal::v4l2::{Rect, Size};

use super::av::{Context, Frame, Packet};
use super::colour::CodePoints;
use super::decoders::{Decoding, Release, Sequence, Unit};
use super::picture::depth_of;
use crate::refusal::Result;
use crate::sys::av::*;

/// A coded picture is made of whole blocks of this size.
const BLOCK: u32 = 16;
/// libavcodec takes this for damage to the picture that it follows.
const MPEG4_END_CODE: &[u8] = &[0, 0, 1, 0xB1];

pub struct Engine {
    decoding: &'static Decoding,
    context: Context,
    /// Headers that came alone. libavcodec reads those of MPEG-2 and MPEG-4 only in front of a picture.
    headers: Vec<u8>,
    setup: Option<Vec<u8>>,
    /// For [`Release::Replay`], the packets from the last key frame on.
    history: VecDeque<Packet>,
    /// A drain has cost libavcodec the references that `history` leads to.
    must_replay: bool,
    /// No picture has come since a drain.
    emptied: bool,
    /// The frames of packets with lower numbers have gone out.
    first_unseen: i64,
}

impl Engine {
    pub fn new(decoding: &'static Decoding) -> Result<Self> {
        let mut context = Context::decoder(decoding.decoder)?;
        // Hardware writes the whole picture, and leaves cropping to the program.
        context.apply_cropping = 0;
        context.open(&[])?;
        let (headers, history) = Default::default();
        Ok(Self {
            decoding,
            context,
            headers,
            setup: None,
            history,
            must_replay: false,
            emptied: false,
            first_unseen: 0,
        })
    }

    /// Decodes one buffer, and says whether the decoder could make sense of it.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        unit: &Unit,
        number: i64,
        frames: &mut VecDeque<Frame>,
    ) -> Result<bool> {
        if unit.setup.is_some() && unit.setup != self.setup {
            self.setup.clone_from(&unit.setup);
            // Of two MPEG-4 layer headers in front of one picture, libavcodec would take the first.
            self.headers.clear();
            self.restart(frames)?;
        }
        if self.decoding.release == Release::Replay {
            return self.decode_and_keep(bytes, unit, number, frames);
        }
        // With no frame waiting, libavcodec misses that the order starts again and drops what follows.
        if unit.has_picture && std::mem::take(&mut self.emptied) && unit.restarts_order {
            self.forget_pictures();
        }
        // Left to itself, libavcodec learns the depth of reordering from the stream and drops frames on the
        // way.
        let reorder = unit.sequence.map_or(0, |sequence| sequence.reorder);
        self.context.has_b_frames = self.context.has_b_frames.max(reorder as i32);
        self.send(Some(&Packet::new(bytes, number)?), frames)
    }

    fn decode_and_keep(
        &mut self,
        bytes: &[u8],
        unit: &Unit,
        number: i64,
        frames: &mut VecDeque<Frame>,
    ) -> Result<bool> {
        if unit.is_malformed {
            return Ok(false);
        }
        self.headers.extend(bytes.strip_suffix(MPEG4_END_CODE).unwrap_or(bytes));
        if !unit.has_picture {
            return Ok(true);
        }
        if std::mem::take(&mut self.must_replay) {
            self.first_unseen = number;
            let history = std::mem::take(&mut self.history);
            history.iter().try_for_each(|packet| self.send(Some(packet), frames).map(drop))?;
            self.history = history;
        }
        let packet = Packet::new(&std::mem::take(&mut self.headers), number)?;
        let accepted = self.send(Some(&packet), frames);
        self.history.push_back(packet);
        accepted
    }

    /// Gives up all waiting frames. Decoding can go on from the same references.
    pub fn drain(&mut self, frames: &mut VecDeque<Frame>) -> Result<()> {
        self.emptied = true;
        match self.decoding.release {
            Release::Needless => Ok(()),
            Release::Packet(release) => self.release_each(release, frames),
            Release::Replay => {
                self.send(None, frames)?;
                self.context.flush();
                self.must_replay = true;
                Ok(())
            }
        }
    }

    fn release_each(&mut self, release: &[u8], frames: &mut VecDeque<Frame>) -> Result<()> {
        loop {
            let before = frames.len();
            // The packet is refused while a field waits for its pair.
            if !self.send(Some(&Packet::new(release, 0)?), frames)? {
                return self.restart(frames);
            }
            if frames.len() == before {
                return Ok(());
            }
        }
    }

    /// Gives up all waiting frames. Decoding goes on from the next key frame.
    pub fn restart(&mut self, frames: &mut VecDeque<Frame>) -> Result<()> {
        self.send(None, frames).map(|_| self.forget_pictures())
    }

    /// Drops all waiting frames. Decoding goes on from the next key frame.
    pub fn forget_pictures(&mut self) {
        self.context.flush();
        self.context.has_b_frames = 0;
        self.history.clear();
    }

    /// The sequence that a frame belongs to, unless the format's parser tells sequences.
    pub fn sequence_of(&self, frame: &Frame) -> Result<Option<Sequence>> {
        self.sequence(frame.size(), frame.visible(), frame.format)
    }

    /// The same for the picture that was decoded last, which may not have come out yet.
    pub fn latest_sequence(&self) -> Result<Option<Sequence>> {
        let AVCodecContext { width, height, coded_width, coded_height, pix_fmt, .. } = *self.context;
        if width <= 0 || pix_fmt == AV_PIX_FMT_NONE {
            return Ok(None);
        }
        let whole = Size::new(coded_width as u32, coded_height as u32);
        self.sequence(whole, Size::new(width as u32, height as u32).into(), pix_fmt)
    }

    fn sequence(&self, whole: Size, visible: Rect, format: AVPixelFormat) -> Result<Option<Sequence>> {
        let Some(references) = self.decoding.references else { return Ok(None) };
        let colour = CodePoints {
            primaries: self.context.color_primaries,
            transfer: self.context.color_trc,
            matrix: self.context.colorspace,
            full_range: self.context.color_range == AVCOL_RANGE_JPEG,
        };
        Ok(Some(Sequence {
            coded: Size::new(whole.width.next_multiple_of(BLOCK), whole.height.next_multiple_of(BLOCK)),
            visible,
            depth: depth_of(format)?,
            buffers: references + 1,
            reorder: 0,
            colorimetry: (colour != CodePoints::unspecified(false)).then(|| colour.into()),
        }))
    }

    fn send(&mut self, packet: Option<&Packet>, frames: &mut VecDeque<Frame>) -> Result<bool> {
        let accepted = self.context.send_packet(packet);
        while let Some(frame) = self.context.receive_frame()? {
            depth_of(frame.format)?;
            if frame.is_key() {
                self.history.retain(|packet| packet.number() >= frame.number());
            }
            if frame.number() >= self.first_unseen {
                frames.push_back(frame);
            }
        }
        Ok(accepted)
    }
}
