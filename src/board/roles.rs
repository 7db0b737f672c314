//! What each node is, judged only by what it can do: never by its number, and by its driver's name only
//! through `quirks`.

use super::{Board, Device, Format, Mode, Quirk};
use crate::v4l2::{Capabilities, FormatFlags, Fourcc, Offer};

/// What infrared and depth sensors give.
const COLOURLESS: [&[u8; 4]; 7] = [b"GREY", b"Y8I ", b"Y10 ", b"Y12 ", b"Y12I", b"Y16 ", b"Z16 "];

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
        self.devices.iter().filter(|device| device.is_camera() && !self.is_companion(device))
    }

    /// Whether a node is the infrared or depth sensor of a colour camera, as those for face unlock are.
    pub fn is_companion(&self, device: &Device) -> bool {
        let is_its_camera =
            |other: &Device| other.bus == device.bus && other.is_camera() && other.sees_colour();
        device.is_camera() && !device.sees_colour() && self.devices.iter().any(is_its_camera)
    }
}

impl Device {
    /// Whether it captures pictures by itself, with no input queue and no media graph to set up.
    pub fn is_camera(&self) -> bool {
        let can = self.capabilities;
        let is_fed = |mode: &Mode| matches!(mode.size, Offer::Discrete(_)) || !self.has(Quirk::FedByAProgram);
        can.contains(Capabilities::STREAMING)
            && can.has_capture()
            && !can.is_memory_to_memory()
            && !self.has(Quirk::SplitsItsQueues)
            && !can.contains(Capabilities::TOUCH)
            && !self.needs_graph()
            && self.capture.iter().flat_map(|format| &format.modes).any(is_fed)
    }

    /// Whether it streams only once its media graph has been set up.
    pub fn needs_graph(&self) -> bool {
        self.capabilities.contains(Capabilities::IO_MC)
    }

    fn sees_colour(&self) -> bool {
        self.capture.iter().any(|format| !COLOURLESS.map(Fourcc::new).contains(&format.fourcc))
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
