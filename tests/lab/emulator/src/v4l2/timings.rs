//! The ioctls of an input with digital video timings, such as an HDMI bridge.

use libc::{EBUSY, ENOLINK, ERANGE};
use v4l2_hal::v4l2::Size;

use super::{Device, Side};
use crate::refusal::{invalid, require, Refusal, Result};
use crate::signal::Signal;
use crate::sys::kernel::*;

/// What the input is set to until a program sets it.
pub const FIRST: Signal = Signal { size: Size::new(640, 480), rate: 60 };
const SMALLEST: Size = Size::new(640, 350);
const LARGEST: Size = Size::new(1920, 1200);
const PIXEL_CLOCKS: (u64, u64) = (13_000_000, 165_000_000);
const LISTED: [Signal; 3] = [
    FIRST,
    Signal { size: Size::new(1280, 720), rate: 60 },
    Signal { size: Size::new(1920, 1080), rate: 30 },
];
/// The front porch, the sync pulse and the back porch, of a line and of a frame.
const LINE_BLANKING: [u32; 3] = [88, 44, 148];
const FRAME_BLANKING: [u32; 3] = [4, 5, 36];

fn describe(Signal { size: Size { width, height }, rate }: Signal) -> v4l2_dv_timings {
    let ([hfrontporch, hsync, hbackporch], [vfrontporch, vsync, vbackporch]) =
        (LINE_BLANKING, FRAME_BLANKING);
    let mut bt = v4l2_bt_timings {
        width,
        height,
        hfrontporch,
        hsync,
        hbackporch,
        vfrontporch,
        vsync,
        vbackporch,
        ..Default::default()
    };
    bt.pixelclock = pixels_with_blanking(&bt) * u64::from(rate);
    let mut timings = v4l2_dv_timings { type_: V4L2_DV_BT_656_1120, ..Default::default() };
    timings.__bindgen_anon_1.bt = bt;
    timings
}

fn pixels_with_blanking(bt: &v4l2_bt_timings) -> u64 {
    let sum = |parts: [u32; 4]| parts.map(u64::from).iter().sum::<u64>();
    sum([bt.width, bt.hfrontporch, bt.hsync, bt.hbackporch]).saturating_mul(sum([
        bt.height,
        bt.vfrontporch,
        bt.vsync,
        bt.vbackporch,
    ]))
}

pub fn capabilities(raw: &mut v4l2_dv_timings_cap) -> Result<()> {
    *raw = v4l2_dv_timings_cap { type_: V4L2_DV_BT_656_1120, ..Default::default() };
    raw.__bindgen_anon_1.bt = v4l2_bt_timings_cap {
        min_width: SMALLEST.width,
        max_width: LARGEST.width,
        min_height: SMALLEST.height,
        max_height: LARGEST.height,
        min_pixelclock: PIXEL_CLOCKS.0,
        max_pixelclock: PIXEL_CLOCKS.1,
        capabilities: V4L2_DV_BT_CAP_PROGRESSIVE | V4L2_DV_BT_CAP_CUSTOM,
        ..Default::default()
    };
    Ok(())
}

pub fn enumerate(raw: &mut v4l2_enum_dv_timings) -> Result<()> {
    raw.timings = describe(*LISTED.get(raw.index as usize).ok_or(invalid("there are no more timings"))?);
    Ok(())
}

impl Device {
    pub(super) fn query_timings(&self, raw: &mut v4l2_dv_timings) -> Result<()> {
        *raw = describe(self.core.signal.ok_or(Refusal { errno: ENOLINK, reason: "there is no signal" })?);
        Ok(())
    }

    pub(super) fn get_timings(&self, raw: &mut v4l2_dv_timings) -> Result<()> {
        *raw = describe(self.core.timings);
        Ok(())
    }

    /// The format follows the timings.
    pub(super) fn set_timings(&mut self, raw: &mut v4l2_dv_timings) -> Result<()> {
        // SAFETY: plain numbers.
        let bt = unsafe { raw.__bindgen_anon_1.bt };
        let size = Size::new(bt.width, bt.height);
        let clocked = (PIXEL_CLOCKS.0..=PIXEL_CLOCKS.1).contains(&{ bt.pixelclock });
        require(
            clocked && size.covers(SMALLEST) && LARGEST.covers(size),
            ERANGE,
            "the input cannot take this",
        )?;
        let timings = Signal { size, rate: (bt.pixelclock / pixels_with_blanking(&bt)).max(1) as u32 };
        if timings == self.core.timings {
            return Ok(());
        }
        require(!self.core.has_buffers(), EBUSY, "the queue has buffers")?;
        self.core.timings = timings;
        let format = self.driver.try_format(&self.core, Side::Capture, &self.core.capture.format);
        self.driver.set_format(&mut self.core, Side::Capture, format)
    }
}
