//! The board that is played: the file that `LAB_BOARD` names, read when a device is first looked for.

use std::path::PathBuf;
use std::sync::LazyLock;

use serde::Deserialize;
use v4l2_hal::board::{Device, Format};
use v4l2_hal::v4l2::{Capabilities, FormatFlags, Fourcc};

use crate::drivers::Quirks;
use crate::drivers::StatelessBehaviour;
use crate::graph::Graph;
use crate::refusal::report;
use crate::v4l2::Side;

/// One video node of the board.
#[derive(Clone, Deserialize)]
pub struct Node {
    #[serde(flatten)]
    pub device: Device,
    #[serde(default, rename = "lab")]
    pub behaviour: Behaviour,
    /// Its entry in the Board file.
    #[serde(skip)]
    pub entry: String,
    /// Tells this plugging of the node from any other.
    #[serde(skip)]
    pub plug: u64,
}

/// What a driver does that probing cannot see.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    /// `bytesperline` is a multiple of this.
    pub stride_align: u32,
    /// The program may ask for a longer `bytesperline`.
    pub free_stride: bool,
    /// A raw format has a multiple of this many rows.
    pub height_align: u32,
    /// The share by which an encoder exceeds its bitrate.
    pub overshoot: f64,
    /// The queues take dma-bufs from elsewhere.
    pub imports: bool,
    pub camera: CameraBehaviour,
    /// The device needs contiguous memory, which only a dma-buf that a driver has exported is.
    pub contiguous: bool,
    /// How many bytes of buffers the driver can allocate.
    pub memory: Option<u64>,
    pub decoder: Quirks,
    pub stateless: StatelessBehaviour,
}

impl Default for Behaviour {
    fn default() -> Self {
        Self {
            stride_align: 1,
            free_stride: false,
            height_align: 1,
            overshoot: 0.0,
            imports: true,
            camera: CameraBehaviour::default(),
            contiguous: false,
            memory: None,
            decoder: Quirks::default(),
            stateless: StatelessBehaviour::default(),
        }
    }
}

/// The part of [`Behaviour`] that only cameras have.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CameraBehaviour {
    pub input: Input,
    /// Raw frames are BT.709, not BT.601.
    pub bt709: bool,
    /// Raw frames have the full range.
    pub full_range: bool,
    /// MJPEG frames carry segments of the camera's own.
    pub app_segments: bool,
    /// The frames of each stream, by their counter, of which only the first half arrives.
    pub truncated_frames: Vec<u32>,
    /// The same, but the driver notices and sets the error flag.
    pub flagged_frames: Vec<u32>,
    /// The same, but the driver puts the buffer at the back of its queue, as `uvcvideo` does without `nodrop`.
    pub requeued_frames: Vec<u32>,
    /// Files that are given in turn, in place of the scene.
    pub recording: Vec<PathBuf>,
}

/// Where a camera's pictures come from.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Input {
    #[default]
    Sensor,
    Hdmi,
    Loopback,
}

impl Node {
    pub fn parse(entry: &str) -> serde_json::Result<Self> {
        Ok(Self { entry: entry.into(), ..serde_json::from_str(entry)? })
    }

    pub fn input(&self) -> Input {
        self.behaviour.camera.input
    }

    /// The `video7` of `/dev/video7`.
    pub fn name(&self) -> &str {
        self.device.path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
    }

    /// The minor device number.
    pub fn minor(&self) -> u32 {
        self.name().trim_start_matches("video").parse().unwrap_or_default()
    }

    pub fn can(&self, any_of: Capabilities) -> bool {
        self.device.capabilities.intersects(any_of)
    }

    pub fn is_m2m(&self) -> bool {
        self.can(Capabilities::VIDEO_M2M | Capabilities::VIDEO_M2M_MPLANE)
    }

    pub fn is_stateless(&self) -> bool {
        self.device.output.iter().any(Format::is_stateless)
    }

    /// The `media0` of its media device, if it has one.
    pub fn media_name(&self) -> Option<&str> {
        self.device.media.as_ref()?.file_name()?.to_str()
    }

    pub fn formats(&self, side: Side) -> &[Format] {
        match side {
            Side::Output => &self.device.output,
            Side::Capture => &self.device.capture,
        }
    }

    pub fn format(&self, side: Side, fourcc: Fourcc) -> Option<&Format> {
        self.formats(side).iter().find(|format| format.fourcc == fourcc)
    }

    pub fn is_compressed(&self, side: Side, fourcc: Fourcc) -> bool {
        self.format(side, fourcc).is_some_and(|format| format.flags.contains(FormatFlags::COMPRESSED))
    }
}

/// The nodes that the board starts with. There are none if the file cannot be read, which is reported once.
pub fn nodes() -> &'static [Node] {
    &board().0
}

/// Its media graphs, which never change.
pub fn graphs() -> &'static [Graph] {
    &board().1
}

fn board() -> &'static (Vec<Node>, Vec<Graph>) {
    static BOARD: LazyLock<(Vec<Node>, Vec<Graph>)> = LazyLock::new(|| {
        let path = std::env::var_os("LAB_BOARD").unwrap_or_default();
        load(&path).unwrap_or_else(|error| {
            report(format_args!("LAB_BOARD must name a Board file, but {path:?} gives: {error}"));
            Default::default()
        })
    });
    &BOARD
}

fn load(path: &std::ffi::OsStr) -> std::io::Result<(Vec<Node>, Vec<Graph>)> {
    #[derive(Deserialize)]
    struct Board {
        devices: Vec<serde_json::Value>,
        #[serde(default)]
        graphs: Vec<Graph>,
    }
    let Board { devices, graphs } = serde_json::from_slice(&std::fs::read(path)?)?;
    let nodes = devices.iter().map(|entry| Node::parse(&entry.to_string()));
    Ok((nodes.collect::<serde_json::Result<_>>()?, graphs))
}
