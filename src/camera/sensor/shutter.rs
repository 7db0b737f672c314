//! A sensor's blanking, exposure and gain: writing them, and knowing which frame has which.
//!
//! A value that is written during a frame holds from a fixed number of frames later. We may run late, so
//! frames are not counted: each write is noted with its time, and a frame's own timestamp says which writes
//! came early enough. If one came too near the start of a frame to tell, the frame is known to be uncertain.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::facts::GainLaw;
use super::{Sensor, LONGEST_FRAME, WIDEST_MARGIN};
use crate::camera::{monotonic_now, Exposure};
use crate::v4l2::{sys, Control, Interval, Node, Result, Size, Timing};

/// How far a frame's timestamp may be from the moment at which the sensor takes its registers, in seconds.
const GUARD: f64 = 0.0005;

/// The lines in a frame, the lines of exposure, and the gain's code.
type Registers = [i64; 3];
const FRAME: usize = 0;
const TIME: usize = 1;
const GAIN: usize = 2;

/// A value, and the seconds before and after it was written.
#[derive(Clone, Copy, Debug)]
struct Write {
    value: i64,
    during: [f64; 2],
}

/// What has been written to one register. The first is older than any frame that is still to come.
#[derive(Debug)]
struct History(VecDeque<Write>);

impl History {
    fn latest(&self) -> i64 {
        self.0.back().map_or(0, |write| write.value)
    }

    /// The value at a moment between these two, and whether it is the same at all of them.
    fn at(&self, [earliest, latest]: [f64; 2]) -> (i64, bool) {
        let middle = (earliest + latest) / 2.0;
        let value = self.0.iter().rfind(|write| write.during[1] <= middle).or(self.0.front());
        let is_near =
            |write: &Write| write.during[1] >= earliest - GUARD && write.during[0] <= latest + GUARD;
        (value.map_or(0, |write| write.value), !self.0.iter().skip(1).any(is_near))
    }

    fn forget_before(&mut self, time: f64) {
        while self.0.get(1).is_some_and(|next| next.during[1] < time) {
            self.0.pop_front();
        }
    }
}

/// How one frame was taken.
#[derive(Clone, Copy, Debug)]
pub struct Taken {
    pub exposure: Exposure,
    /// When its first row began to gather light.
    pub opened: Duration,
    /// Otherwise `exposure` is the likelier of two.
    pub is_certain: bool,
    registers: Registers,
}

/// The exposure controls of a streaming sensor.
pub struct Shutter {
    node: Arc<Node>,
    exposure: Control,
    gain: Control,
    law: GainLaw,
    delays: [u32; 3],
    timing: Timing,
    height: i64,
    /// The lines of a frame that cannot be exposed.
    margin: i64,
    histories: [History; 3],
    wanted: Registers,
    /// What is still to be written on the way there, one for each frame.
    steps: VecDeque<Registers>,
    /// Whether the driver stamps a frame when it ends.
    stamps_ends: bool,
}

impl Shutter {
    /// For a sensor that has just been set to frames of `size`, if its exposure is ours to drive.
    pub fn new(sensor: &Sensor, node: &Arc<Node>, size: Size, interval: Interval) -> Result<Option<Self>> {
        let Some([exposure, gain]) = sensor.exposure_controls() else { return Ok(None) };
        let exposure = node.query_control(exposure.id.0)?;
        // A sensor that does not tell its clock is taken to run at its interval, and to expose for all of
        // that at most.
        let lines = exposure.max.clamp(size.height.max(1).into(), u32::MAX.into()) as u32;
        let guessed =
            Timing { pixel_rate: (interval.fps() * f64::from(lines)) as u64, line: 1, lines: [lines; 2] };
        let (timing, height) = (node.timing(size).unwrap_or(guessed), i64::from(size.height));
        let frame =
            node.control(sys::V4L2_CID_VBLANK).map_or(lines.into(), |blank| height + i64::from(blank));
        let registers = [frame, node.control(exposure.id.0)?.into(), node.control(gain.id.0)?.into()];
        Ok(Some(Self {
            node: node.clone(),
            law: sensor.gain_law(gain),
            gain: gain.clone(),
            delays: sensor.facts.delays,
            timing,
            height,
            // Some drivers leave the exposure's range at its widest.
            margin: Some(frame.saturating_sub(exposure.max))
                .filter(|it| *it >= 0)
                .unwrap_or(WIDEST_MARGIN as i64),
            exposure,
            histories: registers.map(|value| History([Write { value, during: [0.0; 2] }].into())),
            wanted: registers,
            steps: VecDeque::new(),
            stamps_ends: false,
        }))
    }

    /// The seconds that it can expose for within frames of `frame` seconds.
    pub fn times(&self, frame: f64) -> RangeInclusive<f64> {
        let line = self.timing.line_time();
        let shortest = self.exposure.min.max(1);
        shortest as f64 * line
            ..=self.frame_lines(frame / line).saturating_sub(self.margin).max(shortest) as f64 * line
    }

    /// Its highest gain, over its lowest.
    pub fn most_gain(&self) -> f64 {
        self.gain_of(self.gain.max).max(1.0)
    }

    /// The longest time that it can expose for exactly, up to this many seconds.
    pub fn whole_lines(&self, time: f64) -> f64 {
        self.time_lines(time) as f64 * self.timing.line_time()
    }

    /// The time from its first row to its last.
    pub fn readout(&self) -> Duration {
        self.duration(self.height)
    }

    /// Writes all of an exposure at once. The frames on the way to it may have any mixture of old and new.
    pub fn jump_to(&mut self, exposure: Exposure) {
        self.steps.clear();
        self.wanted = self.registers(exposure);
        self.write(self.wanted);
    }

    /// Says that what has been written holds from the first frame, because the sensor is only now being
    /// started.
    pub fn start(&mut self) {
        self.histories.iter_mut().for_each(|history| history.forget_before(f64::MAX));
    }

    /// To be called for each frame. It writes each register as much later as its delay is shorter, so that no
    /// frame flickers with a new gain and an old time. Another exposure is taken up only when the last is all
    /// written.
    pub fn glide_to(&mut self, exposure: Exposure) {
        if let Some(step) = self.steps.pop_front() {
            self.write(step);
        }
        let (new, old) = (self.registers(exposure), self.wanted);
        if !self.steps.is_empty() || new == old {
            return;
        }
        // A shorter frame goes with its exposure: the driver cuts the exposure as soon as the blanking is
        // written.
        let mut delays = self.delays;
        delays[FRAME] = if new[FRAME] > old[FRAME] { delays[FRAME].max(delays[TIME]) } else { delays[TIME] };
        let step =
            |delay: u32| [FRAME, TIME, GAIN].map(|it| if delays[it] >= delay { new[it] } else { old[it] });
        let (shortest, longest) =
            (delays.into_iter().min().unwrap_or(0), delays.into_iter().max().unwrap_or(0));
        self.steps = (shortest..longest).rev().map(step).collect();
        self.wanted = new;
        self.write(step(longest));
    }

    /// Whether a frame has, for certain, the exposure that was asked for last.
    pub fn has_arrived(&self, taken: &Taken) -> bool {
        taken.is_certain
            && self.steps.is_empty()
            && taken.registers == self.histories.each_ref().map(History::latest)
    }

    /// How the frame with this timestamp was taken. Frames come in order.
    pub fn look_up(&mut self, timestamp: Duration) -> Taken {
        // Few drivers say which end of a frame they stamp, but none can deliver a frame before it is read
        // out.
        self.stamps_ends |= monotonic_now().saturating_sub(timestamp) < self.readout() / 2;
        let start = if self.stamps_ends { timestamp.saturating_sub(self.readout()) } else { timestamp };
        let lengths = self.histories[FRAME].0.iter().map(|write| self.duration(write.value).as_secs_f64());
        let (shortest, longest) = lengths.fold((f64::MAX, 0.0), |(min, max), it| (it.min(min), it.max(max)));
        let found = [FRAME, TIME, GAIN].map(|register| {
            let frames = f64::from(self.delays[register].saturating_sub(1));
            self.histories[register].at([longest, shortest].map(|frame| start.as_secs_f64() - frames * frame))
        });
        let horizon =
            start.as_secs_f64() - f64::from(2 * self.delays.into_iter().max().unwrap_or(0)) * longest;
        self.histories.iter_mut().for_each(|history| history.forget_before(horizon));
        let registers = found.map(|(value, _)| value);
        let exposure = Exposure {
            time: self.duration(registers[TIME]),
            gain: self.gain_of(registers[GAIN]) as f32,
            frame: self.duration(registers[FRAME]),
        };
        let is_certain = found.iter().all(|&(_, is_certain)| is_certain);
        Taken { exposure, opened: start.saturating_sub(exposure.time), is_certain, registers }
    }

    fn duration(&self, lines: i64) -> Duration {
        Duration::try_from_secs_f64(lines as f64 * self.timing.line_time()).unwrap_or_default()
    }

    fn gain_of(&self, code: i64) -> f64 {
        self.law.gain(code as f64) / self.law.gain(self.gain.min as f64)
    }

    fn frame_lines(&self, lines: f64) -> i64 {
        let lines = lines.min(LONGEST_FRAME.as_secs_f64() / self.timing.line_time()).round() as i64;
        lines.min(self.timing.lines[1].into()).max(self.timing.lines[0].into())
    }

    /// Android wants a time rounded down. The small share makes up for its own rounding.
    fn time_lines(&self, time: f64) -> i64 {
        let longest = self.frame_lines(f64::MAX).saturating_sub(self.margin);
        round_down(&self.exposure, (time / self.timing.line_time() + 0.01).min(longest as f64))
    }

    fn registers(&self, Exposure { time, gain, frame }: Exposure) -> Registers {
        let time = self.time_lines(time.as_secs_f64());
        let frame =
            (frame.as_secs_f64() / self.timing.line_time()).max(time.saturating_add(self.margin) as f64);
        let code = self.law.code(f64::from(gain.max(1.0)) * self.law.gain(self.gain.min as f64));
        [self.frame_lines(frame), time, round_down(&self.gain, code.min(self.gain.max as f64))]
    }

    /// The blanking comes first, because the exposure's range follows it.
    fn write(&mut self, registers: Registers) {
        let controls = [(sys::V4L2_CID_VBLANK, self.height), (self.exposure.id.0, 0), (self.gain.id.0, 0)];
        let before = monotonic_now().as_secs_f64();
        for ((history, value), (id, offset)) in self.histories.iter_mut().zip(registers).zip(controls) {
            if history.latest() == value {
                continue;
            }
            match self.node.set_control(id, value.saturating_sub(offset) as i32) {
                Ok(actual) => history.0.push_back(Write {
                    value: i64::from(actual) + offset,
                    during: [before, monotonic_now().as_secs_f64()],
                }),
                Err(error) => log::debug!("control {id:#x}: {error}"),
            }
        }
    }
}

/// The highest value on a control's grid that is no more than `value`, or its lowest.
fn round_down(control: &Control, value: f64) -> i64 {
    let (least, step) = (control.min as f64, control.step.max(1) as f64);
    (least + ((value - least) / step).floor().max(0.0) * step) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_near_the_start_of_a_frame_makes_it_uncertain() {
        let writes = [(1, 0.0), (2, 10.0), (3, 10.1)];
        let mut history =
            History(writes.map(|(value, time)| Write { value, during: [time, time + 0.001] }).into());
        let found = [9.99, 10.0008, 10.05, 10.2].map(|time| history.at([time; 2]));
        assert_eq!(found, [(1, true), (1, false), (2, true), (3, true)]);
        assert!(!history.at([10.05, 10.12]).1);
        history.forget_before(10.05);
        assert_eq!((history.0.len(), history.at([10.05; 2])), (2, (2, true)));
    }
}
