//! Exposure, white balance and focus for a sensor that leaves them to us, each from the `statistics` of its
//! frames.
//!
//! The pilot sees every frame, and says whether it is one that the request asked for. A frame that is on its
//! way to a manual exposure, or that the flash lit only in part, is not.

mod exposure;
mod focus;
mod statistics;
mod white_balance;

use std::sync::Arc;
use std::time::Duration;

use exposure::{AutoExposure, HIGHLIGHT};
use focus::Lens;
pub use statistics::Statistics;
use white_balance::AutoBalance;

use super::controls::{Focus, Verdict};
use super::flash::Light;
use super::sensor::shutter::{Shutter, Taken};
use super::{
    Adjustments, Exposure, FocusMode, FocusState, LoopState, Sensor, Status, Trigger, Triggers, WhiteBalance,
};
use crate::image::Recipe;
use crate::v4l2::{Interval, Node, Result, Size};

/// The most frames that are left out while the exposure settles, at the start and under the flash.
const PATIENCE: u32 = 16;
/// A frame whose exposure is off by more than this factor says little of colour and focus.
const WELL_EXPOSED: f64 = 1.25;
/// Below this mean, a sensor that exposes by itself has run out of light.
const DARK_LUMA: f32 = 0.2;

/// What is known of the scene under one light.
#[derive(Clone)]
struct Metering {
    exposure: AutoExposure,
    balance: AutoBalance,
}

pub struct Pilot {
    sensor: Arc<Sensor>,
    subdevice: Arc<Node>,
    wanted: Adjustments,
    /// While it streams, if its exposure is ours.
    shutter: Option<Shutter>,
    interval: Interval,
    lens: Option<Lens>,
    focus: Focus,
    verdict: Option<bool>,
    light: Light,
    metering: Metering,
    /// That without the flash while it is lit; afterwards that with it, until the still is taken.
    set_aside: Option<Metering>,
    /// How many more frames may be left out for the exposure to settle.
    patience: u32,
    /// Whether no frame has been good enough yet.
    is_cold: bool,
    precapture: Trigger,
    is_metering: bool,
    // Of the latest frame.
    taken: Option<Taken>,
    is_steady: bool,
    is_dim: bool,
    was_still: bool,
}

impl Pilot {
    /// For a sensor that is open as `subdevice`.
    pub fn new(sensor: Arc<Sensor>, subdevice: Arc<Node>) -> Result<Self> {
        Ok(Self {
            wanted: sensor.abilities().defaults(),
            shutter: None,
            interval: Interval::from_fps(30.0),
            lens: sensor.lens.as_ref().map(|(path, control)| Lens::open(path, control)).transpose()?,
            focus: Focus::default(),
            verdict: None,
            light: Light::default(),
            metering: Metering { exposure: AutoExposure::default(), balance: AutoBalance::new(sensor.facts) },
            set_aside: None,
            patience: if sensor.exposure_controls().is_some() { PATIENCE } else { 0 },
            is_cold: true,
            precapture: Trigger::Idle,
            is_metering: false,
            taken: None,
            is_steady: false,
            is_dim: false,
            was_still: true,
            sensor,
            subdevice,
        })
    }

    /// The sensor has been set to frames of `size`, and is about to start.
    pub fn start(&mut self, size: Size, interval: Interval) -> Result<()> {
        (self.shutter, self.interval) =
            (Shutter::new(&self.sensor, &self.subdevice, size, interval)?, interval);
        self.jump();
        self.shutter.iter_mut().for_each(Shutter::start);
        // Sharpness has another scale in each mode.
        self.lens.iter_mut().for_each(Lens::forget);
        Ok(())
    }

    /// Whether the sensor keeps to the asked frame rate by itself.
    pub fn sets_the_rate(&self) -> bool {
        self.shutter.is_some() && self.sensor.entity.modes.iter().all(|mode| mode.timing.is_some())
    }

    pub fn wants_sharpness(&self) -> bool {
        self.lens.is_some() && self.focus.is_following()
    }

    /// Whether a still needs the flash.
    pub fn is_dark(&self) -> bool {
        let unlit = self.set_aside.as_ref().filter(|_| self.light.is_flash()).unwrap_or(&self.metering);
        if self.shutter.is_some() {
            unlit.exposure.is_dark()
        } else {
            self.is_dim
        }
    }

    /// Takes a request's settings, which the camera has.
    pub fn apply(&mut self, wanted: &Adjustments, triggers: Triggers) {
        let before = std::mem::replace(&mut self.wanted, wanted.clone());
        if wanted.manual != before.manual
            || (wanted.exposure_locked && wanted.compensation != before.compensation)
        {
            self.jump();
        }
        self.precapture = triggers.metering;
        if self.focus.request(wanted.focus_mode, triggers.focus) || self.focus.state() == FocusState::Inactive
        {
            self.verdict = None;
            self.lens.iter_mut().for_each(Lens::forget);
        }
        if let Some(lens) = self.lens.as_mut().filter(|_| wanted.focus_mode == FocusMode::Manual) {
            lens.move_to(wanted.nearness);
        }
    }

    /// Hears what the lamp does.
    pub fn light(&mut self, light: Light) {
        let before = std::mem::replace(&mut self.light, light);
        if light.is_flash() != before.is_flash() {
            let other = self.set_aside.take().unwrap_or_else(|| self.metering.clone());
            let old = std::mem::replace(&mut self.metering, other);
            self.set_aside = (!before.is_firing()).then_some(old);
            self.metering.exposure.is_settled &= !light.is_flash();
            self.jump();
        }
        if light.is_firing() && light != before {
            self.patience = if self.sensor.exposure_controls().is_some() { PATIENCE } else { PATIENCE / 2 };
        }
    }

    /// Runs the loops on the frame with this timestamp, and says whether it is one that was asked for.
    pub fn judge(&mut self, timestamp: Duration, frame: &Statistics) -> bool {
        self.taken = self.shutter.as_mut().map(|shutter| shutter.look_up(timestamp));
        // With no shutter to ask, the timestamp may be the end of the frame, and the exposure all of the one
        // before.
        let opened =
            self.taken.map_or(timestamp.saturating_sub(2 * self.interval.duration()), |taken| taken.opened);
        let is_evenly_lit = opened >= self.light.since;
        let is_hurried = self.patience > 0;
        let is_held = self.wanted.manual.is_some() || (self.wanted.exposure_locked && !self.is_cold);
        let error = if is_evenly_lit && !is_held { self.expose(frame, is_hurried) } else { Some(1.0) };
        let is_well_exposed =
            is_evenly_lit && error.is_some_and(|error| error.max(error.recip()) < WELL_EXPOSED);
        if let Some((exposure, shutter)) = self.exposure().zip(self.shutter.as_mut()) {
            shutter.glide_to(exposure);
        }
        let has_arrived =
            self.shutter.as_ref().zip(self.taken).map_or(true, |(it, taken)| it.has_arrived(&taken));
        self.is_steady = has_arrived && is_evenly_lit && (is_held || self.metering.exposure.is_settled);
        if is_evenly_lit && !self.light.is_flash() {
            self.is_dim = frame.mean() < DARK_LUMA;
        }
        self.balance(frame, is_well_exposed && (has_arrived || !is_held), is_hurried);
        self.was_still = self.lens.as_ref().map_or(true, |lens| lens.was_still(opened));
        if self.was_still && is_well_exposed {
            self.seek_focus(frame.sharpness);
        }
        self.patience = if self.is_steady { 0 } else { self.patience.saturating_sub(1) };
        let is_wanted = is_evenly_lit && self.patience == 0 && (has_arrived || !is_held);
        self.is_cold &= !is_wanted;
        is_wanted
    }

    /// How to develop the latest frame.
    pub fn recipe(&self) -> Recipe {
        let (facts, balance) = (self.sensor.facts, &self.metering.balance);
        let headroom = if self.shutter.is_some() { HIGHLIGHT } else { 1.0 };
        let gains = balance.gains().map(|gain| gain / headroom);
        Recipe { black: facts.black, gains, matrix: balance.matrix(), has_gamma: facts.has_gamma }
    }

    /// Writes over the parts of `status` that are ours, for the latest frame, which was taken at `time`.
    pub fn report(&mut self, time: Duration, status: &mut Status, owns_focus: bool) {
        let (wanted, applied) = (self.wanted.clone(), &mut status.applied);
        if let Some((shutter, taken)) = self.shutter.as_ref().zip(self.taken) {
            (applied.compensation, applied.exposure_locked) = (wanted.compensation, wanted.exposure_locked);
            (applied.flicker, applied.manual) = (wanted.flicker, wanted.manual);
            (status.exposed, status.readout) = (Some(taken.exposure), Some(shutter.readout()));
            status.exposure = self.exposure_state();
        }
        if self.sensor.is_raw() {
            (applied.white_balance, applied.white_balance_locked) =
                (wanted.white_balance, wanted.white_balance_locked);
            status.white_balance = match self.metering.balance.is_settled {
                _ if wanted.white_balance != WhiteBalance::Auto => LoopState::Off,
                _ if wanted.white_balance_locked => LoopState::Locked,
                true => LoopState::Converged,
                false => LoopState::Searching,
            };
        }
        if owns_focus {
            // The fixed lens of a logical camera's member is as sharp as it will get.
            let verdict = if self.lens.is_some() { self.verdict.take() } else { Some(true) };
            status.focus =
                self.focus.observe(time, || Some(verdict.map_or(Verdict::Working, Verdict::Sharp))).0;
            (applied.focus_mode, applied.nearness) =
                (wanted.focus_mode, self.lens.as_ref().map_or(0.0, Lens::place));
            status.lens_moves = !self.was_still;
        }
    }

    fn exposure_state(&mut self) -> LoopState {
        self.is_metering = match std::mem::take(&mut self.precapture) {
            Trigger::Idle => self.is_metering && !(self.is_steady && self.metering.balance.is_settled),
            trigger => trigger == Trigger::Start,
        };
        self.is_metering &= self.wanted.manual.is_none() && !self.wanted.exposure_locked;
        match (self.wanted.exposure_locked, self.is_metering, self.is_steady) {
            _ if self.wanted.manual.is_some() => LoopState::Off,
            (true, ..) => LoopState::Locked,
            (_, true, _) => LoopState::Metering,
            (.., true) => LoopState::Converged,
            _ => LoopState::Searching,
        }
    }

    /// Gives the factor by which the frame was off, if that can be told.
    fn expose(&mut self, frame: &Statistics, is_hurried: bool) -> Option<f64> {
        let Some((shutter, taken)) = self.shutter.as_ref().zip(self.taken) else { return Some(1.0) };
        let used = taken.exposure.time.as_secs_f64() * f64::from(taken.exposure.gain);
        let longest = exposure::time_for(f64::MAX, self.longest_times(shutter), self.wanted.flicker);
        let limits = *shutter.times(0.0).start()..=longest * shutter.most_gain();
        let bias = self.bias();
        taken.is_certain.then(|| self.metering.exposure.meter(frame, used, bias, limits, is_hurried))
    }

    fn bias(&self) -> f64 {
        (f64::from(self.wanted.compensation) / f64::from(super::controls::SOFTWARE_STEPS_PER_STOP)).exp2()
    }

    /// The seconds of the shortest frame that is asked for, and of the longest.
    fn frame_times(&self) -> [f64; 2] {
        let [slowest, fastest] = self.wanted.fps.map(|fps| f64::from(fps.max(1)).recip());
        [fastest, slowest].map(|time| time.max(self.interval.duration().as_secs_f64()))
    }

    fn longest_times(&self, shutter: &Shutter) -> [f64; 2] {
        self.frame_times().map(|frame| *shutter.times(frame).end())
    }

    /// What the sensor is to be set to.
    fn exposure(&self) -> Option<Exposure> {
        let (shutter, amount) = (self.shutter.as_ref()?, self.metering.exposure.amount * self.bias());
        let time =
            shutter.whole_lines(exposure::time_for(amount, self.longest_times(shutter), self.wanted.flicker));
        let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
        let automatic = Exposure {
            time: duration(time),
            gain: (amount / time) as f32,
            frame: duration(self.frame_times()[0]),
        };
        let paced =
            |manual: Exposure| Exposure { frame: manual.frame.max(self.interval.duration()), ..manual };
        Some(self.wanted.manual.map_or(automatic, paced))
    }

    fn jump(&mut self) {
        if let Some((exposure, shutter)) = self.exposure().zip(self.shutter.as_mut()) {
            shutter.jump_to(exposure);
        }
    }

    fn balance(&mut self, frame: &Statistics, is_usable: bool, is_hurried: bool) {
        let is_held = self.wanted.white_balance_locked || self.wanted.white_balance == WhiteBalance::Held;
        let balance = &mut self.metering.balance;
        match self.wanted.white_balance.kelvin() {
            Some(kelvin) => balance.assume(kelvin as f32),
            None if is_usable && self.sensor.is_raw() && (self.is_cold || !is_held) => {
                return balance.meter(frame, is_hurried || self.is_cold)
            }
            None if is_usable => {}
            None => return,
        }
        balance.is_settled = true;
    }

    fn seek_focus(&mut self, sharpness: f32) {
        let Some(lens) = &mut self.lens else { return };
        match self.focus.state() {
            FocusState::Scanning | FocusState::Sweeping if self.verdict.is_none() => {
                self.verdict = lens.search(sharpness)
            }
            FocusState::Following(_) if lens.watch(sharpness) => self.focus.rescan(),
            _ => {}
        }
    }
}
