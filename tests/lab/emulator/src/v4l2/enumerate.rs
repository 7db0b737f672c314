//! The ioctls that describe a node, answered from the Board.

use libc::EINVAL;
use v4l2_hal::board::Format;
use v4l2_hal::v4l2::{Fourcc, Interval, Offer, Size, Steps};

use super::{text, Core, Side};
use crate::board::{Input, Node};
use crate::media::formats;
use crate::refusal::{invalid, require, Result, NO_SUCH_IOCTL};
use crate::sys::kernel::*;

pub fn capabilities(node: &Node) -> v4l2_capability {
    let device_caps = node.device.capabilities.bits();
    let siblings = crate::devfs::nodes().into_iter().filter(|other| other.device.bus == node.device.bus);
    let whole_device = siblings.fold(device_caps, |all, other| all | other.device.capabilities.bits());
    v4l2_capability {
        driver: text(&node.device.driver),
        card: text(&node.device.card),
        bus_info: text(&node.device.bus),
        version: LINUX_VERSION_CODE,
        capabilities: whole_device | V4L2_CAP_DEVICE_CAPS,
        device_caps,
        reserved: [0; 3],
    }
}

/// Describes the format at `raw.index` of those that are `offered`.
pub fn format(node: &Node, side: Side, offered: &[Fourcc], raw: &mut v4l2_fmtdesc) -> Result<()> {
    let fourcc = *offered.get(raw.index as usize).ok_or(invalid("there are no more formats"))?;
    *raw = v4l2_fmtdesc {
        index: raw.index,
        type_: raw.type_,
        flags: node.format(side, fourcc).map_or(0, |format| format.flags.bits()),
        description: text(&formats::description(fourcc)),
        pixelformat: fourcc.0,
        ..Default::default()
    };
    Ok(())
}

pub fn frame_size(node: &Node, raw: &mut v4l2_frmsizeenum) -> Result<()> {
    all_formats(node).find(|format| !format.modes.is_empty()).ok_or(NO_SUCH_IOCTL)?;
    let mode = find(node, raw.pixel_format)?.modes.get(raw.index as usize);
    *raw = v4l2_frmsizeenum { index: raw.index, pixel_format: raw.pixel_format, ..Default::default() };
    match mode.ok_or(invalid("there are no more sizes"))?.size {
        Offer::Discrete(Size { width, height }) => {
            raw.type_ = V4L2_FRMSIZE_TYPE_DISCRETE;
            raw.__bindgen_anon_1.discrete = v4l2_frmsize_discrete { width, height };
        }
        Offer::Range(Steps { min, max, step }) => {
            raw.type_ = if step == Size::new(1, 1) {
                V4L2_FRMSIZE_TYPE_CONTINUOUS
            } else {
                V4L2_FRMSIZE_TYPE_STEPWISE
            };
            raw.__bindgen_anon_1.stepwise = v4l2_frmsize_stepwise {
                min_width: min.width,
                max_width: max.width,
                step_width: step.width,
                min_height: min.height,
                max_height: max.height,
                step_height: step.height,
            };
        }
    }
    Ok(())
}

pub fn frame_interval(node: &Node, raw: &mut v4l2_frmivalenum) -> Result<()> {
    all_formats(node)
        .flat_map(|format| &format.modes)
        .find(|mode| !mode.intervals.is_empty())
        .ok_or(NO_SUCH_IOCTL)?;
    let size = Size::new(raw.width, raw.height);
    let mut modes = find(node, raw.pixel_format)?.modes.iter();
    let mode = modes.find(|mode| size.covers(mode.size.min()) && mode.size.max().covers(size));
    let offer = mode.ok_or(invalid("the format has no such size"))?.intervals.get(raw.index as usize);
    (raw.__bindgen_anon_1, raw.reserved) = Default::default();
    match *offer.ok_or(invalid("there are no more intervals"))? {
        Offer::Discrete(interval) => {
            raw.type_ = V4L2_FRMIVAL_TYPE_DISCRETE;
            raw.__bindgen_anon_1.discrete = fraction(interval);
        }
        Offer::Range(Steps { min, max, step }) => {
            let is_continuous = (step.numerator, step.denominator) == (1, 1);
            raw.type_ = if is_continuous { V4L2_FRMIVAL_TYPE_CONTINUOUS } else { V4L2_FRMIVAL_TYPE_STEPWISE };
            let [min, max, step] = [min, max, step].map(fraction);
            raw.__bindgen_anon_1.stepwise = v4l2_frmival_stepwise { min, max, step };
        }
    }
    Ok(())
}

/// A capture node has one input.
pub fn input(core: &Core, raw: &mut v4l2_input) -> Result<()> {
    require(raw.index == 0, EINVAL, "there are no more inputs")?;
    *raw = v4l2_input { name: text("Camera 1"), type_: V4L2_INPUT_TYPE_CAMERA, ..Default::default() };
    if core.node.input() == Input::Hdmi {
        raw.capabilities = V4L2_IN_CAP_DV_TIMINGS;
        raw.status = if core.signal.is_none() { V4L2_IN_ST_NO_SIGNAL } else { 0 };
    }
    Ok(())
}

pub fn fraction(Interval { numerator, denominator }: Interval) -> v4l2_fract {
    v4l2_fract { numerator, denominator }
}

fn all_formats(node: &Node) -> impl Iterator<Item = &Format> {
    node.formats(Side::Output).iter().chain(node.formats(Side::Capture))
}

fn find(node: &Node, fourcc: u32) -> Result<&Format> {
    all_formats(node).find(|format| format.fourcc == Fourcc(fourcc)).ok_or(invalid("there is no such format"))
}
