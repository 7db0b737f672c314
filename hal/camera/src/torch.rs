//! A camera's lamp as a torch, while no session has it.

use v4l2_hal::camera::{Lamp, OpenLamp};
use v4l2_hal_ipc::aidl::camera::common::TorchModeStatus::TorchModeStatus;
use v4l2_hal_ipc::Result;

use crate::error::{from_device, illegal, in_use, unsupported};

/// Tells the provider's clients of a change, without waiting for them.
pub type Announce = Box<dyn Fn(TorchModeStatus) + Send>;

enum State {
    Off,
    /// With its strength.
    On(Box<OpenLamp>, u32),
    InSession,
}

pub struct Torch {
    lamp: Lamp,
    state: State,
    announce: Announce,
}

impl Torch {
    pub fn new(lamp: Lamp, announce: Announce) -> Self {
        Self { lamp, state: State::Off, announce }
    }

    /// Off is written also if it seems to be so: an earlier run of this service may have died with it on.
    pub fn switch(&mut self, on: bool) -> Result<()> {
        self.set(on.then(|| self.lamp.default_level()))
    }

    pub fn light_at(&mut self, level: i32) -> Result<()> {
        let levels = self.levels()?;
        let level = u32::try_from(level).ok().filter(|level| (1..=levels).contains(level));
        self.set(Some(level.ok_or_else(|| illegal(format!("the torch's strengths run from 1 to {levels}")))?))
    }

    pub fn level(&self) -> Result<i32> {
        let level = if let State::On(_, level) = self.state { level } else { self.lamp.default_level() };
        self.levels().map(|_| level as i32)
    }

    /// Puts it out if it is on, as when the client that may have lit it has died.
    pub fn put_out(&mut self) {
        if matches!(self.state, State::On(..)) {
            self.enter(State::Off);
        }
    }

    /// A session takes the lamp, or gives it back.
    pub fn lend(&mut self, is_lent: bool) {
        self.enter(if is_lent { State::InSession } else { State::Off });
    }

    fn levels(&self) -> Result<u32> {
        Some(self.lamp.levels())
            .filter(|&levels| levels > 1)
            .ok_or_else(|| unsupported("the torch has one strength"))
    }

    fn set(&mut self, level: Option<u32>) -> Result<()> {
        match (&mut self.state, level) {
            (State::InSession, _) => return Err(in_use("the camera is open")),
            (State::On(lamp, lit), Some(level)) => {
                lamp.set(Some(level)).map(|()| *lit = level).map_err(from_device)?
            }
            _ => {
                let mut lamp = self.lamp.open().map_err(from_device)?;
                lamp.set(level).map_err(from_device)?;
                self.state = level.map_or(State::Off, |level| State::On(Box::new(lamp), level));
            }
        }
        self.tell();
        Ok(())
    }

    fn enter(&mut self, state: State) {
        self.state = state;
        self.tell();
    }

    fn tell(&self) {
        (self.announce)(match self.state {
            State::Off => TorchModeStatus::AVAILABLE_OFF,
            State::On(..) => TorchModeStatus::AVAILABLE_ON,
            State::InSession => TorchModeStatus::NOT_AVAILABLE,
        });
    }
}
