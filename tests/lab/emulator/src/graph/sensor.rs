//! What a sensor's driver does, after `imx219.c`: a format chooses a mode, the mode sets the range of the
//! blanking, the blanking sets that of the exposure, and the flips change the Bayer order.

use v4l2_hal::board::SensorMode;
use v4l2_hal::v4l2::{Control, Size};

use super::{BusFormat, Entity, State};
use crate::media::bus;
use crate::sys::kernel::*;

impl Entity {
    /// Whether its frames are mirrored, and whether they are upside down, as it is mounted and set.
    pub fn reversal(&self, state: &State) -> [bool; 2] {
        let is_turned = state.value(self, V4L2_CID_CAMERA_SENSOR_ROTATION) == 180;
        [V4L2_CID_HFLIP, V4L2_CID_VFLIP].map(|id| (state.value(self, id) != 0) != is_turned)
    }

    /// The codes of a pad. A Board has those of a sensor whose frames are upright.
    pub(super) fn codes(&self, state: &State, pad: u32) -> Vec<u32> {
        self.pads[pad as usize].codes.iter().map(|code| bus::reversed(code.0, self.reversal(state))).collect()
    }

    pub(super) fn nearest_mode(&self, size: Size) -> Option<&SensorMode> {
        let distance = |mode: Size| {
            u64::from(mode.width.abs_diff(size.width)) + u64::from(mode.height.abs_diff(size.height))
        };
        self.modes.iter().min_by_key(|mode| distance(mode.size.max()))
    }

    pub fn mode(&self, state: &State) -> Option<&SensorMode> {
        let format = self.sensor_format(state);
        self.nearest_mode(Size::new(format.width, format.height))
    }

    /// It starts in its first mode.
    pub(super) fn sensor_format(&self, state: &State) -> BusFormat {
        let Size { width, height } = self.modes.first().map_or(Size::new(640, 480), |mode| mode.size.max());
        let first = BusFormat {
            code: self.pads.first().and_then(|pad| pad.codes.first()).map_or(0, |code| code.0),
            width,
            height,
        };
        let upright = state.format(self, 0).unwrap_or(first);
        BusFormat { code: bus::reversed(upright.code, self.reversal(state)), ..upright }
    }

    /// Any code of the right depth is as good as the one that the flips give.
    pub(super) fn adjust(&self, state: &State, wanted: BusFormat) -> BusFormat {
        let codes = self.codes(state, 0);
        let is_alike = |code: &&u32| {
            [[false; 2], [true, false], [false, true], [true; 2]]
                .iter()
                .any(|&it| bus::reversed(**code, it) == wanted.code)
        };
        let code = codes.iter().find(is_alike).or(codes.first()).copied().unwrap_or_default();
        let size = Size::new(wanted.width, wanted.height);
        let Size { width, height } = self.nearest_mode(size).map_or(size, |mode| mode.size.max());
        BusFormat { code, width, height }
    }

    /// Takes a result of `adjust`.
    pub(super) fn set_mode(&self, state: &mut State, format: BusFormat) {
        state.set_format(
            self,
            0,
            BusFormat { code: bus::reversed(format.code, self.reversal(state)), ..format },
        );
        state.intervals.remove(&self.name);
        for control in self.controls_now(state) {
            if [V4L2_CID_VBLANK, V4L2_CID_HBLANK, V4L2_CID_PIXEL_RATE].contains(&control.id.0) {
                state.set(self, control.id.0, control.default);
            }
        }
        self.cut_exposure(state);
    }

    /// The lines of each frame that cannot be exposed.
    pub fn margin(&self) -> i64 {
        let frame = self.modes.first().and_then(|mode| mode.timing).map_or(0, |timing| timing.lines[0]);
        i64::from(frame) - self.control(V4L2_CID_EXPOSURE).map_or(0, |exposure| exposure.max)
    }

    pub(super) fn cut_exposure(&self, state: &mut State) {
        if let Some(exposure) = self.controls_now(state).iter().find(|it| it.id.0 == V4L2_CID_EXPOSURE) {
            state.set(self, V4L2_CID_EXPOSURE, state.value(self, V4L2_CID_EXPOSURE).min(exposure.max));
        }
    }

    /// Its controls with the ranges that they have now. A Board has those of the first mode, at its least
    /// blanking.
    pub(super) fn controls_now(&self, state: &State) -> Vec<Control> {
        let mut controls = self.controls.clone();
        let Some((timing, size)) = self.mode(state).and_then(|mode| Some((mode.timing?, mode.size.max())))
        else {
            return controls;
        };
        let height = i64::from(size.height);
        for control in &mut controls {
            let [min, max] = match control.id.0 {
                V4L2_CID_VBLANK => timing.lines.map(|lines| i64::from(lines) - height),
                V4L2_CID_HBLANK => [(timing.line - size.width).into(); 2],
                V4L2_CID_PIXEL_RATE => [timing.pixel_rate as i64; 2],
                V4L2_CID_EXPOSURE => {
                    [control.min, height + state.value(self, V4L2_CID_VBLANK) - self.margin()]
                }
                _ => continue,
            };
            let default = if control.id.0 == V4L2_CID_EXPOSURE { control.default.min(max) } else { min };
            (control.min, control.max, control.default) = (min, max, default);
        }
        controls
    }
}
