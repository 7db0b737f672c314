//! Plain descriptions of what a node offers. They are also the vocabulary of the Board file, so a
//! change to how one is serialised is a change of that file's format.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use bitflags::bitflags;
use serde::{Deserialize, Serialize};
use v4l2r::bindings as sys;

/// Serialises a type as the text of its `Display` and `FromStr`.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

/// Serialises flags as `"A | B"`. Bits that have no name here are kept, in hexadecimal.
macro_rules! flags_as_text {
    ($type:ty) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                bitflags::parser::to_writer(self, f)
            }
        }

        impl FromStr for $type {
            type Err = bitflags::parser::ParseError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                bitflags::parser::from_str(text)
            }
        }

        serde_as_text!($type);
    };
}

fn parse_hex(text: &str) -> Option<u32> {
    u32::from_str_radix(text.strip_prefix("0x")?, 16).ok()
}

/// A V4L2 pixel or bitstream format code, written as its four letters: `"NV12"`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Fourcc(pub u32);

impl Fourcc {
    /// The code with these letters.
    pub const fn new(letters: &[u8; 4]) -> Self {
        Self(u32::from_le_bytes(*letters))
    }
}

impl fmt::Display for Fourcc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letters = self.0.to_le_bytes();
        match std::str::from_utf8(&letters) {
            Ok(text) if letters.iter().all(|letter| (b' '..=b'~').contains(letter)) => f.pad(text),
            // Big-endian variants set the top bit.
            _ => write!(f, "{:#010x}", self.0),
        }
    }
}

impl fmt::Debug for Fourcc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Fourcc {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let letters = text.as_bytes().try_into().ok().map(Self::new);
        letters.or_else(|| parse_hex(text).map(Self)).ok_or_else(|| format!("{text:?} is not a fourcc"))
    }
}

serde_as_text!(Fourcc);

/// A width and a height in pixels, written `"1920x1080"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Size {
    /// Pixels in a row.
    pub width: u32,
    /// Rows.
    pub height: u32,
}

impl Size {
    /// A size of `width` by `height`.
    pub const fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    /// The number of pixels.
    pub fn area(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// Whether `other` fits inside this size.
    pub fn covers(self, other: Size) -> bool {
        self.width >= other.width && self.height >= other.height
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split_once(['x', 'X'])
            .and_then(|(width, height)| Some(Self::new(width.parse().ok()?, height.parse().ok()?)))
            .ok_or_else(|| format!("{text:?} is not a size such as 1280x720"))
    }
}

serde_as_text!(Size);

/// A part of a picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    /// Its first column.
    pub left: u32,
    /// Its first row.
    pub top: u32,
    /// Its extent.
    pub size: Size,
}

impl Rect {
    /// Whether this lies wholly inside a picture of `size`.
    pub fn fits(self, size: Size) -> bool {
        size.covers(self.size)
            && self.left <= size.width - self.size.width
            && self.top <= size.height - self.size.height
    }
}

impl From<Size> for Rect {
    fn from(size: Size) -> Self {
        Self { left: 0, top: 0, size }
    }
}

/// The time from one frame to the next in seconds, written `"1/30"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    /// Seconds.
    pub numerator: u32,
    /// Frames in that many seconds.
    pub denominator: u32,
}

impl Interval {
    /// The interval of `fps` frames a second, to a thousandth of a frame.
    pub fn from_fps(fps: f64) -> Self {
        Self { numerator: 1000, denominator: (fps * 1000.0).round() as u32 }
    }

    /// Frames a second.
    pub fn fps(self) -> f64 {
        f64::from(self.denominator) / f64::from(self.numerator.max(1))
    }

    /// The time of one frame.
    pub fn duration(self) -> Duration {
        Duration::from_secs(self.numerator.into()) / self.denominator.max(1)
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.numerator, self.denominator)
    }
}

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split_once('/')
            .and_then(|(top, bottom)| {
                Some(Self { numerator: top.parse().ok()?, denominator: bottom.parse().ok()? })
            })
            .ok_or_else(|| format!("{text:?} is not a frame interval such as 1/30"))
    }
}

serde_as_text!(Interval);

/// Every value from `min` to `max` in steps of `step`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Steps<T> {
    /// The first value.
    pub min: T,
    /// The last value.
    pub max: T,
    /// The distance between two values.
    pub step: T,
}

/// One answer of `VIDIOC_ENUM_FRAMESIZES` or `VIDIOC_ENUM_FRAMEINTERVALS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Offer<T> {
    /// Just this value.
    Discrete(T),
    /// A stepwise or continuous range.
    Range(Steps<T>),
}

impl<T: Copy> Offer<T> {
    /// The lowest value on offer.
    pub fn min(&self) -> T {
        match *self {
            Self::Discrete(min) | Self::Range(Steps { min, .. }) => min,
        }
    }

    /// The highest value on offer.
    pub fn max(&self) -> T {
        match *self {
            Self::Discrete(max) | Self::Range(Steps { max, .. }) => max,
        }
    }
}

impl Offer<Size> {
    /// Whether `size` is exactly one of the sizes on offer.
    pub fn contains(&self, size: Size) -> bool {
        let on_grid = |value: u32, min: u32, step: u32| (value - min) % step.max(1) == 0;
        match *self {
            Self::Discrete(only) => only == size,
            Self::Range(Steps { min, max, step }) => {
                size.covers(min)
                    && max.covers(size)
                    && on_grid(size.width, min.width, step.width)
                    && on_grid(size.height, min.height, step.height)
            }
        }
    }
}

bitflags! {
    /// What a node can do: `device_caps` of `VIDIOC_QUERYCAP`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Capabilities: u32 {
        /// Captures video through the single-planar API.
        const VIDEO_CAPTURE = sys::V4L2_CAP_VIDEO_CAPTURE;
        /// Outputs video through the single-planar API.
        const VIDEO_OUTPUT = sys::V4L2_CAP_VIDEO_OUTPUT;
        /// Captures video through the multi-planar API.
        const VIDEO_CAPTURE_MPLANE = sys::V4L2_CAP_VIDEO_CAPTURE_MPLANE;
        /// Outputs video through the multi-planar API.
        const VIDEO_OUTPUT_MPLANE = sys::V4L2_CAP_VIDEO_OUTPUT_MPLANE;
        /// Memory to memory, multi-planar.
        const VIDEO_M2M_MPLANE = sys::V4L2_CAP_VIDEO_M2M_MPLANE;
        /// Memory to memory, single-planar.
        const VIDEO_M2M = sys::V4L2_CAP_VIDEO_M2M;
        /// Knows the extended fields of `v4l2_pix_format`.
        const EXT_PIX_FORMAT = sys::V4L2_CAP_EXT_PIX_FORMAT;
        /// Captures metadata.
        const META_CAPTURE = sys::V4L2_CAP_META_CAPTURE;
        /// Supports `read` and `write`.
        const READWRITE = sys::V4L2_CAP_READWRITE;
        /// Has buffer queues.
        const STREAMING = sys::V4L2_CAP_STREAMING;
        /// Is a touch panel, which delivers its readings as pictures.
        const TOUCH = sys::V4L2_CAP_TOUCH;
        /// Streams only once its media graph has been set up.
        const IO_MC = sys::V4L2_CAP_IO_MC;
    }

    /// The flags of `VIDIOC_ENUM_FMT`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct FormatFlags: u32 {
        /// A bitstream, not pixels.
        const COMPRESSED = sys::V4L2_FMT_FLAG_COMPRESSED;
        /// The decoder finds frame boundaries itself.
        const CONTINUOUS_BYTESTREAM = sys::V4L2_FMT_FLAG_CONTINUOUS_BYTESTREAM;
        /// The decoder follows size changes in the stream.
        const DYN_RESOLUTION = sys::V4L2_FMT_FLAG_DYN_RESOLUTION;
        /// The encoder takes the coded frame rate on its capture queue.
        const ENC_CAP_FRAME_INTERVAL = sys::V4L2_FMT_FLAG_ENC_CAP_FRAME_INTERVAL;
    }

    /// The flags of a control.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct ControlFlags: u32 {
        /// Cannot be set.
        const READ_ONLY = sys::V4L2_CTRL_FLAG_READ_ONLY;
        /// Setting it may change other controls.
        const UPDATE = sys::V4L2_CTRL_FLAG_UPDATE;
        /// Has no effect in the present mode.
        const INACTIVE = sys::V4L2_CTRL_FLAG_INACTIVE;
        /// Best shown as a slider.
        const SLIDER = sys::V4L2_CTRL_FLAG_SLIDER;
        /// Cannot be read.
        const WRITE_ONLY = sys::V4L2_CTRL_FLAG_WRITE_ONLY;
        /// Changes by itself.
        const VOLATILE = sys::V4L2_CTRL_FLAG_VOLATILE;
        /// Its value is passed by pointer.
        const HAS_PAYLOAD = sys::V4L2_CTRL_FLAG_HAS_PAYLOAD;
        /// Acts on every write, also of the same value.
        const EXECUTE_ON_WRITE = sys::V4L2_CTRL_FLAG_EXECUTE_ON_WRITE;
        /// Is an array of any length up to its limit.
        const DYNAMIC_ARRAY = sys::V4L2_CTRL_FLAG_DYNAMIC_ARRAY;
    }
}

impl Capabilities {
    /// Whether the node's queues use the multi-planar API.
    pub fn is_multiplanar(self) -> bool {
        self.intersects(Self::VIDEO_CAPTURE_MPLANE | Self::VIDEO_OUTPUT_MPLANE | Self::VIDEO_M2M_MPLANE)
    }

    /// Whether the node takes video.
    pub fn has_output(self) -> bool {
        self.intersects(
            Self::VIDEO_OUTPUT | Self::VIDEO_OUTPUT_MPLANE | Self::VIDEO_M2M | Self::VIDEO_M2M_MPLANE,
        )
    }

    /// Whether the node gives video.
    pub fn has_capture(self) -> bool {
        self.intersects(
            Self::VIDEO_CAPTURE | Self::VIDEO_CAPTURE_MPLANE | Self::VIDEO_M2M | Self::VIDEO_M2M_MPLANE,
        )
    }

    /// Whether the node turns buffers into other buffers, as a codec or a scaler does.
    pub fn is_memory_to_memory(self) -> bool {
        self.intersects(Self::VIDEO_M2M | Self::VIDEO_M2M_MPLANE)
    }
}

flags_as_text!(Capabilities);
flags_as_text!(FormatFlags);
flags_as_text!(ControlFlags);

/// Defines a number that is written in hexadecimal.
macro_rules! hex_number {
    ($(#[$doc:meta])* $name:ident, $example:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:#0width$x}", self.0, width = $example.len())
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                parse_hex(text).map(Self).ok_or_else(|| format!("{text:?} is not a number such as {}", $example))
            }
        }

        serde_as_text!($name);
    };
}

hex_number! {
    /// A `V4L2_CID_*` number, written in hexadecimal. Controls are matched by it: names differ by kernel.
    ControlId, "0x00980900"
}

hex_number! {
    /// A `MEDIA_BUS_FMT_*` number, written in hexadecimal: how pixels are coded between two pads.
    BusCode, "0x300f"
}

/// The type of a control's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ControlKind {
    /// A 32-bit number.
    Integer,
    /// Zero or one.
    Boolean,
    /// The index of a named item.
    Menu,
    /// An action with no value.
    Button,
    /// A 64-bit number.
    Integer64,
    /// A set of bits.
    Bitmask,
    /// The index of a numeric item.
    IntegerMenu,
    /// A string or a structure, with its `V4L2_CTRL_TYPE_*` number.
    Other(u32),
}

/// One control, as `VIDIOC_QUERY_EXT_CTRL` and `VIDIOC_QUERYMENU` describe it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Control {
    /// Which control it is.
    pub id: ControlId,
    /// The driver's name for it, for people.
    pub name: String,
    /// The type of its value.
    pub kind: ControlKind,
    /// Its lowest value.
    pub min: i64,
    /// Its highest value.
    pub max: i64,
    /// The distance between two values.
    pub step: u64,
    /// Its value before anything sets it.
    pub default: i64,
    /// How it may be used.
    #[serde(default, skip_serializing_if = "ControlFlags::is_empty")]
    pub flags: ControlFlags,
    /// The indices that a menu accepts. Menus may have holes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub menu: Vec<u32>,
    /// The number that each of those indices stands for, in an integer menu.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<i64>,
    /// The most elements that it holds, if it is an array.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub elements: Option<u32>,
}

impl Control {
    /// Whether it can be set to more than one value.
    pub fn is_adjustable(&self) -> bool {
        self.min < self.max && !self.flags.contains(ControlFlags::READ_ONLY)
    }

    /// The value on the control's grid that is nearest to `value`.
    pub fn nearest(&self, value: i64) -> i64 {
        let (min, max, step) = (i128::from(self.min), i128::from(self.max), i128::from(self.step.max(1)));
        let steps = (i128::from(value).max(min) - min + step / 2) / step;
        (min + steps.min((max - min) / step) * step) as i64
    }
}
