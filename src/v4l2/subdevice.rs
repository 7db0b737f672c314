//! A `/dev/v4l-subdev*` node: the formats on its pads, and a sensor's modes and clock. The structures are
//! those of `linux/v4l2-subdev.h`, which `v4l2r` lacks.

use std::os::fd::AsRawFd;

use serde::{Deserialize, Serialize};

use super::enumerate::list;
use super::{sys, BusCode, Colorimetry, Interval, Node, Offer, Result, Size, Steps};

/// Whose formats a call is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Which {
    /// A copy that belongs to the open file, and disturbs nobody.
    Trial = 0,
    /// The hardware's.
    Active = 1,
}

/// What a pad takes or gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PadFormat {
    /// How pixels are coded.
    pub code: BusCode,
    /// The size of a frame.
    pub size: Size,
    /// What the samples mean.
    pub colorimetry: Colorimetry,
}

/// How fast a sensor reads out one mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    /// Pixels in a second.
    pub pixel_rate: u64,
    /// Pixels in a line, blanking included.
    pub line: u32,
    /// The fewest and the most lines in a frame, blanking included.
    pub lines: [u32; 2],
}

impl Timing {
    /// The seconds that one line takes.
    pub fn line_time(self) -> f64 {
        f64::from(self.line.max(1)) / self.pixel_rate.max(1) as f64
    }
}

#[repr(C)]
#[derive(Default)]
struct RawFormat {
    which: u32,
    pad: u32,
    size: [u32; 2],
    code: u32,
    field: u32,
    colorspace: u32,
    encoding: u16,
    quantization: u16,
    transfer: u16,
    flags: u16,
    reserved: [u32; 13],
}

#[repr(C)]
#[derive(Default)]
struct CodeEntry {
    pad: u32,
    index: u32,
    code: u32,
    which: u32,
    reserved: [u32; 8],
}

#[repr(C)]
#[derive(Default)]
struct SizeEntry {
    index: u32,
    pad: u32,
    code: u32,
    widths: [u32; 2],
    heights: [u32; 2],
    which: u32,
    reserved: [u32; 8],
}

#[repr(C)]
#[derive(Default)]
struct IntervalEntry {
    index: u32,
    pad: u32,
    code: u32,
    size: [u32; 2],
    interval: sys::v4l2_fract,
    which: u32,
    reserved: [u32; 8],
}

#[repr(C)]
#[derive(Default)]
struct RawInterval {
    pad: u32,
    interval: sys::v4l2_fract,
    reserved: [u32; 9],
}

#[repr(C)]
#[derive(Default)]
struct Selection {
    which: u32,
    pad: u32,
    target: u32,
    flags: u32,
    rect: sys::v4l2_rect,
    reserved: [u32; 8],
}

impl Node {
    /// Runs the `_IOWR('V', number, T)` ioctl, where `T` is one of this module's structures.
    fn exchange<T>(&self, call: &'static str, number: u8, mut argument: T) -> Result<T> {
        let request = nix::request_code_readwrite!(b'V', number, size_of::<T>());
        self.call(call, |file| {
            // SAFETY: the request carries the size of `T`, so the kernel reads and writes no more than
            // `argument`, which is plain integers.
            nix::errno::Errno::result(unsafe { libc::ioctl(file.as_raw_fd(), request as _, &mut argument) })
        })?;
        Ok(argument)
    }

    /// The codes that a pad can have.
    pub fn bus_codes(&self, pad: u32) -> Result<Vec<BusCode>> {
        list(|index| {
            let entry = CodeEntry { pad, index, which: Which::Active as u32, ..CodeEntry::default() };
            Ok(Some(BusCode(self.exchange("SUBDEV_ENUM_MBUS_CODE", 2, entry)?.code)))
        })
    }

    /// The sizes that a pad can have with one code.
    pub fn pad_sizes(&self, pad: u32, BusCode(code): BusCode) -> Result<Vec<Offer<Size>>> {
        list(|index| {
            let entry = SizeEntry { index, pad, code, which: Which::Active as u32, ..SizeEntry::default() };
            let SizeEntry { widths, heights, .. } = self.exchange("SUBDEV_ENUM_FRAME_SIZE", 74, entry)?;
            let [min, max] = [0, 1].map(|end| Size::new(widths[end], heights[end]));
            let range = Offer::Range(Steps { min, max, step: Size::new(2, 2) });
            Ok(Some(if min == max { Offer::Discrete(min) } else { range }))
        })
    }

    /// The frame intervals of a sensor that has a list of them.
    pub fn pad_intervals(&self, pad: u32, BusCode(code): BusCode, size: Size) -> Result<Vec<Interval>> {
        let (size, which) = ([size.width, size.height], Which::Active as u32);
        list(|index| {
            let entry = IntervalEntry { index, pad, code, size, which, ..IntervalEntry::default() };
            Ok(Some(self.exchange("SUBDEV_ENUM_FRAME_INTERVAL", 75, entry)?.interval.into()))
        })
    }

    /// Chooses one of those intervals.
    pub fn set_pad_interval(&self, pad: u32, Interval { numerator, denominator }: Interval) -> Result<()> {
        let interval = sys::v4l2_fract { numerator, denominator };
        self.exchange("SUBDEV_S_FRAME_INTERVAL", 22, RawInterval { pad, interval, reserved: [0; 9] })
            .map(drop)
    }

    /// Sets a pad's format, and gives what the driver made of it.
    pub fn set_pad_format(&self, pad: u32, which: Which, wanted: PadFormat) -> Result<PadFormat> {
        let raw = RawFormat {
            which: which as u32,
            pad,
            size: [wanted.size.width, wanted.size.height],
            code: wanted.code.0,
            field: sys::v4l2_field_V4L2_FIELD_NONE,
            colorspace: wanted.colorimetry.colorspace,
            encoding: wanted.colorimetry.encoding as u16,
            quantization: wanted.colorimetry.quantization as u16,
            transfer: wanted.colorimetry.transfer as u16,
            ..RawFormat::default()
        };
        let raw = self.exchange("SUBDEV_S_FMT", 5, raw)?;
        let colorimetry = Colorimetry {
            colorspace: raw.colorspace,
            encoding: raw.encoding.into(),
            quantization: raw.quantization.into(),
            transfer: raw.transfer.into(),
        };
        Ok(PadFormat { code: BusCode(raw.code), size: Size::new(raw.size[0], raw.size[1]), colorimetry })
    }

    /// How much of its array a sensor reads in its present mode, if it says.
    pub fn pad_crop(&self, pad: u32, which: Which) -> Option<Size> {
        let asked =
            Selection { which: which as u32, pad, target: sys::V4L2_SEL_TGT_CROP, ..Selection::default() };
        let rect = self.exchange("SUBDEV_G_SELECTION", 61, asked).ok()?.rect;
        Some(Size::new(rect.width, rect.height)).filter(|size| size.area() > 0)
    }

    /// The timing of a sensor whose present mode has this size, if it has the controls that tell.
    pub fn timing(&self, size: Size) -> Option<Timing> {
        let blank = self.query_control(sys::V4L2_CID_VBLANK).ok()?;
        let plus = |active: u32, blanking: i64| active.checked_add(blanking.try_into().ok()?);
        Some(Timing {
            pixel_rate: self.wide_control(sys::V4L2_CID_PIXEL_RATE).ok()?.try_into().ok()?,
            line: plus(size.width, self.control(sys::V4L2_CID_HBLANK).ok()?.into())?,
            lines: [plus(size.height, blank.min)?, plus(size.height, blank.max)?],
        })
        .filter(|timing| timing.pixel_rate > 0 && timing.lines[0] <= timing.lines[1])
    }
}
