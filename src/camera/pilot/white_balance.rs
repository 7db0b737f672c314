//! Auto white balance. The mean of a scene is seldom grey, so this looks for what is: the largest cluster of
//! bright, even points whose colour is near that of some real light.
//!
//! A colour is the logarithms of its red and of its blue over its green.

use super::statistics::{Statistics, CLIPPED};
use crate::camera::sensor::facts::{Facts, KELVINS};

type Colour = [f32; 2];

/// How far real lights lie beyond the table's two, in units of the distance between those: 2300 K to 9500 K.
const WARMEST: f32 = -0.45;
const COOLEST: f32 = 1.25;
/// A point with less of any colour is mostly noise.
const DIMMEST: f32 = 0.015;
/// A point whose greens differ by more than this share is on an edge.
const EVEN: f32 = 0.15;
/// The cluster is closed in on with windows of these widths.
const WINDOWS: [f32; 5] = [0.3, 0.15, 0.08, 0.05, 0.03];
/// With a smaller share of plausible points, the scene has no grey and the balance stays.
const FEWEST: f32 = 0.004;

const SETTLED: f32 = 0.01;
/// The share of the error that each frame removes.
const SPEED: f32 = 0.4;

#[derive(Clone, Debug)]
pub struct AutoBalance {
    facts: Facts,
    /// The colours of the table's two lights.
    ends: [Colour; 2],
    white: Colour,
    pub is_settled: bool,
}

fn distance(a: Colour, b: Colour) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

fn bell(distance: f32, width: f32) -> f32 {
    (-0.5 * (distance / width).powi(2)).exp()
}

impl AutoBalance {
    /// It begins in daylight.
    pub fn new(facts: Facts) -> Self {
        let ends = facts.lights.map(|light| light.white.map(f32::ln));
        Self { facts, ends, white: ends[1], is_settled: false }
    }

    /// Takes the light to have this colour temperature. Colours are in step with its reciprocal.
    pub fn assume(&mut self, kelvin: f32) {
        let [warm, cool] = KELVINS.map(f32::recip);
        self.white = self.light((kelvin.recip() - warm) / (cool - warm));
    }

    /// Learns from a frame. If nobody is watching, it is `hurried`.
    pub fn meter(&mut self, frame: &Statistics, hurried: bool) {
        let found = self.find_white(frame).unwrap_or(self.white);
        self.is_settled = hurried || distance(found, self.white) < SETTLED;
        let share = if hurried { 1.0 } else { SPEED };
        self.white = [0, 1].map(|colour| self.white[colour] + (found[colour] - self.white[colour]) * share);
    }

    /// For red, green and blue. None is below 1, or a highlight that is cut off would be tinted.
    pub fn gains(&self) -> [f32; 3] {
        let gains = [(-self.white[0]).exp(), 1.0, (-self.white[1]).exp()];
        gains.map(|gain| gain / gains[0].min(gains[2]).min(1.0))
    }

    /// The colour matrix for this light.
    pub fn matrix(&self) -> [[f32; 3]; 3] {
        let ([warm, cool], share) =
            (self.facts.lights.map(|light| light.matrix), self.place(self.white).clamp(0.0, 1.0));
        [0, 1, 2]
            .map(|row| [0, 1, 2].map(|column| warm[row][column] * (1.0 - share) + cool[row][column] * share))
    }

    /// The white at a place on the line from the warm light, which is 0, to the cool one.
    fn light(&self, place: f32) -> Colour {
        let [warm, cool] = self.ends;
        [0, 1].map(|colour| warm[colour] + (cool[colour] - warm[colour]) * place)
    }

    /// The place on that line that is nearest to a colour.
    fn place(&self, colour: Colour) -> f32 {
        let [warm, cool] = self.ends;
        let along: f32 = (0..2).map(|it| (colour[it] - warm[it]) * (cool[it] - warm[it])).sum();
        (along / distance(warm, cool).powi(2).max(f32::EPSILON)).clamp(WARMEST, COOLEST)
    }

    fn find_white(&self, frame: &Statistics) -> Option<Colour> {
        let is_usable = |cell: &&[f32; 4]| {
            cell.iter().all(|level| (DIMMEST..CLIPPED).contains(level))
                && (cell[1] - cell[2]).abs() < EVEN * cell[1]
        };
        let mut plausible = 0.0;
        let weigh = |&[red, first, second, blue]: &[f32; 4]| {
            let green = (first + second) / 2.0;
            let colour = [red, blue].map(|level| (level / green).ln());
            let likelihood = bell(distance(colour, self.light(self.place(colour))), self.facts.white_spread);
            plausible += likelihood;
            // White reflects more than any colour does.
            (colour, likelihood * green.powi(4))
        };
        let points: Vec<_> = frame.cells.iter().filter(is_usable).map(weigh).collect();
        let centre = |weight: &dyn Fn(Colour) -> f32| {
            let (sum, total) = points.iter().fold(([0.0; 2], 0.0), |(sum, total), &(colour, own)| {
                let weight = own * weight(colour);
                ([sum[0] + colour[0] * weight, sum[1] + colour[1] * weight], total + weight)
            });
            (total > f32::MIN_POSITIVE).then(|| sum.map(|sum| sum / total))
        };
        let first = centre(&|_| 1.0).filter(|_| plausible > FEWEST * frame.cells.len() as f32)?;
        let closer = |white, width| centre(&|colour| bell(distance(colour, white), width)).unwrap_or(white);
        Some(WINDOWS.into_iter().fold(first, closer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera::sensor::facts;

    fn gains(name: &str, colours: &[([f32; 3], usize)]) -> [f32; 3] {
        let cell = |&([red, green, blue], count): &([f32; 3], usize)| vec![[red, green, green, blue]; count];
        let mut auto = AutoBalance::new(facts::of(name));
        auto.meter(&Statistics { cells: colours.iter().flat_map(cell).collect(), sharpness: 0.0 }, true);
        auto.gains().map(|gain| (gain * 100.0).round() / 100.0)
    }

    #[test]
    fn a_little_white_outweighs_a_lawn_also_on_an_unknown_sensor() {
        let scene = [([0.15, 0.5, 0.1], 900), ([0.5, 0.8, 0.5], 60), ([1.0, 1.0, 1.0], 40)];
        assert_eq!([gains("imx219", &scene), gains("other", &scene)], [[1.6, 1.0, 1.6]; 2]);
    }

    #[test]
    fn a_scene_with_no_grey_changes_nothing() {
        assert_eq!(gains("imx219", &[([0.1, 0.5, 0.1], 1000)]), gains("imx219", &[]));
    }
}
