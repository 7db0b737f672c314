//! The ways in which a sensor can stream: its own modes, and what a scaler on its route makes of them.

use std::cmp::Reverse;

use super::Sensor;
use crate::board::{Limits, SensorMode};
use crate::camera::modes::{intervals, sizes, Mode};
use crate::v4l2::{Interval, Offer, Size};

/// Blanking slows a sensor to any rate. A faster one than this is not offered: a CPU has to keep up with it.
const FASTEST_BY_BLANKING: f64 = 30.0;
/// What a scaler is asked to divide the sides by, and the smallest picture that is worth it.
const DIVISORS: [u32; 3] = [1, 2, 4];
const SMALLEST: Size = Size::new(160, 120);

impl Sensor {
    /// Each size once, in the mode that shows the most.
    pub(in crate::camera) fn modes(&self, limits: &Limits) -> Vec<Mode> {
        let whole = self.entity.modes.iter().max_by_key(|mode| mode.size.max().area());
        let divisors = &DIVISORS[..if self.route.scales { DIVISORS.len() } else { 1 }];
        let mut modes = Vec::new();
        for mode in &self.entity.modes {
            let intervals = mode_intervals(mode);
            for (&divisor, readout) in
                divisors.iter().flat_map(|it| sizes(&mode.size).into_iter().map(move |size| (it, size)))
            {
                let size = Size::new(readout.width / divisor / 2 * 2, readout.height / divisor / 2 * 2);
                let allowed = |interval: &Interval| interval.fps() <= limits.highest_rate(size) * 1.001;
                let intervals: Vec<_> = intervals.iter().copied().filter(allowed).collect();
                if !intervals.is_empty() && (divisor == 1 || size.covers(SMALLEST)) {
                    let seen = whole.and_then(|whole| seen(mode, whole));
                    modes.push(Mode { fourcc: self.route.fourcc, size, intervals, readout, seen });
                }
            }
        }
        modes.sort_by_key(|mode| (mode.size, Reverse(mode.seen.map(Size::area)), mode.readout.area()));
        modes.dedup_by_key(|mode| mode.size);
        modes
    }
}

fn mode_intervals(mode: &SensorMode) -> Vec<Interval> {
    let Some(timing) = mode.timing else {
        return intervals(&mode.intervals.iter().copied().map(Offer::Discrete).collect::<Vec<_>>());
    };
    let fastest = (timing.line_time() * f64::from(timing.lines[0].max(1))).recip();
    vec![Interval::from_fps(fastest.clamp(1.0, FASTEST_BY_BLANKING))]
}

/// How much of the largest mode's picture a mode shows, in that picture's pixels.
fn seen(mode: &SensorMode, whole: &SensorMode) -> Option<Size> {
    let (crop, all, array) = (mode.crop?, whole.crop?, whole.size.max());
    let side = |crop: u32, all: u32, array: u32| {
        (u64::from(crop.min(all)) * u64::from(array) / u64::from(all.max(1))).max(1) as u32
    };
    matches!(mode.size, Offer::Discrete(_)).then(|| {
        Size::new(side(crop.width, all.width, array.width), side(crop.height, all.height, array.height))
    })
}
