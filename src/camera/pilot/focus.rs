//! Contrast autofocus: a coarse sweep of the lens from far to near, then ever smaller steps around the best
//! place.
//!
//! A place runs from 0, the far end of the lens's travel, to 1.

use std::path::Path;
use std::time::Duration;

use crate::camera::monotonic_now;
use crate::v4l2::{Control, Node, Result};

const COARSE_STEP: f32 = 1.0 / 8.0;
const FINEST_STEP: f32 = 1.0 / 64.0;
/// The sweep ends early once two places are below this share of the best.
const PAST_THE_PEAK: f32 = 0.6;
/// Unless the best is this much above the worst, there was nothing to focus on.
const CONTRAST: f32 = 1.2;

/// A voice coil rings for about this long.
const RINGING: Duration = Duration::from_millis(8);
/// The scene has changed once its sharpness has been off by this factor for so many frames on end.
const CHANGE: f32 = 1.5;
const CHANGED_FRAMES: u32 = 6;

/// What a search wants next.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Try(f32),
    /// The best place, and whether the picture is sharp there.
    Done(f32, bool),
}

/// Each place that has been tried, with its sharpness.
#[derive(Debug, Default)]
struct Search(Vec<(f32, f32)>);

impl Search {
    fn next(&self) -> Step {
        let best_of =
            |tried: &[(f32, f32)]| tried.iter().copied().reduce(|a, b| if b.1 > a.1 { b } else { a });
        let Some((best, peak)) = best_of(&self.0) else { return Step::Try(0.0) };
        let furthest = self.0.iter().map(|tried| tried.0).fold(0.0, f32::max);
        let poor =
            self.0.iter().filter(|tried| tried.0 >= best + COARSE_STEP && tried.1 < PAST_THE_PEAK * peak);
        let is_sweeping = self.0.len() as f32 <= furthest / COARSE_STEP + 1.0;
        if is_sweeping && furthest < 1.0 && poor.count() < 2 {
            return Step::Try(furthest + COARSE_STEP);
        }
        if !self.0.iter().any(|tried| tried.1 * CONTRAST < peak) {
            return Step::Done(0.0, false);
        }
        // Places are multiples of powers of two, so they compare exactly.
        let gap = |side: f32| {
            let beyond = self.0.iter().map(|tried| (tried.0 - best) * side).filter(|&gap| gap > 0.0);
            beyond.reduce(f32::min).unwrap_or(0.0)
        };
        let (side, gap) = if gap(-1.0) >= gap(1.0) { (-1.0, gap(-1.0)) } else { (1.0, gap(1.0)) };
        if gap > FINEST_STEP {
            Step::Try(best + side * gap / 2.0)
        } else {
            Step::Done(best, true)
        }
    }
}

/// A lens that we move. Its motor has power for as long as this exists.
pub struct Lens {
    node: Node,
    control: Control,
    place: f32,
    /// When it last came to rest.
    rested: Duration,
    search: Option<Search>,
    /// The sharpness after the last search, and for how many frames it has been far from that.
    reference: Option<(f32, u32)>,
}

impl Lens {
    pub fn open(path: &Path, control: &Control) -> Result<Self> {
        let (node, control) = (Node::open_subdevice(path)?, control.clone());
        node.set_control(control.id.0, control.min as i32)?;
        Ok(Self { node, control, place: 0.0, rested: Duration::ZERO, search: None, reference: None })
    }

    pub fn place(&self) -> f32 {
        self.place
    }

    /// Whether it was still for all of a frame that began to gather light at `opened`.
    pub fn was_still(&self, opened: Duration) -> bool {
        opened >= self.rested
    }

    pub fn move_to(&mut self, place: f32) {
        if place != self.place {
            let travel = (self.control.max as f64 - self.control.min as f64) * f64::from(place);
            let value = self.control.nearest(self.control.min.saturating_add(travel.round() as i64));
            if let Err(error) = self.node.set_control(self.control.id.0, value as i32) {
                log::warn!("{error}");
            }
            (self.place, self.rested) = (place, monotonic_now() + RINGING);
        }
    }

    /// Gives up the search, and what is known of the scene.
    pub fn forget(&mut self) {
        (self.search, self.reference) = (None, None);
    }

    /// Takes a frame of the still lens into the search. At its end, says whether the picture is sharp.
    pub fn search(&mut self, sharpness: f32) -> Option<bool> {
        let (place, search) = (self.place, self.search.get_or_insert_with(Search::default));
        if search.next() == Step::Try(place) {
            search.0.push((place, sharpness));
        }
        match search.next() {
            Step::Done(best, is_sharp) if best == place => {
                self.forget();
                return Some(is_sharp);
            }
            Step::Try(next) | Step::Done(next, _) => self.move_to(next),
        }
        None
    }

    /// Takes a frame between searches, and says whether the scene has changed enough for another.
    pub fn watch(&mut self, sharpness: f32) -> bool {
        let (usual, frames) = self.reference.get_or_insert((sharpness, 0));
        let is_off = sharpness * CHANGE < *usual || sharpness > *usual * CHANGE;
        *frames = if is_off { frames.saturating_add(1) } else { 0 };
        *frames >= CHANGED_FRAMES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(sharpness: impl Fn(f32) -> f32) -> (Step, usize) {
        let mut search = Search::default();
        while let Step::Try(place) = search.next() {
            assert!(search.0.len() < 20 && (0.0..=1.0).contains(&place), "{search:?}");
            search.0.push((place, sharpness(place)));
        }
        (search.next(), search.0.len())
    }

    #[test]
    fn a_peak_is_found_anywhere_whether_it_is_narrow_or_wide() {
        for (peak, width) in (0..=50).flat_map(|it| [0.01, 0.3].map(|width| (it as f32 / 50.0, width))) {
            let (Step::Done(place, true), 0..=16) = run(|place| 1.0 / (width + (place - peak).abs())) else {
                panic!("{peak} {width}")
            };
            assert!((place - peak).abs() <= FINEST_STEP / 2.0 + 1e-6, "{place} for {peak}");
        }
    }

    #[test]
    fn a_blank_wall_is_not_sharp() {
        assert_eq!([run(|_| 0.0).0, run(|place| 1.0 + place / 10.0).0], [Step::Done(0.0, false); 2]);
    }
}
