//! Auto-exposure. A raw frame is linear, so each one tells the right exposure outright, given the one that it
//! was taken with. Nothing is added up over frames, so the sensor's delay cannot make the loop swing.
//!
//! An amount of exposure is seconds times gain.

use std::ops::RangeInclusive;

use super::statistics::{Statistics, CLIPPED};
use crate::camera::Flicker;

/// Where the brightest hundredth of the picture is put. The ISP makes that white; the rest is room to measure
/// in.
pub const HIGHLIGHT: f32 = 0.9;
/// The mean stays within these, so that a lamp does not darken the picture and fog is not made white.
const MEANS: RangeInclusive<f32> = 0.11..=0.3;
/// The most that one frame is believed.
const LARGEST_STEP: f64 = 16.0;

// As logarithms of ratios: the error at which it has settled, the one that stirs it again, and the one below
// which it goes all the way at once.
const SETTLED: f64 = 0.015;
const STIRRED: f64 = 0.06;
const NEAR: f64 = 0.15;
/// The share of a larger error that each frame removes.
const SPEED: f64 = 0.6;

/// Gain rises to this before frames are made longer.
const GAIN_BEFORE_SLOWING: f64 = 4.0;
/// More exposure than this wants the flash: gain 4 at 30 frames a second.
const DARK: f64 = 0.133;

#[derive(Clone, Debug)]
pub struct AutoExposure {
    /// What the scene needs, before compensation.
    pub amount: f64,
    pub is_settled: bool,
    /// The highlight over the median, when that could last be measured.
    contrast: Option<f32>,
}

impl Default for AutoExposure {
    /// A lit room.
    fn default() -> Self {
        Self { amount: 0.02, is_settled: false, contrast: None }
    }
}

impl AutoExposure {
    pub fn is_dark(&self) -> bool {
        self.amount > DARK
    }

    /// Learns from a frame that got the amount `used`. `bias` is the compensation as a factor, and `limits`
    /// are what the sensor can do. If nobody is watching, it is `hurried`. Gives the factor by which the
    /// frame was off.
    pub fn meter(
        &mut self,
        frame: &Statistics,
        used: f64,
        bias: f64,
        limits: RangeInclusive<f64>,
        hurried: bool,
    ) -> f64 {
        let factor = self.factor(frame, bias).clamp(1.0 / LARGEST_STEP, LARGEST_STEP);
        let right = (used * factor).min(*limits.end()).max(*limits.start());
        let error = (right / bias / self.amount).ln();
        let was_settled = self.is_settled;
        self.is_settled = error.abs() < if was_settled { STIRRED } else { SETTLED };
        if !self.is_settled && error.is_finite() {
            self.amount *= (error * if hurried || error.abs() < NEAR { 1.0 } else { SPEED }).exp();
        }
        right / used
    }

    fn factor(&mut self, frame: &Statistics, bias: f64) -> f64 {
        let (levels, mean) = (frame.levels(), frame.mean().max(f32::EPSILON));
        let at = |percent: usize| levels.get(levels.len() * percent / 100).copied().unwrap_or(0.0);
        let (highlight, median) = (at(99), at(50));
        let is_usable = (0.01..CLIPPED).contains(&median);
        let highlight = match self.contrast.filter(|_| is_usable) {
            _ if highlight < CLIPPED => {
                self.contrast = is_usable.then_some(highlight / median).or(self.contrast);
                highlight.max(f32::EPSILON)
            }
            // What is cut off is guessed from the rest of the picture, or else from how much of it there is.
            Some(contrast) => (median * contrast).max(1.05),
            None => {
                let share =
                    levels.iter().filter(|&&level| level >= CLIPPED).count() as f32 / levels.len() as f32;
                1.05 * (3.0 * share).exp()
            }
        };
        let factor = f64::from((HIGHLIGHT / highlight).min(MEANS.end() / mean).max(MEANS.start() / mean));
        // Compensation stops short of cutting off half of the picture, after which nothing could be measured.
        if median < CLIPPED {
            (factor * bias).min((HIGHLIGHT / median.max(f32::EPSILON)).into())
        } else {
            factor * bias.min(1.0)
        }
    }
}

/// The exposure time for an amount; gain makes up the rest. `longest` is the longest time at the top of the
/// frame rate range, and that at its bottom.
pub fn time_for(amount: f64, longest: [f64; 2], flicker: Flicker) -> f64 {
    let time = amount.min(longest[0]).max(amount / GAIN_BEFORE_SLOWING).min(longest[1]);
    // Lamps pulse twice in each cycle of the mains. A row that gathers whole pulses is as bright as any
    // other.
    let pulse = match flicker {
        Flicker::Hz50 => 1.0 / 100.0,
        Flicker::Hz60 => 1.0 / 120.0,
        Flicker::Ignored | Flicker::Auto => return time,
    };
    if time < pulse {
        time
    } else {
        (time / pulse).floor() * pulse
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::image::Size;

    /// The amounts of 40 frames of a noisy ramp, through a sensor that is three frames late. `peak` is the
    /// brightest part's level for each unit of exposure.
    fn run(auto: &mut AutoExposure, peak: f64, bias: f64) -> Vec<f64> {
        let mut amounts = vec![auto.amount * bias; 3];
        for frame in 0..40 {
            let used = amounts[frame];
            let level = |x: usize, y: usize| {
                let noise = 1.0 + ((x * 31 + y * 17 + frame * 7) % 11) as f64 / 500.0;
                [((x as f64 / 320.0).powi(3) * peak * used * noise).min(1.0) as f32; 4]
            };
            auto.meter(
                &Statistics::gather(Size::new(640, 480).into(), false, level),
                used,
                bias,
                1e-5..=1.0,
                false,
            );
            amounts.push(auto.amount * bias);
        }
        amounts
    }

    #[test]
    fn any_change_of_light_is_followed_without_swinging() {
        for (change, bias) in
            [0.02, 0.25, 0.8, 1.15, 4.0, 50.0].into_iter().flat_map(|it| [(it, 1.0), (it, 4.0), (it, 0.25)])
        {
            let mut auto = AutoExposure::default();
            // A highlight that compensation cuts off is known only from frames that had it whole.
            run(&mut auto, 400.0, 1.0);
            let before = run(&mut auto, 400.0, bias)[40];
            let amounts = run(&mut auto, 400.0 * change, bias);
            let is_right =
                |amount: &f64| (amount * change / before).ln().abs() < if bias > 1.0 { 0.25 } else { 0.07 };
            let frames = if (0.25..=4.0).contains(&change) { 12 } else { 24 };
            assert!(
                auto.is_settled && amounts[frames..].iter().all(is_right),
                "{change} {bias}: {amounts:?}"
            );
        }
    }

    #[test]
    fn fog_that_is_made_brighter_comes_to_rest_below_white() {
        let (mut auto, mut levels) = (AutoExposure::default(), Vec::new());
        for _ in 0..20 {
            let (used, level) = (auto.amount * 4.0, (auto.amount * 4.0 * 50.0).min(1.0) as f32);
            auto.meter(
                &Statistics { cells: vec![[level; 4]; 100], sharpness: 0.0 },
                used,
                4.0,
                1e-5..=1.0,
                false,
            );
            levels.push(level);
        }
        assert!(levels[10..].iter().all(|level| (level - HIGHLIGHT).abs() < 0.02), "{levels:?}");
    }

    #[test]
    fn time_comes_before_gain_and_holds_whole_pulses() {
        let times = |flicker| {
            [0.004, 0.025, 0.1, 0.2, 0.9].map(|it| (time_for(it, [0.033, 0.066], flicker) * 1e4).round())
        };
        assert_eq!(times(Flicker::Ignored), [40.0, 250.0, 330.0, 500.0, 660.0]);
        assert_eq!(times(Flicker::Hz50), [40.0, 200.0, 300.0, 500.0, 600.0]);
        assert_eq!(times(Flicker::Hz60)[2], 250.0);
    }
}
