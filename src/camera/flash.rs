//! A flash LED: the torch, and when a request lights it.
//!
//! A still is lit steadily, at the torch's highest current. A rolling shutter needs light for longer than a
//! frame, which is more than many strobes last, and metering under the very light of the still needs no
//! guess.

use std::path::PathBuf;
use std::time::Duration;

use super::{monotonic_now, Adjustments, FlashMode, LoopState, Status, Trigger};
use crate::board::Entity;
use crate::v4l2::{sys, Control, Node, Result};

const OFF: u32 = sys::v4l2_flash_led_mode_V4L2_FLASH_LED_MODE_NONE;
const TORCH: u32 = sys::v4l2_flash_led_mode_V4L2_FLASH_LED_MODE_TORCH;
/// Some drivers count in single microamperes.
const MOST_LEVELS: u64 = 16;

/// A camera's lamp.
#[derive(Clone, Debug, PartialEq)]
pub struct Lamp {
    path: PathBuf,
    intensity: Option<Control>,
}

impl Lamp {
    pub(super) fn of(entity: &Entity) -> Option<Self> {
        entity.control(sys::V4L2_CID_FLASH_LED_MODE).filter(|mode| mode.menu.contains(&TORCH))?;
        let intensity = entity.control(sys::V4L2_CID_FLASH_TORCH_INTENSITY).filter(|it| it.is_adjustable());
        Some(Self { path: entity.node.clone()?, intensity: intensity.cloned() })
    }

    /// Its strengths run from 1 to this.
    pub fn levels(&self) -> u32 {
        let steps = |it: &Control| it.max.abs_diff(Self::faintest(it)) / it.step.max(1);
        self.intensity.as_ref().map_or(0, steps).min(MOST_LEVELS - 1) as u32 + 1
    }

    /// The strength that is nearest to its driver's default.
    pub fn default_level(&self) -> u32 {
        let distance =
            |&level: &u32| self.intensity.as_ref().map(|it| self.current(it, level).abs_diff(it.default));
        (1..=self.levels()).min_by_key(distance).unwrap_or(1)
    }

    /// Opens it, dark.
    pub fn open(&self) -> Result<OpenLamp> {
        let mut open = OpenLamp { node: Node::open_subdevice(&self.path)?, lamp: self.clone() };
        open.set(None).map(|()| open)
    }

    /// No current is no light.
    fn faintest(intensity: &Control) -> i64 {
        intensity.nearest(if intensity.min > 0 {
            intensity.min
        } else {
            intensity.step.try_into().unwrap_or(1)
        })
    }

    fn current(&self, intensity: &Control, level: u32) -> i64 {
        let share = f64::from(level.saturating_sub(1)) / f64::from(self.levels().max(2) - 1);
        let faintest = Self::faintest(intensity) as f64;
        intensity.nearest((faintest + (intensity.max as f64 - faintest) * share) as i64)
    }
}

/// A lamp that can be lit. Dropping it puts it out.
pub struct OpenLamp {
    node: Node,
    lamp: Lamp,
}

impl OpenLamp {
    /// Lights it at a strength, or puts it out.
    pub fn set(&mut self, level: Option<u32>) -> Result<()> {
        if let Some((intensity, level)) = self.lamp.intensity.as_ref().zip(level) {
            self.node.set_control(intensity.id.0, self.lamp.current(intensity, level) as i32)?;
        }
        self.node
            .set_control(sys::V4L2_CID_FLASH_LED_MODE, if level.is_some() { TORCH } else { OFF } as i32)
            .map(drop)
    }
}

impl Drop for OpenLamp {
    fn drop(&mut self) {
        self.set(None).unwrap_or_else(|error| log::error!("the lamp may still be lit: {error}"));
    }
}

/// Why the lamp is lit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Purpose {
    #[default]
    None,
    Torch,
    Metering,
    Still,
}

/// What the lamp does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Light {
    purpose: Purpose,
    /// When its brightness last changed.
    pub since: Duration,
}

impl Light {
    /// Whether it is lit for a still, or for the metering before one.
    pub fn is_flash(self) -> bool {
        matches!(self.purpose, Purpose::Metering | Purpose::Still)
    }

    pub fn is_firing(self) -> bool {
        self.purpose == Purpose::Still
    }
}

/// The lamp of an open camera. It is lit only while a request asks for that.
pub(super) struct Flash {
    lamp: OpenLamp,
    pub light: Light,
}

impl Flash {
    pub fn open(lamp: &Lamp) -> Result<Self> {
        Ok(Self { lamp: lamp.open()?, light: Light::default() })
    }

    /// Sets the lamp for a request. `is_dark` says whether the scene needs it.
    pub fn request(&mut self, wanted: &Adjustments, precapture: Trigger, is_dark: bool) {
        let would_fire = match wanted.flash {
            FlashMode::Off | FlashMode::Torch => false,
            FlashMode::Single | FlashMode::Always => true,
            FlashMode::Auto => is_dark,
        };
        let is_metering = match precapture {
            Trigger::Idle => self.light.purpose == Purpose::Metering,
            trigger => trigger == Trigger::Start,
        };
        self.switch(match wanted.flash {
            FlashMode::Torch => Purpose::Torch,
            _ if would_fire && is_metering && wanted.manual.is_none() && !wanted.exposure_locked => {
                Purpose::Metering
            }
            _ if would_fire && (wanted.is_still || wanted.flash == FlashMode::Single) => Purpose::Still,
            _ => Purpose::None,
        });
    }

    /// Says in a frame's status what the lamp did for it.
    pub fn report(&self, wanted: &Adjustments, is_dark: bool, status: &mut Status) {
        (status.applied.flash, status.is_lit) = (wanted.flash, self.light.purpose != Purpose::None);
        let is_offered = matches!(wanted.flash, FlashMode::Auto | FlashMode::Always);
        if status.exposure == LoopState::Converged && is_dark && is_offered && !self.light.is_firing() {
            status.exposure = LoopState::NeedsFlash;
        }
    }

    /// Puts it out if its work is done, after a frame whose exposure was in this state.
    pub fn finish(&mut self, exposure: LoopState) {
        if self.light.is_firing() || (self.light.is_flash() && exposure != LoopState::Metering) {
            self.put_out();
        }
    }

    pub fn put_out(&mut self) {
        self.switch(Purpose::None);
    }

    /// A lamp that refuses, as one does when it is too hot, counts as dark.
    fn switch(&mut self, purpose: Purpose) {
        let level = |purpose| match purpose {
            Purpose::None => None,
            Purpose::Torch => Some(self.lamp.lamp.default_level()),
            Purpose::Metering | Purpose::Still => Some(self.lamp.lamp.levels()),
        };
        let (old, new) = (level(self.light.purpose), level(purpose));
        if old == new {
            self.light.purpose = purpose;
            return;
        }
        match self.lamp.set(new) {
            Ok(()) => self.light = Light { purpose, since: monotonic_now() },
            Err(error) => log::warn!("{error}"),
        }
    }
}
