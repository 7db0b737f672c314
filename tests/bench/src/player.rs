//! An app that plays a stream in a loop, and looks at none of its pixels.

use anyhow::{bail, Context, Result};
use lab_e2e::decoding::{Coded, Coding, FRAME_US};
use v4l2_hal_client::codec2::{Decoder, DecoderEvent, DecoderFormat, Store};

const SERVICE: &str = "android.hardware.media.c2.IComponentStore/default";

pub struct Player<'a> {
    decoder: Decoder,
    stream: &'a Coded,
    pub queued: usize,
    pub shown: usize,
}

impl<'a> Player<'a> {
    pub fn open(store: &Store, coding: &Coding, stream: &'a Coded, surface: bool) -> Result<Self> {
        let codec_config = Vec::from_iter(Some(stream.config.clone()).filter(|config| !config.is_empty()));
        let format = DecoderFormat { size: stream.size, codec_config, surface };
        Ok(Self { decoder: Decoder::open(store, &coding.decoder(), &format)?, stream, queued: 0, shown: 0 })
    }

    /// Keeps the decoder full until so many more `frames` have come.
    pub fn play(&mut self, frames: usize) -> Result<()> {
        let last = self.shown + frames;
        while self.shown < last {
            if !self.take_frame()? {
                self.queue()?;
            }
        }
        Ok(())
    }

    /// Takes a frame if there is one. Without one, there is room for a unit.
    pub fn take_frame(&mut self) -> Result<bool> {
        match self.decoder.next_event()? {
            DecoderEvent::InputWanted => return Ok(false),
            DecoderEvent::Frame(_) => self.shown += 1,
            DecoderEvent::End => bail!("the decoder has ended a stream that goes on"),
        }
        Ok(true)
    }

    /// Queues the next unit.
    pub fn queue(&mut self) -> Result<()> {
        let unit = &self.stream.units[self.queued % self.stream.units.len()];
        self.decoder.queue(&unit.data, self.queued as i64 * FRAME_US)?;
        self.queued += 1;
        Ok(())
    }
}

/// How many pictures the service's only running decoder has given, and how many of them it has copied.
pub fn pictures_and_copies() -> Result<[f64; 2]> {
    let dump = v4l2_hal_ipc::dump(SERVICE)?;
    let counts = |line: &str| {
        let (pictures, copies) = line.trim().strip_suffix(" copies")?.split_once(" pictures, ")?;
        Some([pictures.parse().ok()?, copies.parse().ok()?])
    };
    dump.lines().find_map(counts).with_context(|| format!("no decoder is running:\n{dump}"))
}
