//! A node that the HALs must find and leave alone, such as a scaler or a camera's metadata node. It
//! negotiates formats and buffers, and never finishes a buffer.

use v4l2_hal::v4l2::{Capabilities, Fourcc};

use super::{negotiate, Driver};
use crate::refusal::Result;
use crate::v4l2::{Core, Format, PlaneFormat, Side};

/// uvcvideo's metadata format and buffer length. A Board does not record them.
const METADATA: Fourcc = Fourcc::new(b"UVCH");
const METADATA_LENGTH: u32 = 10 << 10;

pub struct Idle;

impl Idle {
    pub fn new(core: &mut Core) -> Self {
        for side in [Side::Output, Side::Capture] {
            core.queue(side).format = Self.try_format(core, side, &negotiate::first_wish());
        }
        Self
    }
}

impl Driver for Idle {
    fn formats(&self, core: &Core, side: Side) -> Vec<Fourcc> {
        match core.node.can(Capabilities::META_CAPTURE) {
            true => vec![METADATA],
            false => negotiate::listed(core.node, side),
        }
    }

    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format {
        let fourcc = negotiate::fourcc(&self.formats(core, side), wanted.fourcc);
        if fourcc == METADATA {
            return Format {
                fourcc,
                planes: vec![PlaneFormat { stride: 0, length: METADATA_LENGTH }],
                ..Format::default()
            };
        }
        let source = if side == Side::Output { wanted } else { &core.output.format };
        let size = negotiate::size(core.node, side, fourcc, wanted.size);
        negotiate::raw(core.node, fourcc, size, wanted, source.colorimetry.known())
    }

    fn set_format(&mut self, core: &mut Core, side: Side, format: Format) -> Result<()> {
        core.capture.format.colorimetry = format.colorimetry;
        core.queue(side).format = format;
        Ok(())
    }
}
