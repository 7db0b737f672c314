//! The queue of pictures into an encoder: the driver's own buffers to copy into, or someone else's.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use super::EncoderSettings;
use crate::codec::{lending, Capability, Codec, Loan, Tag};
use crate::image::{Colour, Converter, Layout, Picture, PictureMut, PixelFormat};
use crate::v4l2::{Dequeued, Direction, Import, Memory, Node, PixFormat, Queue, Result, Size};

/// A multiple of the block size of any hardware.
const COARSEST_STEP: u32 = 64;
/// The kernel maps a dma-buf anew whenever a slot gets another, so there is a slot for each of a surface's.
const IMPORT_SLOTS: u32 = 8;

/// Sets the format in which pictures are copied to the driver.
pub fn format_for_copies(
    node: &Node,
    capability: &Capability,
    settings: &EncoderSettings,
) -> Result<PixFormat> {
    let fourcc = PixelFormat::best_yuv420(&capability.raw_formats).unwrap_or_default();
    let size = settings.size;
    // Some drivers round a size down to their step, and then only a larger one leaves enough to crop.
    let [width, height] = [size.width, size.height].map(|side| side.div_ceil(COARSEST_STEP));
    let padded = Size::new(width.saturating_mul(COARSEST_STEP), height.saturating_mul(COARSEST_STEP));
    set_format(node, PixFormat::new(fourcc, size), settings)
        .or_else(|_| set_format(node, PixFormat::new(fourcc, padded), settings))
}

/// Sets the format under which the driver finds a picture where `loan` has it.
pub fn format_for_loan(
    node: &Node,
    capability: &Capability,
    settings: &EncoderSettings,
    loan: &Loan,
) -> Result<PixFormat> {
    let format = loan.layout.format;
    // FWHT would stay RGB in the stream.
    let rgb = PixelFormat::rgb_fourccs().filter(|_| capability.codec != Codec::Fwht);
    let known = PixelFormat::fourccs().filter(|(_, format)| format.is_yuv420()).chain(rgb);
    let row_width = (loan.layout.planes[0].stride / if format.is_rgb() { 4 } else { 1 }) as u32;
    let mut refusal = node.unusable(format!("the driver does not take {format:?}"));
    for (fourcc, _) in
        known.filter(|(fourcc, known)| *known == format && capability.raw_formats.contains(fourcc))
    {
        // A driver with a fixed stride may reach the loan's through a wider picture, which is cropped.
        for width in [settings.size.width, row_width] {
            let size = Size::new(width, settings.size.height);
            let pix = set_format(node, lending::format_of(loan, fourcc, size), settings)?;
            match lending::misfit(&pix, loan) {
                None => return check_conversion(node, format, settings.colour).map(|()| pix),
                Some(misfit) if pix.planes.len() == 1 => refusal = node.unusable(misfit),
                Some(_) => {}
            }
        }
    }
    Err(refusal)
}

/// A driver that converts RGB says on its other queue what it makes of it.
fn check_conversion(node: &Node, format: PixelFormat, wanted: Colour) -> Result<()> {
    if !format.is_rgb() {
        return Ok(());
    }
    let made = Colour::from_v4l2(node.format(Direction::Capture)?.colorimetry);
    (made == wanted).then_some(()).ok_or_else(|| node.unusable(format!("the driver turns RGB into {made:?}")))
}

/// Sets the raw format, and then the part of it to encode.
fn set_format(node: &Node, wanted: PixFormat, settings: &EncoderSettings) -> Result<PixFormat> {
    let size = settings.size;
    let pix =
        node.set_format(Direction::Output, &PixFormat { colorimetry: settings.colour.to_v4l2(), ..wanted })?;
    let encoded = node.set_encoded_size(size)?.unwrap_or(pix.size.into());
    if encoded != size.into() || !pix.size.covers(size) {
        return Err(node.unusable(format!("it cannot encode {size}; the nearest is {}", encoded.size)));
    }
    Ok(pix)
}

#[derive(Default)]
struct Slot {
    /// The picture that the driver is reading, and its memory.
    held: Option<(Tag, Loan)>,
    /// The id of the last loan, which the kernel keeps mapped.
    mapped: Option<u64>,
    /// When that was queued.
    used: Duration,
}

pub struct Input {
    node: Arc<Node>,
    /// Before the slots, so that the driver has stopped when their loans go back.
    pub queue: Queue,
    pub pix: PixFormat,
    pub memory: Memory,
    /// The most pictures that the driver is given at once.
    depth: usize,
    slots: Vec<Slot>,
    converter: Converter,
}

impl Input {
    pub fn new(node: &Arc<Node>, pix: PixFormat, memory: Memory, depth: u32) -> Result<Self> {
        let count = if memory == Memory::DmaBuf { depth.max(IMPORT_SLOTS) } else { depth };
        let queue = Queue::new(node, Direction::Output, memory, count)?;
        let slots = (0..queue.count()).map(|_| Slot::default()).collect();
        let depth = queue.count().min(depth as usize);
        Ok(Self { node: node.clone(), queue, pix, memory, depth, slots, converter: Converter::default() })
    }

    pub fn has_room(&self) -> bool {
        self.queue.queued() < self.depth
    }

    pub fn is_reading(&self, tag: Tag) -> bool {
        self.slots.iter().any(|slot| matches!(slot.held, Some((held, _)) if held == tag))
    }

    /// Takes back the buffers that the driver has read.
    pub fn reclaim(&mut self) -> Result<()> {
        while self.queue.queued() > 0 {
            let Dequeued::Buffer(done) = self.queue.dequeue()? else { break };
            self.slots.get_mut(done.index).into_iter().for_each(|slot| slot.held = None);
        }
        Ok(())
    }

    pub fn import(&mut self, tag: Tag, loan: Loan, timestamp: Duration) -> Result<()> {
        let unsuitability =
            |&index: &usize| self.slots.get(index).map(|slot| (slot.mapped != Some(loan.id), slot.used));
        let index = self.queue.idle().min_by_key(unsuitability).ok_or_else(|| self.full())?;
        let used = self.pix.planes.first().map_or(0, |plane| plane.length);
        self.queue.queue_imported(index, &[Import { fd: loan.memory.as_fd(), used }], timestamp)?;
        if let Some(slot) = self.slots.get_mut(index) {
            *slot = Slot { mapped: Some(loan.id), used: timestamp, held: Some((tag, loan)) };
        }
        Ok(())
    }

    /// Converts a picture from one colour to another, into a buffer of the driver's.
    pub fn copy(
        &mut self,
        picture: &Picture<'_>,
        [from, to]: [Colour; 2],
        timestamp: Duration,
    ) -> Result<()> {
        let index = self.queue.idle().next().ok_or_else(|| self.full())?;
        let layout = Layout::from_v4l2(&self.pix)
            .ok_or_else(|| self.node.unusable(format!("cannot write {:?}", self.pix)))?;
        PictureMut::new(&layout, self.queue.planes_mut(index))
            .and_then(|whole| whole.crop(picture.size().into()))
            .and_then(|mut target| self.converter.run(picture, from, &mut target, to))
            .map_err(|error| self.node.unusable(error))?;
        let lengths: Vec<_> = self.pix.planes.iter().map(|plane| plane.length).collect();
        self.queue.queue_filled(index, &lengths, timestamp)
    }

    fn full(&self) -> crate::v4l2::Error {
        self.node.unusable("no input buffer is free")
    }
}
