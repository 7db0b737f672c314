//! Holding a bitrate with a driver that does not (CDD 5.2).
//!
//! A driver gives each picture the same share of its bitrate, however long the picture is shown, and tends
//! to spend more than that. So it is given another bitrate for each picture: the target, scaled by the
//! pictures' present duration, divided by its measured overshoot, and cut while the stream is in debt.

use std::collections::VecDeque;

use crate::codec::Tag;

/// The seconds of video over which the driver's overshoot is learnt.
const LEARNING_TIME: f64 = 1.0;
/// An overshoot beyond this comes from pictures that no quantiser makes small enough.
const MAX_OVERSHOOT: f64 = 2.0;
/// The seconds in which a debt is to be repaid.
const REPAYMENT_TIME: f64 = 0.7;
/// The least share of the target that is left while repaying.
const MIN_SHARE: f64 = 0.3;
/// How many seconds of the target may be saved up, and owed.
const MAX_CREDIT: f64 = 0.1;
const MAX_DEBT: f64 = 1.0;
/// A longer gap between pictures is a pause, whose bits are not given to the next one.
const LONGEST_GAP: f64 = 0.25;
/// The weight of the latest gap in the pictures' duration.
const GAP_WEIGHT: f64 = 0.25;
/// More pictures than a driver holds. Older ones were skipped.
const REMEMBERED: usize = 32;

/// A picture that the driver has.
struct Pending {
    tag: Tag,
    /// The bits that its time is worth.
    budget: f64,
    /// The bits that the driver was told to spend on it.
    asked: f64,
}

pub struct Steering {
    /// Bits a second.
    target: f64,
    /// The seconds that the driver takes a picture to last.
    nominal: f64,
    /// The seconds that they have lasted lately.
    duration: f64,
    last_time: Option<i64>,
    /// The bits spent for each bit asked.
    overshoot: f64,
    /// The bits spent beyond the budget, in seconds of the target.
    debt: f64,
    pending: VecDeque<Pending>,
}

impl Steering {
    pub fn new(target: u32, frame_rate: f32) -> Self {
        let nominal = f64::from(frame_rate).recip();
        Self {
            target: target.max(1).into(),
            nominal,
            duration: nominal,
            last_time: None,
            overshoot: 1.0,
            debt: 0.0,
            pending: VecDeque::new(),
        }
    }

    pub fn set_target(&mut self, target: u32) {
        let target = f64::from(target.max(1));
        if target > self.target && self.share() <= MIN_SHARE {
            // The old target was below what the driver can reach, which says nothing of the new one.
            (self.debt, self.overshoot) = (0.0, 1.0);
        }
        self.debt *= (self.target / target).min(1.0);
        self.target = target;
    }

    /// The driver's bitrate for a picture at `time`, in microseconds.
    pub fn bitrate_at(&self, time: i64) -> u32 {
        (self.target * self.share() * self.duration_at(time) / self.nominal / self.overshoot) as u32
    }

    /// The driver has taken a picture, at this bitrate.
    pub fn note_picture(&mut self, tag: Tag, time: i64, bitrate: u32) {
        let (budget, asked) = (self.target * self.gap(time), f64::from(bitrate.max(1)) * self.nominal);
        (self.duration, self.last_time) = (self.duration_at(time), Some(time));
        self.pending.truncate(REMEMBERED);
        self.pending.push_front(Pending { tag, budget, asked });
    }

    /// A picture has come out as this many bytes.
    pub fn note_packet(&mut self, tag: Tag, bytes: usize) {
        let position = self.pending.iter().position(|picture| picture.tag == tag);
        let Some(picture) = position.and_then(|position| self.pending.remove(position)) else { return };
        let bits = bytes as f64 * 8.0;
        self.debt = (self.debt + (bits - picture.budget) / self.target).clamp(-MAX_CREDIT, MAX_DEBT);
        let weight = (self.duration / LEARNING_TIME).min(GAP_WEIGHT);
        let learnt = self.overshoot + (bits / picture.asked - self.overshoot) * weight;
        // Never below 1: a driver that needs fewer bits for an easy scene is not pressed to use more.
        self.overshoot = learnt.clamp(1.0, MAX_OVERSHOOT);
    }

    /// How much of the target is left after the repayment.
    fn share(&self) -> f64 {
        (1.0 - self.debt / REPAYMENT_TIME).clamp(MIN_SHARE, 1.0)
    }

    /// The seconds since the last picture. Times that stand still or go back say nothing.
    fn gap(&self, time: i64) -> f64 {
        let gap = self.last_time.map(|last| time.saturating_sub(last)).filter(|&gap| gap > 0);
        gap.map_or(self.duration, |gap| (gap as f64 / 1e6).min(LONGEST_GAP.max(self.nominal)))
    }

    fn duration_at(&self, time: i64) -> f64 {
        self.duration + (self.gap(time) - self.duration) * GAP_WEIGHT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TARGET: u32 = 1_000_000;

    /// The bits of each picture from a driver that is set to 30 fps and spends `factor` times its bitrate.
    fn spend(factor: f64, times: impl Iterator<Item = i64>) -> Vec<f64> {
        let mut steering = Steering::new(TARGET, 30.0);
        let picture = |(tag, time)| {
            let bitrate = steering.bitrate_at(time);
            let bits = f64::from(bitrate) / 30.0 * factor;
            steering.note_picture(tag, time, bitrate);
            steering.note_packet(tag, (bits / 8.0) as usize);
            bits
        };
        (1..).zip(times).map(picture).collect()
    }

    #[test]
    fn the_target_is_met_whatever_the_overshoot_and_the_frame_rate() {
        for (factor, fps) in [(1.0, 30), (1.4, 30), (1.4, 10), (1.9, 120)] {
            let bits = spend(factor, (0..6 * fps).map(|frame| frame * 1_000_000 / fps));
            let share = bits[5 * fps as usize..].iter().sum::<f64>() / f64::from(TARGET);
            assert!((0.95..1.05).contains(&share), "{share} at {factor} and {fps} fps");
        }
    }

    #[test]
    fn a_pause_and_senseless_times_buy_no_burst() {
        let times = [0, 60_000_000, 60_000_000, i64::MIN, i64::MAX, 5];
        assert!(spend(1.0, times.into_iter())
            .iter()
            .all(|&bits| bits > 0.0 && bits < f64::from(TARGET) / 4.0));
    }
}
