//! Encoding by the kernel's `dev-encoder` document.

mod packets;
mod settings;

use std::sync::Arc;

use nix::poll::{PollFd, PollFlags};
use packets::Headers;
pub use settings::{EncoderSettings, RateControl};

use super::{tag_of, timestamp_of, Capability, Tag};
use crate::image::{Colour, Converter, Layout, Picture, PictureMut, PixelFormat};
use crate::v4l2::{sys, Dequeued, Direction, Interval, Memory, Node, PixFormat, PlaneFormat, Queue, Result};

/// Buffers on each side: enough to fill one while the hardware works on another.
const BUFFERS: u32 = 4;

/// The coded form of one picture.
#[derive(Debug)]
pub struct Packet {
    /// The picture that it came from.
    pub tag: Tag,
    /// Whether decoding can start here, given the [`headers`](Encoder::headers).
    pub is_key_frame: bool,
    /// The bitstream, without headers.
    pub data: Vec<u8>,
}

/// One stream being encoded. It ends with a drain; open another for the next.
pub struct Encoder {
    capability: Capability,
    node: Arc<Node>,
    settings: EncoderSettings,
    input: Queue,
    layout: Layout,
    /// The length of each plane of an input buffer.
    lengths: Vec<u32>,
    converter: Converter,
    output: Queue,
    headers: Headers,
    draining: bool,
    ended: bool,
}

impl Encoder {
    /// Opens an encoder, by the document's "initialization" sequence.
    pub fn open(capability: &Capability, settings: EncoderSettings) -> Result<Self> {
        let node = capability.device.open()?;
        let pix = set_formats(&node, capability, &settings)?;
        let layout = Layout::from_v4l2(&pix).ok_or_else(|| node.unusable(format!("cannot write {pix:?}")))?;
        node.set_interval(Direction::Output, Interval::from_fps(settings.frame_rate.into()))?;
        capability.apply(&node, &settings)?;
        let needed =
            node.control(sys::V4L2_CID_MIN_BUFFERS_FOR_OUTPUT).map_or(0, |count| count.clamp(0, 16) as u32);
        let mut input = Queue::new(&node, Direction::Output, Memory::Mmap, BUFFERS.max(needed + 1))?;
        let mut output = Queue::new(&node, Direction::Capture, Memory::Mmap, BUFFERS)?;
        output.fill_and_start()?;
        input.start()?;
        Ok(Self {
            capability: capability.clone(),
            node,
            settings,
            input,
            layout,
            lengths: pix.planes.iter().map(|plane| plane.length).collect(),
            converter: Converter::default(),
            output,
            headers: Headers::new(capability.codec),
            draining: false,
            ended: false,
        })
    }

    /// What it is making.
    pub fn settings(&self) -> &EncoderSettings {
        &self.settings
    }

    /// What to wait for.
    pub fn poll_fd(&self) -> PollFd<'_> {
        super::poll_fd(&self.node, self.input.queued() > 0, !self.ended, PollFlags::empty())
    }

    /// Whether [`encode`](Self::encode) can be called.
    pub fn has_room(&self) -> bool {
        !self.draining && self.input.idle().next().is_some()
    }

    /// Copies a picture to the driver, converting its format, size and colour where they differ.
    pub fn encode(&mut self, tag: Tag, picture: &Picture<'_>, colour: Colour) -> Result<()> {
        let index = self.input.idle().next().ok_or_else(|| self.node.unusable("no input buffer is free"))?;
        PictureMut::new(&self.layout, self.input.planes_mut(index))
            .and_then(|whole| whole.crop(self.settings.size.into()))
            .and_then(|mut target| self.converter.run(picture, colour, &mut target, self.settings.colour))
            .map_err(|error| self.node.unusable(error))?;
        self.input.queue_filled(index, &self.lengths, timestamp_of(tag))
    }

    /// Changes the bitrate from the next picture on.
    pub fn set_bitrate(&mut self, bitrate: u32) -> Result<()> {
        self.settings.bitrate = bitrate;
        self.capability.set_bitrate(&self.node, bitrate)
    }

    /// Makes the next picture a key frame, if the driver can.
    pub fn force_key_frame(&mut self) -> Result<()> {
        self.capability.set(&self.node, sys::V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1)
    }

    /// Asks for every packet of the input so far, which ends the stream.
    pub fn drain(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.draining, true) {
            self.node.drain_encoder()?;
        }
        Ok(())
    }

    /// Whether the last packet has been taken.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// What a decoder needs before the first packet. It is known once that packet has been taken.
    pub fn headers(&self) -> &[u8] {
        self.headers.bytes()
    }

    /// The next finished packet. Call this after each wake-up until it gives `None`.
    pub fn next_packet(&mut self) -> Result<Option<Packet>> {
        while self.input.queued() > 0 && matches!(self.input.dequeue()?, Dequeued::Buffer(_)) {}
        while !self.ended {
            let done = match self.output.dequeue()? {
                Dequeued::Buffer(done) => done,
                Dequeued::Nothing => break,
                Dequeued::Ended => {
                    self.ended = true;
                    break;
                }
            };
            let payload = self.output.payload(&done).filter(|_| !done.is_damaged()).unwrap_or_default();
            let data = self.headers.strip(payload);
            self.ended = done.is_last();
            if !self.ended {
                self.output.queue_empty(done.index)?;
            }
            if !data.is_empty() {
                let is_key_frame = packets::is_key_frame(self.capability.codec, &data);
                return Ok(Some(Packet { tag: tag_of(done.timestamp), is_key_frame, data }));
            }
        }
        Ok(None)
    }
}

/// Sets the coded format, then the raw one, then the part of it to encode. Gives the raw format.
fn set_formats(node: &Node, capability: &Capability, settings: &EncoderSettings) -> Result<PixFormat> {
    let size = settings.size;
    // A coded picture is no larger than a raw one; small ones get room for their headers.
    let length = size.area().saturating_mul(3).div_ceil(2).clamp(1 << 18, 1 << 25) as u32;
    let planes = vec![PlaneFormat { stride: 0, length }];
    node.set_format(
        Direction::Capture,
        &PixFormat { planes, ..PixFormat::new(capability.codec.row().fourcc, size) },
    )?;
    let fourcc = PixelFormat::best_yuv420(&capability.raw_formats).unwrap_or_default();
    let wanted = PixFormat { colorimetry: settings.colour.to_v4l2(), ..PixFormat::new(fourcc, size) };
    let pix = node.set_format(Direction::Output, &wanted)?;
    let encoded = node.set_encoded_size(size)?.unwrap_or(pix.size.into());
    if encoded != size.into() || !pix.size.covers(size) {
        return Err(node.unusable(format!("it cannot encode {size}; the nearest is {}", encoded.size)));
    }
    Ok(pix)
}
