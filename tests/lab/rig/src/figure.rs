//! One result of a benchmark.

use serde::{Deserialize, Serialize};

/// The side of its target on which a figure is good.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub enum Bound {
    /// Higher is better.
    #[serde(rename = "at least")]
    AtLeast,
    /// Lower is better.
    #[serde(rename = "at most")]
    AtMost,
}

/// A measurement, judged.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Figure {
    /// What was measured.
    pub name: String,
    /// The unit of `ours` and `baseline`.
    pub unit: String,
    /// Our median.
    pub ours: f64,
    /// The baseline's, if there is one.
    pub baseline: Option<f64>,
    /// Ours over the baseline's.
    pub ratio: Option<f64>,
    /// Which way the target holds.
    pub bound: Bound,
    /// For the ratio, or for `ours` if there is none.
    pub target: f64,
    /// Whether it holds.
    pub met: bool,
}

impl Figure {
    /// One whose target is for the ratio.
    pub fn beside(name: &str, unit: &str, [ours, baseline]: [f64; 2], bound: Bound, target: f64) -> Self {
        let judged = Self::alone(name, unit, ours / baseline, bound, target);
        Self { ours, baseline: Some(baseline), ratio: Some(judged.ours), ..judged }
    }

    /// One whose target is for itself.
    pub fn alone(name: &str, unit: &str, ours: f64, bound: Bound, target: f64) -> Self {
        let met = match bound {
            Bound::AtLeast => ours >= target,
            Bound::AtMost => ours <= target,
        };
        Self { name: name.into(), unit: unit.into(), ours, baseline: None, ratio: None, bound, target, met }
    }
}

/// The middle one, or the mean of the middle two. Of none it is not a number, which meets no target.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        count => (values[(count - 1) / 2] + values[count / 2]) / 2.0,
    }
}
