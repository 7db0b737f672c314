//! Rate control of the kind that hardware has: a quick look at each frame, a model that is corrected by
//! what earlier frames took, and no second try.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::Order;
use crate::media::av::Frame;

/// About how many pixels of a frame are looked at.
const SAMPLES: usize = 8192;
/// A key frame's bits, in those of an average frame.
const KEY_FRAME_SHARE: f64 = 4.0;
/// The frames over which an excess is made up for.
const REPAYMENT_FRAMES: f64 = 10.0;
/// Refining a still picture costs bits that the model does not see, so a frame is only one quantiser finer
/// than this share of the last step.
const FINEST_CHANGE: f64 = 0.95;
/// The model's constants, fitted to x264: the median difference at which noise begins to be coded, in
/// steps, the weights of noise and of edges, and the bits that any pixel takes.
const DEAD_ZONE: f64 = 0.35;
const NOISE_BITS: f64 = 0.42;
const EDGE_BITS: f64 = 0.25;
const OVERHEAD: f64 = 0.002;

/// Some of a frame's luma samples, each with its neighbour to the left.
pub struct Residuals {
    pairs: Vec<[u8; 2]>,
    /// The pixels that each stands for.
    weight: f64,
}

impl Residuals {
    pub fn sample(frame: &Frame) -> Self {
        let area = frame.size().area() as usize;
        let apart = ((area / SAMPLES) as f64).sqrt() as usize | 1;
        let rows = frame.luma().step_by(apart);
        let pairs: Vec<_> =
            rows.flat_map(|row| row.windows(2).step_by(apart).map(|pair| [pair[0], pair[1]])).collect();
        Self { weight: area as f64 / pairs.len() as f64, pairs }
    }

    /// What these differences take in the whole frame, at a quantiser's step. Edges cost by degrees. Noise,
    /// which shows in the median, costs nothing until it leaves the dead zone and then a great deal.
    fn bits(&self, histogram: &[u32; 256], step: f64) -> f64 {
        let (mut edges, mut median, mut to_middle) = (0.0, -0.5, self.pairs.len() as f64 / 2.0);
        for (difference, count) in (0..).zip(histogram.map(f64::from)) {
            if count > 0.0 {
                edges += count * (1.0 + (f64::from(difference) / step).powi(2)).log2();
            }
            median += (to_middle / count.max(1.0)).clamp(0.0, 1.0);
            to_middle -= count;
        }
        let noise = (1.0 + (median / step / DEAD_ZONE).powi(6)).log2() * NOISE_BITS;
        (edges * EDGE_BITS + (noise + OVERHEAD) * self.pairs.len() as f64) * self.weight
    }
}

fn histogram(differences: impl Iterator<Item = u8>) -> [u32; 256] {
    let mut counts = [0; 256];
    differences.for_each(|difference| counts[usize::from(difference)] += 1);
    counts
}

/// What was expected of a frame that has not come out yet.
struct Forecast {
    modelled: f64,
    /// What it has been charged meanwhile.
    charged: f64,
    is_intra: bool,
}

pub struct RateControl {
    step: fn(i64) -> f64,
    previous: Option<(Residuals, f64)>,
    /// Real bits for each of the model's, for frames that are predicted and for those that are not.
    corrections: [f64; 2],
    /// The bits spent beyond the bitrate.
    excess: f64,
    forecasts: HashMap<i64, Forecast>,
}

impl RateControl {
    /// For a format whose quantisers have this `step`.
    pub fn new(step: fn(i64) -> f64) -> Self {
        Self { step, previous: None, corrections: [1.0; 2], excess: 0.0, forecasts: HashMap::new() }
    }

    /// The finest of the `allowed` quantisers at which a frame is expected to fit.
    pub fn choose(&mut self, frame: Residuals, order: &Order, allowed: RangeInclusive<i64>) -> i64 {
        let previous = self.previous.take().filter(|_| !order.is_key);
        let spatial = histogram(frame.pairs.iter().map(|[left, own]| left.abs_diff(*own)));
        let temporal = previous.as_ref().map(|(before, _)| {
            histogram(before.pairs.iter().zip(&frame.pairs).map(|(old, new)| old[1].abs_diff(new[1])))
        });
        let last_step = previous.map_or(0.0, |(_, step)| step);
        // After a cut, prediction is of no use.
        let is_intra = temporal
            .is_none_or(|temporal| frame.bits(&temporal, last_step) > 2.0 * frame.bits(&spatial, last_step));
        let differences = temporal.filter(|_| !is_intra).unwrap_or(spatial);
        let correction = self.corrections[usize::from(is_intra)];

        self.excess = self.excess.clamp(-order.bits, REPAYMENT_FRAMES * order.bits);
        let share = (order.bits - self.excess / REPAYMENT_FRAMES).max(order.bits / 4.0);
        let budget = if order.is_key { share * KEY_FRAME_SHARE } else { share };
        let fits = |&quantiser: &i64| {
            (self.step)(quantiser + 1) >= last_step * FINEST_CHANGE
                && correction * frame.bits(&differences, (self.step)(quantiser)) <= budget
        };
        let quantiser = allowed.clone().find(fits).unwrap_or(*allowed.end());
        let step = (self.step)(quantiser);
        let modelled = frame.bits(&differences, step);
        self.excess += correction * modelled - order.bits;
        self.forecasts.insert(order.number, Forecast { modelled, charged: correction * modelled, is_intra });
        self.previous = Some((frame, step));
        quantiser
    }

    /// A frame has come out as this many bytes.
    pub fn learn(&mut self, number: i64, bytes: usize) {
        let Some(forecast) = self.forecasts.remove(&number) else { return };
        let bits = bytes as f64 * 8.0;
        self.excess += bits - forecast.charged;
        let correction = &mut self.corrections[usize::from(forecast.is_intra)];
        *correction = (*correction * bits / forecast.modelled).sqrt().clamp(0.1, 4.0);
    }
}
