//! What a camera's V4L2 controls can do. They are matched by id: names differ by kernel.

use std::ops::RangeInclusive;

use super::panel::Loop;
use super::{Adjustments, FlashMode, FocusMode, Software};
use crate::board::Device;
use crate::v4l2::{sys, Control, ControlFlags};

/// The lighting whose flicker the exposure avoids, numbered as `V4L2_CID_POWER_LINE_FREQUENCY` numbers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flicker {
    /// None.
    Ignored = 0,
    /// 50 Hz mains.
    Hz50 = 1,
    /// 60 Hz mains.
    Hz60 = 2,
    /// The camera's own choice.
    Auto = 3,
}

/// The light that is to look white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhiteBalance {
    /// The camera's own choice.
    Auto,
    /// CIE illuminant A.
    Incandescent,
    /// CIE illuminant F2.
    Fluorescent,
    /// CIE illuminant F4.
    WarmFluorescent,
    /// The sun.
    Daylight,
    /// An overcast sky.
    Cloudy,
    /// Shade under a clear sky.
    Shade,
    /// Whichever it was last.
    Held,
}

/// Each with its item of `V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE` and its temperature in kelvin.
pub(super) const WHITE_BALANCES: [(WhiteBalance, Option<u32>, Option<i32>); 7] = [
    (WhiteBalance::Auto, Some(1), None),
    (WhiteBalance::Incandescent, Some(2), Some(2850)),
    (WhiteBalance::Fluorescent, Some(3), Some(4200)),
    (WhiteBalance::WarmFluorescent, None, Some(2950)),
    (WhiteBalance::Daylight, Some(6), Some(5500)),
    (WhiteBalance::Cloudy, Some(8), Some(6500)),
    (WhiteBalance::Shade, Some(9), Some(7500)),
];

impl WhiteBalance {
    pub(in crate::camera) fn kelvin(self) -> Option<i32> {
        WHITE_BALANCES.iter().find(|row| row.0 == self)?.2
    }
}

/// A control of the picture's look, for which Android has no key of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tuning {
    /// The black level.
    Brightness,
    /// The gain of luma.
    Contrast,
    /// The gain of chroma.
    Saturation,
    /// The enhancement of edges.
    Sharpness,
}

impl Tuning {
    /// In the order of [`Adjustments::tunings`].
    pub const ALL: [Self; 4] = [Self::Brightness, Self::Contrast, Self::Saturation, Self::Sharpness];

    pub(super) fn control(self) -> u32 {
        match self {
            Self::Brightness => sys::V4L2_CID_BRIGHTNESS,
            Self::Contrast => sys::V4L2_CID_CONTRAST,
            Self::Saturation => sys::V4L2_CID_SATURATION,
            Self::Sharpness => sys::V4L2_CID_SHARPNESS,
        }
    }
}

/// Exposure compensation, in equal steps either side of none.
#[derive(Clone, Debug, PartialEq)]
pub struct Compensation {
    /// How many steps make a stop.
    pub steps_per_stop: i32,
    /// Each number of steps that the camera has, with its index in the control's menu.
    pub(super) items: Vec<(i32, u32)>,
}

impl Compensation {
    /// `V4L2_CID_AUTO_EXPOSURE_BIAS` lists thousandths of a stop.
    fn of(bias: &Control) -> Option<Self> {
        let step = bias.values.iter().filter(|&&value| value != 0).map(|value| value.unsigned_abs()).min()?;
        let steps_per_stop = (1000.0 / step as f64).round().max(1.0);
        let steps = bias.values.iter().map(|&value| (value as f64 * steps_per_stop / 1000.0).round() as i32);
        let items = steps.zip(bias.menu.iter().copied()).collect();
        bias.values.contains(&0).then_some(Self { steps_per_stop: steps_per_stop as i32, items })
    }

    /// The fewest and the most steps.
    pub fn range(&self) -> RangeInclusive<i32> {
        let steps = || self.items.iter().map(|item| item.0);
        steps().min().unwrap_or(0)..=steps().max().unwrap_or(0)
    }

    fn nearest(&self, steps: i32) -> Option<&(i32, u32)> {
        self.items.iter().min_by_key(|item| item.0.abs_diff(steps))
    }

    pub(super) fn index_of(&self, steps: i32) -> i32 {
        self.nearest(steps).map_or(0, |item| item.1 as i32)
    }

    pub(super) fn steps_of(&self, index: i32) -> Option<i32> {
        self.items.iter().find(|item| item.1 as i32 == index).map(|item| item.0)
    }
}

/// What one camera's controls can do.
#[derive(Clone, Debug)]
pub struct Abilities {
    /// Its exposure compensation, if it has any.
    pub compensation: Option<Compensation>,
    /// The white balances that it has, the automatic one first.
    pub white_balances: Vec<WhiteBalance>,
    /// The control behind each of [`Tuning::ALL`] that it has.
    pub tunings: [Option<Control>; 4],
    pub(super) exposure: Option<Loop>,
    pub(super) white_balance: Option<Loop>,
    pub(super) focus: Option<Loop>,
    /// The lens's position, if it can be set.
    pub(super) lens: Option<Control>,
    /// The bits of `V4L2_CID_3A_LOCK`.
    pub(super) lock_bits: u32,
    pub(super) can_slow_down: bool,
    pub(super) has_focus_button: bool,
    pub(super) has_focus_status: bool,
    pub(in crate::camera) software: Software,
    presets: Vec<u32>,
    power_line: Option<Control>,
}

impl Abilities {
    pub(in crate::camera) fn of(device: &Device) -> Self {
        let writable =
            |id| device.control(id).filter(|control| !control.flags.contains(ControlFlags::READ_ONLY));
        let adjustable = |id| device.control(id).filter(|control| control.is_adjustable());
        let switched = |switch, on, off, value| {
            adjustable(switch).map(|_| Loop { switch, on, off, value: adjustable(value).map(|_| value) })
        };
        let presets = adjustable(sys::V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE)
            .map_or(Vec::new(), |presets| presets.menu.clone());
        let white_balance =
            switched(sys::V4L2_CID_AUTO_WHITE_BALANCE, 1, 0, sys::V4L2_CID_WHITE_BALANCE_TEMPERATURE)
                .filter(|_| presets.is_empty());
        let temperature = white_balance.and_then(|balance| adjustable(balance.value?));
        let is_reached = |kelvin: i32| {
            temperature.is_some_and(|control| (control.min..=control.max).contains(&kelvin.into()))
        };
        let offered = WHITE_BALANCES.iter().filter(|(balance, item, kelvin)| {
            *balance == WhiteBalance::Auto
                || item.is_some_and(|item| presets.contains(&item))
                || kelvin.is_some_and(is_reached)
        });
        let focus = switched(sys::V4L2_CID_FOCUS_AUTO, 1, 0, sys::V4L2_CID_FOCUS_ABSOLUTE);
        Self {
            compensation: adjustable(sys::V4L2_CID_AUTO_EXPOSURE_BIAS).and_then(Compensation::of),
            white_balances: offered.map(|row| row.0).collect(),
            tunings: Tuning::ALL.map(|tuning| adjustable(tuning.control()).cloned()),
            exposure: adjustable(sys::V4L2_CID_EXPOSURE_AUTO).and_then(automatic_exposure).and_then(|on| {
                switched(
                    sys::V4L2_CID_EXPOSURE_AUTO,
                    on as i32,
                    MANUAL_EXPOSURE as i32,
                    sys::V4L2_CID_EXPOSURE_ABSOLUTE,
                )
            }),
            white_balance,
            focus,
            lens: focus.and_then(|focus| adjustable(focus.value?)).cloned(),
            lock_bits: writable(sys::V4L2_CID_3A_LOCK).map_or(0, |lock| lock.max as u32),
            can_slow_down: adjustable(sys::V4L2_CID_EXPOSURE_AUTO_PRIORITY).is_some(),
            has_focus_button: writable(sys::V4L2_CID_AUTO_FOCUS_START).is_some(),
            has_focus_status: device.control(sys::V4L2_CID_AUTO_FOCUS_STATUS).is_some(),
            software: Software::default(),
            presets,
            power_line: adjustable(sys::V4L2_CID_POWER_LINE_FREQUENCY).cloned(),
        }
    }

    /// Whether the exposure can be held.
    pub fn locks_exposure(&self) -> bool {
        self.software.exposure || self.exposure.is_some() || self.lock_bits & sys::V4L2_LOCK_EXPOSURE != 0
    }

    /// Whether the white balance can be held.
    pub fn locks_white_balance(&self) -> bool {
        self.software.white_balance
            || self.white_balance.is_some()
            || self.lock_bits & sys::V4L2_LOCK_WHITE_BALANCE != 0
    }

    /// Whether the camera can focus. Android has no place for a lens that moves only by hand.
    pub fn focuses(&self) -> bool {
        self.software.focus || self.focus.is_some() || self.has_focus_button
    }

    /// Its ways to focus, the most automatic last. A fixed lens is [`FocusMode::Manual`] with nowhere to go.
    pub fn focus_modes(&self) -> Vec<FocusMode> {
        let modes = [
            (FocusMode::Manual, self.software.focus || self.lens.is_some() || !self.focuses()),
            (FocusMode::Single, self.focuses()),
            (FocusMode::ContinuousVideo, self.software.focus || self.focus.is_some()),
            (FocusMode::ContinuousPicture, self.software.focus || self.focus.is_some()),
        ];
        modes.into_iter().filter_map(|(mode, has)| has.then_some(mode)).collect()
    }

    /// The flicker that it can avoid. If it cannot be told both mains frequencies, it is left to itself.
    pub fn flickers(&self) -> Vec<Flicker> {
        let has = |flicker| {
            (self.software.exposure && flicker != Flicker::Auto)
                || self.power_line.as_ref().is_some_and(|control| control.menu.contains(&(flicker as u32)))
        };
        let is_offered = |&flicker: &Flicker| {
            has(flicker) || (flicker == Flicker::Auto && !(has(Flicker::Hz50) && has(Flicker::Hz60)))
        };
        [Flicker::Ignored, Flicker::Hz50, Flicker::Hz60, Flicker::Auto]
            .into_iter()
            .filter(is_offered)
            .collect()
    }

    /// Everything automatic, and each tuning at its driver's default.
    pub fn defaults(&self) -> Adjustments {
        let is_50_hz =
            self.power_line.as_ref().map_or(true, |control| control.default != Flicker::Hz60 as i64);
        Adjustments {
            compensation: 0,
            exposure_locked: false,
            fps: [15, 30],
            manual: None,
            flash: FlashMode::Off,
            is_still: false,
            flicker: match self.flickers().contains(&Flicker::Auto) {
                true => Flicker::Auto,
                false if is_50_hz => Flicker::Hz50,
                false => Flicker::Hz60,
            },
            white_balance: WhiteBalance::Auto,
            white_balance_locked: false,
            focus_mode: self.focus_modes().pop().unwrap_or_default(),
            nearness: 0.0,
            tunings: self
                .tunings
                .each_ref()
                .map(|control| control.as_ref().map(|control| control.default as i32)),
        }
    }

    /// `wanted`, with each value that the camera lacks brought to one that it has.
    pub(in crate::camera) fn nearest(&self, wanted: &Adjustments) -> Adjustments {
        fn listed<T: PartialEq>(list: &[T], wanted: T, default: T) -> T {
            Some(wanted).filter(|wanted| list.contains(wanted)).unwrap_or(default)
        }
        let default = self.defaults();
        let tuning = |index: usize| {
            let control = self.tunings[index].as_ref()?;
            Some(control.nearest(wanted.tunings[index].map_or(control.default, i64::from)) as i32)
        };
        Adjustments {
            flicker: listed(&self.flickers(), wanted.flicker, default.flicker),
            white_balance: listed(&self.white_balances, wanted.white_balance, default.white_balance),
            focus_mode: listed(&self.focus_modes(), wanted.focus_mode, default.focus_mode),
            nearness: if wanted.nearness > 0.0 { wanted.nearness.min(1.0) } else { 0.0 },
            tunings: std::array::from_fn(tuning),
            compensation: self
                .compensation
                .as_ref()
                .and_then(|it| it.nearest(wanted.compensation))
                .map_or(0, |it| it.0),
            manual: wanted.manual.filter(|_| self.software.manual.is_some()),
            flash: if self.software.flash { wanted.flash } else { FlashMode::Off },
            ..*wanted
        }
    }

    pub(super) fn flicker_item(&self, flicker: Flicker) -> Option<i32> {
        let control = self.power_line.as_ref()?;
        Some(if control.menu.contains(&(flicker as u32)) { flicker as i32 } else { control.default as i32 })
    }

    pub(super) fn preset(&self, balance: WhiteBalance) -> Option<i32> {
        let item = WHITE_BALANCES.iter().find(|row| row.0 == balance)?.1?;
        self.presets.contains(&item).then_some(item as i32)
    }
}

const MANUAL_EXPOSURE: u32 = sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_MANUAL;

/// The item in which the camera chooses the exposure time, if it also has a manual one. A webcam has no iris,
/// and calls it aperture priority.
fn automatic_exposure(modes: &Control) -> Option<u32> {
    let automatic = [
        sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_AUTO,
        sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_APERTURE_PRIORITY,
    ];
    let offered = automatic
        .into_iter()
        .filter(|item| modes.menu.contains(item) && modes.menu.contains(&MANUAL_EXPOSURE));
    offered.min_by_key(|&item| i64::from(item) != modes.default)
}

#[cfg(test)]
mod tests {
    use serde_json::{json, Value};

    use super::*;

    fn control(id: u32, [min, max, step, default]: [i64; 4], menu: &[u32]) -> Value {
        json!({"id": format!("{id:#x}"), "name": "", "kind": "integer", "min": min, "max": max, "step": step, "default": default, "menu": menu})
    }

    fn abilities(controls: &[Value]) -> Abilities {
        let device = json!({"path": "", "driver": "", "card": "", "bus": "", "capabilities": "", "controls": controls});
        Abilities::of(&serde_json::from_value(device).unwrap())
    }

    #[test]
    fn a_camera_with_no_controls_is_fixed_and_automatic() {
        let bare = abilities(&[]);
        assert!(!bare.locks_exposure() && !bare.locks_white_balance() && bare.compensation.is_none());
        assert_eq!((bare.focus_modes(), bare.flickers()), (vec![FocusMode::Manual], vec![Flicker::Auto]));
        let wild = Adjustments {
            focus_mode: FocusMode::Single,
            nearness: f32::NAN,
            tunings: [Some(1); 4],
            ..bare.defaults()
        };
        assert_eq!(bare.nearest(&wild), bare.defaults());
    }

    #[test]
    fn a_webcam_offers_what_its_ranges_reach() {
        let webcam = abilities(&[
            control(sys::V4L2_CID_CONTRAST, [0, 100, 10, 50], &[]),
            control(sys::V4L2_CID_AUTO_WHITE_BALANCE, [0, 1, 1, 1], &[]),
            control(sys::V4L2_CID_WHITE_BALANCE_TEMPERATURE, [4000, 6000, 1, 4000], &[]),
            control(sys::V4L2_CID_POWER_LINE_FREQUENCY, [0, 2, 1, 2], &[0, 1, 2]),
            control(sys::V4L2_CID_EXPOSURE_AUTO, [0, 3, 1, 3], &[1, 3]),
            control(sys::V4L2_CID_FOCUS_AUTO, [0, 1, 1, 1], &[]),
        ]);
        assert_eq!(
            webcam.white_balances,
            [WhiteBalance::Auto, WhiteBalance::Fluorescent, WhiteBalance::Daylight]
        );
        assert_eq!((webcam.exposure.unwrap().on, webcam.defaults().flicker), (3, Flicker::Hz60));
        assert_eq!(
            webcam.focus_modes(),
            [FocusMode::Single, FocusMode::ContinuousVideo, FocusMode::ContinuousPicture]
        );
        let wanted = Adjustments { tunings: [Some(76); 4], ..webcam.defaults() };
        assert_eq!(webcam.nearest(&wanted).tunings, [None, Some(80), None, None]);
    }

    #[test]
    fn a_bias_menu_becomes_equal_steps() {
        let mut bias = control(sys::V4L2_CID_AUTO_EXPOSURE_BIAS, [0, 5, 1, 3], &[0, 1, 2, 3, 4, 5]);
        bias["values"] = json!([-1000, -667, -333, 0, 333, 667]);
        let compensation = abilities(&[bias]).compensation.unwrap();
        assert_eq!((compensation.steps_per_stop, compensation.range()), (3, -3..=2));
        assert_eq!(
            (compensation.index_of(-2), compensation.index_of(99), compensation.steps_of(4)),
            (1, 5, Some(1))
        );
    }
}
