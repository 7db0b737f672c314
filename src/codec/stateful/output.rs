//! A stateful decoder's picture side: V4L2's capture queue, for as long as the stream keeps one format.

use std::sync::Arc;

use super::{Frame, StreamFormat};
use crate::codec::tag_of;
use crate::image::{Layout, Picture, PixelFormat};
use crate::v4l2::{sys, Dequeued, Direction, Done, Memory, Node, PixFormat, Queue, Result};

/// Buffers beyond the driver's minimum: one being copied out, and one so that it need not wait for that.
const SPARE_BUFFERS: u32 = 2;

/// The most pictures that any format's decoder holds: 16 references and the one being decoded.
const MOST_HELD: u32 = 17;

pub struct Output {
    node: Arc<Node>,
    queue: Queue,
    layout: Layout,
    pub format: StreamFormat,
    /// The picture that the caller has not released yet.
    current: Option<Done>,
    /// The driver has given its last buffer, for a drain or a change of format.
    ended: bool,
}

impl Output {
    /// The "capture setup" sequence of the kernel's `dev-decoder` document.
    pub fn new(node: &Arc<Node>) -> Result<Self> {
        let pix = choose_format(node)?;
        let layout = Layout::from_v4l2(&pix).ok_or_else(|| node.unusable(format!("cannot read {pix:?}")))?;
        let visible = node.visible_rect()?.filter(|rect| rect.fits(pix.size)).unwrap_or(pix.size.into());
        // Drivers that have no such control allocate their references themselves.
        let needed =
            node.control(sys::V4L2_CID_MIN_BUFFERS_FOR_CAPTURE).map_or(1, |count| count.clamp(1, 32) as u32);
        let mut queue = Queue::new(node, Direction::Capture, Memory::Mmap, needed + SPARE_BUFFERS)?;
        queue.fill_and_start()?;
        let format = StreamFormat { visible, held_frames: needed.min(MOST_HELD) };
        Ok(Self { node: node.clone(), queue, layout, format, current: None, ended: false })
    }

    /// Whether a picture can come.
    pub fn is_waiting(&self) -> bool {
        self.current.is_none() && !self.ended && self.queue.queued() > 0
    }

    /// Whether every picture up to the driver's last has been released.
    pub fn is_finished(&self) -> bool {
        self.current.is_none() && self.ended
    }

    /// Takes the next picture from the driver, unless the caller still has one.
    pub fn collect(&mut self) -> Result<()> {
        while self.is_waiting() {
            match self.queue.dequeue()? {
                Dequeued::Nothing => break,
                Dequeued::Ended => self.ended = true,
                Dequeued::Buffer(done) => {
                    (self.current, self.ended) = (Some(done), done.is_last());
                    if done.is_empty() || done.is_damaged() {
                        self.release()?;
                    }
                }
            }
        }
        Ok(())
    }

    pub fn frame(&self) -> Result<Option<Frame<'_>>> {
        let Some(done) = self.current else { return Ok(None) };
        let whole = Picture::new(&self.layout, self.queue.planes(done.index));
        let picture = whole
            .and_then(|whole| whole.crop(self.format.visible))
            .map_err(|error| self.node.unusable(error))?;
        Ok(Some(Frame { tag: tag_of(done.timestamp), picture }))
    }

    pub fn release(&mut self) -> Result<()> {
        match self.current.take() {
            Some(done) if !self.ended => self.queue.queue_empty(done.index),
            _ => Ok(()),
        }
    }

    /// Discards finished pictures and resumes after a drain. `V4L2_DEC_CMD_START` should resume too, but
    /// on the Raspberry Pi it does nothing.
    pub fn restart(&mut self) -> Result<()> {
        (self.current, self.ended) = (None, false);
        self.queue.stop()?;
        self.queue.fill_and_start()
    }
}

/// The driver's own choice for the stream if we can read it, and otherwise the best that it offers.
fn choose_format(node: &Node) -> Result<PixFormat> {
    let native = node.format(Direction::Capture)?;
    if PixelFormat::from_fourcc(native.fourcc).is_some_and(PixelFormat::is_yuv420) {
        return Ok(native);
    }
    let offered: Vec<_> = node.formats(Direction::Capture)?.into_iter().map(|(fourcc, _)| fourcc).collect();
    let fourcc = PixelFormat::best_yuv420(&offered).ok_or_else(|| {
        node.unusable(format!("it decodes this stream only to {offered:?}, which are not supported"))
    })?;
    node.set_format(Direction::Capture, &PixFormat::new(fourcc, native.size))
}
