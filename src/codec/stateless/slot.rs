//! One buffer of a stateless decoder's picture queue: its memory, and the picture in it.
//!
//! The queue always imports, so that each picture can go to a lent buffer or to one of the driver's without
//! disturbing the references in the others.

use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use super::PictureId;
use crate::board::Device;
use crate::codec::Loan;
use crate::image::Storage;
use crate::v4l2::{Direction, DmaBuf, Import, Memory, Queue, Reading, Rect, Result};

#[derive(Default)]
pub enum Backing {
    #[default]
    None,
    /// The driver's, a dma-buf for each plane. It is kept for later pictures.
    Own(Vec<Arc<DmaBuf>>),
    /// The lender's. The loan leaves when the picture is first shown, and the memory stays.
    Lent(Arc<OwnedFd>, Option<Loan>),
}

impl Backing {
    pub fn lent(loan: Loan) -> Self {
        Self::Lent(loan.memory.clone(), Some(loan))
    }

    /// Memory that the hardware is sure to reach, which only its driver can allocate. It does that on
    /// another instance, because a queue cannot both allocate and import.
    pub fn allocate(device: &Device, lengths: &[u32]) -> Result<Self> {
        let node = device.open()?;
        let (smallest, mut planes) = (node.format(Direction::Capture)?, Vec::new());
        let mut queue = Queue::new(&node, Direction::Capture, Memory::Mmap, 1)?;
        for &length in lengths {
            let mut format = smallest.clone();
            format.planes.iter_mut().take(1).for_each(|plane| plane.length = plane.length.max(length));
            queue.add(&format)?;
            let memory = DmaBuf::import(queue.export(queue.count() - 1)?);
            planes.push(Arc::new(memory.map_err(|error| node.unusable(error))?));
        }
        Ok(Self::Own(planes))
    }

    /// Whether it is the driver's, and long enough.
    pub fn holds(&self, lengths: &[u32]) -> bool {
        let Self::Own(planes) = self else { return false };
        planes.iter().zip(lengths).all(|(plane, &length)| plane.length() >= length as usize)
    }

    pub fn imports(&self) -> Vec<Import<'_>> {
        let fds = match self {
            Self::None => Vec::new(),
            Self::Own(planes) => planes.iter().map(|plane| plane.as_fd()).collect(),
            Self::Lent(memory, _) => vec![memory.as_fd()],
        };
        fds.into_iter().map(|fd| Import { fd, used: 0 }).collect()
    }

    /// Whether showing its picture takes a copy, and so another buffer.
    pub fn needs_copy(&self) -> bool {
        !matches!(self, Self::Lent(_, Some(_)))
    }

    pub fn read(&self) -> std::io::Result<Vec<Reading>> {
        let planes = match self {
            Self::None => Vec::new(),
            Self::Own(planes) => planes.clone(),
            Self::Lent(memory, _) => vec![Arc::new(DmaBuf::import(memory.try_clone()?)?)],
        };
        planes.into_iter().map(DmaBuf::start_reading).collect()
    }
}

pub struct Content {
    pub id: PictureId,
    pub visible: Rect,
    /// It keeps this when a later frame changes the stream's size.
    pub storage: Storage,
    /// No later step names it.
    pub released: bool,
    pub damaged: bool,
}

#[derive(Default)]
pub struct Slot {
    pub backing: Backing,
    pub content: Option<Content>,
    /// The loan that was last in it, which the kernel still has mapped for the hardware.
    pub last_loan: Option<u64>,
}

impl Slot {
    /// Forgets its picture, and lets go of lent memory.
    pub fn clear(&mut self) {
        self.content = None;
        if matches!(self.backing, Backing::Lent(..)) {
            self.backing = Backing::None;
        }
    }
}
