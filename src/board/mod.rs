//! The one description of a board. Probing the V4L2 nodes gives a [`Board`]: plain data, saved as JSON.
//! Everything that the services advertise is derived from it.

mod config;
mod file;
mod graph;
mod graphs;
mod measured;
mod monitor;
mod probe;
mod quirks;
mod roles;
mod stateless;
mod survey;
mod wiring;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::v4l2::{Capabilities, Control, ControlId, FormatFlags, Fourcc, Interval, Offer, Size};

pub use config::{Config, Facing, Limits, Optics, Placement};
pub use file::*;
pub use graph::*;
pub use measured::*;
pub use monitor::Monitor;
pub use quirks::Quirk;
pub use roles::CodecPort;
pub use wiring::{Wiring, Wish};

/// The version of the Board file that this release writes.
pub const FORMAT_VERSION: u32 = 1;

/// What a board's V4L2 drivers offer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Board {
    /// The file's format version.
    pub version: u32,
    /// Every video node that could be read, whether or not the services have a use for it.
    pub devices: Vec<Device>,
    /// The media graphs that have sensors in them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub graphs: Vec<Graph>,
    /// The codecs' speeds, if they were timed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measured: Vec<Measurement>,
}

/// One video node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Device {
    /// Where it is in this boot. The number means nothing and may change.
    pub path: PathBuf,
    /// The driver's name, for people.
    pub driver: String,
    /// The product's name.
    pub card: String,
    /// Where it is attached, such as a USB port.
    pub bus: String,
    /// Which queues it has.
    pub capabilities: Capabilities,
    /// Whether it captures a digital video input such as HDMI. Its one mode is then that of the signal, and
    /// with no signal it has none.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub digital_input: bool,
    /// The formats that it takes: V4L2's output queue.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub output: Vec<Format>,
    /// The formats that it gives: V4L2's capture queue.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub capture: Vec<Format>,
    /// Its controls, in order of id, without the headings of control classes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub controls: Vec<Control>,
    /// For a stateless decoder, the media device that gives out its requests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub media: Option<PathBuf>,
}

/// One format of one queue.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Format {
    /// Which format it is.
    pub fourcc: Fourcc,
    /// Whether it is compressed, and how a codec treats it.
    #[serde(default, skip_serializing_if = "FormatFlags::is_empty")]
    pub flags: FormatFlags,
    /// Its picture sizes. Some drivers list none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub modes: Vec<Mode>,
    /// For a codec's compressed format, the pixel formats that the other queue offers once it is chosen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub raw_formats: Vec<Fourcc>,
    /// For a stateless decoder's format, those that it offers for a 10-bit stream; none if it refuses one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ten_bit_formats: Vec<Fourcc>,
    /// For a stateless decoder's format with no `modes`, the size to which the driver cuts a larger one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub largest: Option<Size>,
}

/// A picture size or a range of them, with its frame intervals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mode {
    /// The size or sizes.
    pub size: Offer<Size>,
    /// The frame intervals, at the largest size if there is a range. Some drivers list none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub intervals: Vec<Offer<Interval>>,
}

impl Device {
    /// The control with this `V4L2_CID_*` number.
    pub fn control(&self, id: u32) -> Option<&Control> {
        self.controls.iter().find(|control| control.id == ControlId(id))
    }
}
