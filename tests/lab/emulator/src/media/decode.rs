//! Decoding with libavcodec, into whole coded pictures in display order.

use std::collections::VecDeque;

use super::av::{Context, Frame, Packet};
use super::codecs::Codec;
use crate::refusal::{require, Result};

pub struct Engine {
    codec: &'static Codec,
    context: Context,
}

impl Engine {
    pub fn new(codec: &'static Codec) -> Result<Self> {
        let mut context = Context::decoder(codec.decoder)?;
        // Hardware writes the whole picture, and leaves cropping to the program.
        context.apply_cropping = 0;
        context.open(&[])?;
        Ok(Self { codec, context })
    }

    /// Decodes one buffer, and says whether the decoder could make sense of it.
    pub fn decode(
        &mut self,
        bytes: &[u8],
        number: i64,
        reorder: u32,
        frames: &mut VecDeque<Frame>,
    ) -> Result<bool> {
        // Left to itself, libavcodec learns the depth of reordering from the stream and drops frames on the
        // way.
        self.context.has_b_frames = self.context.has_b_frames.max(reorder as i32);
        self.send(Some(&Packet::new(bytes, number)?), frames)
    }

    /// Gives up all waiting frames. Decoding can go on from the same references.
    pub fn drain(&mut self, frames: &mut VecDeque<Frame>) -> Result<()> {
        let Some(release) = self.codec.release_frame else { return self.restart(frames) };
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
    }

    fn send(&mut self, packet: Option<&Packet>, frames: &mut VecDeque<Frame>) -> Result<bool> {
        let accepted = self.context.send_packet(packet);
        while let Some(frame) = self.context.receive_frame()? {
            require(frame.is_420(), libc::EIO, "the stream is not 4:2:0 with 8 bits")?;
            frames.push_back(frame);
        }
        Ok(accepted)
    }
}
