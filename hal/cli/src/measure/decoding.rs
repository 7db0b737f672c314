//! Timing a decoder, on a stream that starts again whenever it ends.

use anyhow::{anyhow, ensure, Context, Result};
use v4l2_hal::codec::{Capability, Decoder, Inspector, Lender, Lent, Wishes};
use v4l2_hal::image::{Image, PixelFormat, Size};

use super::Stopwatch;

/// Leaves a decoder to its driver's buffers.
struct NoSurface;

impl Lender for NoSurface {
    fn lend(&mut self, _: Size, _: bool) -> Lent {
        Lent::Never("it is being timed".into())
    }
}

/// The stream's size, and frames a second.
pub fn time(capability: &Capability, units: &[Vec<u8>]) -> Result<(Size, u32)> {
    let mut inspector = Inspector::new(capability.codec);
    let shown: Vec<_> = units.iter().map(|unit| inspector.inspect(unit).shown_frames).collect();
    let sequence = inspector.sequence().filter(|_| shown.iter().any(|&frames| frames > 0));
    let sequence = sequence.context("the stream has no picture")?;
    let node = capability.decoder_for(sequence).map_err(|problem| anyhow!(problem))?;
    let largest_unit = units.iter().map(Vec::len).max().unwrap_or(0).try_into()?;
    let mut decoder = node.open_decoder(sequence.size, largest_unit)?;
    decoder.wish(Wishes { ten_bit: sequence.bit_depth > 8, at_once: false });
    // Tiles are copied even to a surface, so there the copy is a part of decoding.
    let copy = PixelFormat::best_yuv420(&node.raw_formats).is_none().then(Image::default);
    let mut sink = Sink { watch: Stopwatch::start(), size: None, copy };
    let mut input = (1..).zip(units.iter().zip(shown).cycle()).peekable();
    let (mut fed, mut is_draining) = (0u32, false);
    loop {
        decoder.advance(&mut NoSurface)?;
        while decoder.take_consumed().is_some() {}
        let mut has_moved = sink.take_frames(&mut *decoder)?;
        if decoder.take_drained() {
            let rate = sink.watch.rate(fed)?;
            return Ok((sink.size.unwrap_or(sequence.size), rate));
        }
        if !is_draining && sink.watch.has_run_enough(fed) {
            (is_draining, has_moved) = (true, true);
            decoder.drain();
        }
        if let Some(&(tag, (unit, frames))) = input.peek().filter(|_| !is_draining) {
            if decoder.decode(tag, unit)? {
                (fed, has_moved) = (fed.saturating_add(frames), true);
                input.next();
            }
        }
        if !has_moved {
            let (fds, wake) = decoder.wake_on();
            sink.watch.wait(fds, wake)?;
        }
    }
}

struct Sink {
    watch: Stopwatch,
    size: Option<Size>,
    copy: Option<Image>,
}

impl Sink {
    /// Says whether there were any.
    fn take_frames(&mut self, decoder: &mut dyn Decoder) -> Result<bool> {
        let before = self.watch.frames;
        while let Some(frame) = decoder.frame() {
            let size = frame.visible.size;
            ensure!(
                *self.size.get_or_insert(size) == size,
                "the stream changes size; give one that does not"
            );
            if let Some((pixels, image)) = frame.pixels.zip(self.copy.as_mut()) {
                let format = if pixels.is_ten_bit() { PixelFormat::P010 } else { PixelFormat::Nv12 };
                pixels.copy(frame.visible, &mut image.reshape(format, size)?)?;
            }
            decoder.release_frame()?;
            self.watch.count_frame();
        }
        Ok(self.watch.frames != before)
    }
}
