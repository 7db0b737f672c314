//! Agreeing with the driver on a stream's format, and with the lender on its buffers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Format;
use crate::board::Device;
use crate::codec::input::Input;
use crate::codec::{lending, Lender, Lent, Loan};
use crate::image::Storage;
use crate::v4l2::{av1, sys, Compound, Direction, Fourcc, Media, Node, PixFormat, Result, Size};

/// How long a lender may take over one more buffer before it is taken to have no more.
const LENDER_LIMIT: Duration = Duration::from_secs(1);

/// An open stateless decoder.
pub struct Hardware {
    pub device: Device,
    pub node: Arc<Node>,
    pub media: Media,
    pub fourcc: Fourcc,
    pub largest_unit: u32,
}

impl Hardware {
    /// Tells the driver of a stream, which resets the format of its pictures.
    pub fn announce(&self, format: &mut Format) -> Result<()> {
        let coded = Input::format(self.fourcc, whole_chroma(format.coded), self.largest_unit);
        self.node.set_format(Direction::Output, &coded)?;
        // That has put hantro back to 8 bits, and the kernel tells a driver only of a control that changes.
        for other in format.controls.iter().filter_map(slightly_different) {
            self.node.set_compounds(&mut [other], None)?;
        }
        match &mut format.controls[..] {
            [] => Ok(()),
            controls => self.node.set_compounds(controls, None),
        }
    }
}

/// Drivers' layouts have no room for the chroma of an odd last row or column.
pub fn whole_chroma(size: Size) -> Size {
    Size::new(size.width.saturating_add(size.width % 2), size.height.saturating_add(size.height % 2))
}

/// The format that the driver writes, and whose buffers it goes to.
#[derive(Clone)]
pub struct Target {
    pub pix: PixFormat,
    pub storage: Storage,
    /// The size to borrow buffers in, or why each picture is copied.
    pub lending: std::result::Result<Size, String>,
}

/// A format that is agreed with the driver, and waits for the lender.
///
/// A reference cannot be moved to another buffer, so a lender that ran short later would stop the stream for
/// good. It is therefore first asked for every buffer that the stream can need at once.
pub struct SetUp {
    pub target: Target,
    ten_bit: bool,
    needed: u32,
    loans: Vec<Loan>,
    /// When to do without the lender.
    pub deadline: Instant,
}

impl SetUp {
    /// The node must have no buffers. `ten_bit` says whether 10-bit pictures are wanted.
    pub fn begin(hardware: &Hardware, format: &mut Format, ten_bit: bool, needed: u32) -> Result<Self> {
        hardware.announce(format)?;
        let (pix, storage) = lending::choose_format(&hardware.node, ten_bit)?;
        if !pix.size.covers(format.coded) {
            return Err(hardware
                .node
                .unusable(format!("it decodes {} at most, not {}", pix.size, format.coded)));
        }
        let target = Target { lending: lending::loan_size(&pix, &storage, ten_bit), pix, storage };
        Ok(Self { target, ten_bit, needed, loans: Vec::new(), deadline: Instant::now() + LENDER_LIMIT })
    }

    /// Borrows what the lender has now. Says whether the target is settled.
    pub fn gather(&mut self, node: &Node, lender: &mut dyn Lender) -> Result<bool> {
        let Ok(size) = self.target.lending else { return Ok(true) };
        while self.loans.len() < self.needed as usize {
            let refusal = match lender.lend(size, self.target.storage.is_ten_bit()) {
                Lent::Now(loan) => self.keep(node, loan)?,
                Lent::Later if Instant::now() < self.deadline => return Ok(false),
                Lent::Later => Some(format!(
                    "the surface gives {} buffers at once, and the stream needs {}",
                    self.loans.len(),
                    self.needed
                )),
                Lent::Never(reason) => Some(reason),
            };
            if let Some(reason) = refusal {
                let (pix, storage) = lending::choose_format(node, self.ten_bit)?;
                self.target = Target { pix, storage, lending: Err(reason) };
                break;
            }
        }
        Ok(true)
    }

    /// Has the driver take the first loan's layout. Gives the reason if it cannot.
    fn keep(&mut self, node: &Node, loan: Loan) -> Result<Option<String>> {
        if self.loans.is_empty() {
            match lending::adopt(node, self.target.pix.size, &loan)? {
                Ok(pix) => (self.target.storage, self.target.pix) = (lending::storage(node, &pix)?, pix),
                Err(reason) => return Ok(Some(reason)),
            }
        }
        self.loans.push(loan);
        self.deadline = Instant::now() + LENDER_LIMIT;
        Ok(None)
    }
}

/// Another sequence control of the same depth, if this is one that tells a depth.
fn slightly_different(control: &Compound) -> Option<Compound> {
    if let Some(&[mut sequence]) = control.elements::<av1::v4l2_ctrl_av1_sequence>() {
        sequence.max_frame_width_minus_1 ^= 1;
        return Some(Compound::new(control.id(), sequence));
    }
    let &[mut sps] = control.elements::<sys::v4l2_ctrl_hevc_sps>()? else { return None };
    sps.video_parameter_set_id ^= 1;
    Some(Compound::new(control.id(), sps))
}
