//! What each node is, judged only by what it can do: never by its number or its name.

use super::{Board, Device, Format};
use crate::v4l2::{Capabilities, FormatFlags};

/// One compressed format of one codec node.
#[derive(Clone, Copy, Debug)]
pub struct CodecPort<'a> {
    /// The node.
    pub device: &'a Device,
    /// The compressed format, with its sizes and the pixel formats that go with it.
    pub format: &'a Format,
}

impl Board {
    /// Every compressed format that a node turns into pixels.
    pub fn decoders(&self) -> impl Iterator<Item = CodecPort<'_>> {
        self.devices.iter().flat_map(|device| device.codec_ports(&device.output))
    }

    /// Every compressed format that a node makes from pixels.
    pub fn encoders(&self) -> impl Iterator<Item = CodecPort<'_>> {
        self.devices.iter().flat_map(|device| device.codec_ports(&device.capture))
    }

    /// Every node that streams pictures of the world.
    pub fn cameras(&self) -> impl Iterator<Item = &Device> {
        self.devices.iter().filter(|device| device.is_camera())
    }
}

impl Device {
    /// Whether it captures pictures by itself, with no input queue and no media graph to set up.
    pub fn is_camera(&self) -> bool {
        let can = self.capabilities;
        can.contains(Capabilities::STREAMING)
            && can.has_capture()
            && !can.is_memory_to_memory()
            && !can.intersects(Capabilities::TOUCH | Capabilities::IO_MC)
            && self.capture.iter().any(|format| !format.modes.is_empty())
    }

    fn codec_ports<'a>(&'a self, side: &'a [Format]) -> impl Iterator<Item = CodecPort<'a>> {
        let is_codec =
            self.capabilities.is_memory_to_memory() && self.capabilities.contains(Capabilities::STREAMING);
        side.iter()
            .filter(move |format| is_codec && format.flags.contains(FormatFlags::COMPRESSED))
            .filter(|format| !format.raw_formats.is_empty())
            .map(|format| CodecPort { device: self, format })
    }
}
