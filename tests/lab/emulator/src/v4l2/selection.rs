//! The selection ioctls, and the older crop ioctls that the core builds on them.

use v4l2_hal::v4l2::{Rect, Size};

use super::{Device, Side};
use crate::refusal::{refuse, Result};
use crate::sys::kernel::*;

pub fn get(device: &mut Device, raw: &mut v4l2_selection) -> Result<()> {
    let Rect { left, top, size } = device.driver.selection(&device.core, side(raw.type_)?, raw.target)?;
    raw.r = v4l2_rect { left: left as i32, top: top as i32, width: size.width, height: size.height };
    raw.reserved = Default::default();
    Ok(())
}

pub fn set(device: &mut Device, raw: &mut v4l2_selection) -> Result<()> {
    let v4l2_rect { left, top, width, height } = raw.r;
    let wanted = Rect { left: left.max(0) as u32, top: top.max(0) as u32, size: Size::new(width, height) };
    device.driver.set_selection(&device.core, side(raw.type_)?, raw.target, wanted)?;
    get(device, raw)
}

/// The core turns the old crop ioctls into selections. On an output queue they meant composing.
pub fn crop(
    device: &mut Device,
    raw: &mut v4l2_crop,
    access: fn(&mut Device, &mut v4l2_selection) -> Result<()>,
) -> Result<()> {
    let is_output = side(raw.type_)? == Side::Output;
    let target = if is_output { V4L2_SEL_TGT_COMPOSE } else { V4L2_SEL_TGT_CROP };
    let mut selection = v4l2_selection { type_: raw.type_, target, r: raw.c, ..Default::default() };
    access(device, &mut selection).map(|()| raw.c = selection.r)
}

pub fn crop_capabilities(device: &mut Device, raw: &mut v4l2_cropcap) -> Result<()> {
    let targets = match side(raw.type_)? {
        Side::Output => [V4L2_SEL_TGT_COMPOSE_BOUNDS, V4L2_SEL_TGT_COMPOSE_DEFAULT],
        Side::Capture => [V4L2_SEL_TGT_CROP_BOUNDS, V4L2_SEL_TGT_CROP_DEFAULT],
    };
    for (target, rectangle) in targets.into_iter().zip([&mut raw.bounds, &mut raw.defrect]) {
        let mut selection = v4l2_selection { type_: raw.type_, target, ..Default::default() };
        get(device, &mut selection).map(|()| *rectangle = selection.r)?;
    }
    raw.pixelaspect = v4l2_fract { numerator: 1, denominator: 1 };
    Ok(())
}

/// A selection may name a queue by either form of its type.
fn side(kind: v4l2_buf_type) -> Result<Side> {
    match kind {
        V4L2_BUF_TYPE_VIDEO_OUTPUT | V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE => Ok(Side::Output),
        V4L2_BUF_TYPE_VIDEO_CAPTURE | V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE => Ok(Side::Capture),
        _ => refuse(libc::EINVAL, "the node has no queue of this type"),
    }
}
