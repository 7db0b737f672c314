//! The lists that a node gives of itself: formats, frame sizes and frame intervals.

use std::os::fd::AsRawFd;

use nix::errno::Errno;
use v4l2r::ioctl::{self, FrmIvalTypes, FrmSizeTypes};

use super::{sys, BusCode, Direction, FormatFlags, Fourcc, Interval, Node, Offer, Result, Size, Steps};

/// More entries than any real list has, so that a driver which ignores the index cannot hold us.
pub(super) const LONGEST_LIST: u32 = 512;

/// Collects entries until the driver has no more, or says that it has no such list.
pub(super) fn list<T>(mut entry: impl FnMut(u32) -> Result<Option<T>>) -> Result<Vec<T>> {
    let mut entries = Vec::new();
    for index in 0..LONGEST_LIST {
        match entry(index) {
            Ok(found) => entries.extend(found),
            Err(error) if matches!(error.errno(), Some(Errno::EINVAL | Errno::ENOTTY)) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(entries)
}

nix::ioctl_readwrite!(enumerate_format, b'V', 2, sys::v4l2_fmtdesc);

impl From<sys::v4l2_fract> for Interval {
    fn from(fraction: sys::v4l2_fract) -> Self {
        Self { numerator: fraction.numerator, denominator: fraction.denominator }
    }
}

impl Node {
    /// The formats of one queue, in the driver's order of preference.
    pub fn formats(&self, direction: Direction) -> Result<Vec<(Fourcc, FormatFlags)>> {
        list(|index| {
            let found: sys::v4l2_fmtdesc =
                self.call("ENUM_FMT", |file| ioctl::enum_fmt(file, self.queue_type(direction), index))?;
            Ok(Some((Fourcc(found.pixelformat), FormatFlags::from_bits_retain(found.flags))))
        })
    }

    /// The formats in which a capture node can store what its graph sends. An old driver lists all that it
    /// has.
    pub fn formats_for(&self, BusCode(mbus_code): BusCode) -> Result<Vec<Fourcc>> {
        let type_ = self.queue_type(Direction::Capture) as u32;
        list(|index| {
            let mut found = sys::v4l2_fmtdesc { index, type_, mbus_code, ..Default::default() };
            // SAFETY: `found` has this ioctl's layout.
            self.call("ENUM_FMT", |file| unsafe { enumerate_format(file.as_raw_fd(), &mut found) })?;
            Ok(Some(Fourcc(found.pixelformat)))
        })
    }

    /// The picture sizes of a format.
    pub fn sizes(&self, fourcc: Fourcc) -> Result<Vec<Offer<Size>>> {
        list(|index| {
            let found: sys::v4l2_frmsizeenum =
                self.call("ENUM_FRAMESIZES", |file| ioctl::enum_frame_sizes(file, index, fourcc.0.into()))?;
            Ok(found.size().map(|size| match size {
                FrmSizeTypes::Discrete(size) => Offer::Discrete(Size::new(size.width, size.height)),
                FrmSizeTypes::StepWise(range) => Offer::Range(Steps {
                    min: Size::new(range.min_width, range.min_height),
                    max: Size::new(range.max_width, range.max_height),
                    step: Size::new(range.step_width, range.step_height),
                }),
            }))
        })
    }

    /// The frame intervals of a format at one size.
    pub fn intervals(&self, fourcc: Fourcc, size: Size) -> Result<Vec<Offer<Interval>>> {
        list(|index| {
            let found: sys::v4l2_frmivalenum = self.call("ENUM_FRAMEINTERVALS", |file| {
                ioctl::enum_frame_intervals(file, index, fourcc.0.into(), size.width, size.height)
            })?;
            Ok(found.intervals().map(|interval| match interval {
                FrmIvalTypes::Discrete(&interval) => Offer::Discrete(interval.into()),
                FrmIvalTypes::StepWise(range) => Offer::Range(Steps {
                    min: range.min.into(),
                    max: range.max.into(),
                    step: range.step.into(),
                }),
            }))
        })
    }
}
