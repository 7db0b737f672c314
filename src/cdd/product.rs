//! All that Android sees of one device: its codecs, its cameras and its screen.

use super::limits::{Limits, Software, SOFTWARE};
use super::Component;
use crate::board::{Board, Config, Facing};
use crate::camera::Camera;
use crate::codec::{Codec, Kind, Profile};
use crate::v4l2::Size;

/// The screen that is assumed where none is given.
const USUAL_DISPLAY: Size = Size::new(1920, 1080);

/// One of the two services.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hal {
    /// Video codecs.
    Codec2,
    /// Cameras.
    Camera,
}

/// What an integrator knows of a device, and no driver does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setting {
    /// The screen's pixels, the way up that it is by nature.
    pub display: Option<Size>,
    /// Whether it is a television.
    pub television: bool,
    /// The one service that it takes, if not both.
    pub only: Option<Hal>,
}

impl Setting {
    /// The screen that video is judged for.
    pub fn screen(&self) -> Size {
        self.display.unwrap_or(USUAL_DISPLAY)
    }

    pub(super) fn takes(&self, hal: Hal) -> bool {
        self.only.map_or(true, |only| only == hal)
    }
}

/// A board with the services on it.
#[derive(Clone, Debug)]
pub struct Product {
    /// What the Codec2 service lists.
    pub components: Vec<Component>,
    /// What the camera service lists, in order of id.
    pub cameras: Vec<Camera>,
    /// The rest of the device.
    pub setting: Setting,
}

impl Product {
    /// What the services make of this board and this config.
    pub fn new(board: &Board, config: &Config, setting: Setting) -> Self {
        Self {
            components: if setting.takes(Hal::Codec2) { Component::all(board) } else { Vec::new() },
            cameras: if setting.takes(Hal::Camera) { Camera::all(board, config) } else { Vec::new() },
            setting,
        }
    }

    /// The camera features of `PackageManager`, by the rules of CTS's `SystemFeaturesTest`.
    pub fn features(&self) -> Vec<&'static str> {
        let first = |facing| self.facing(facing).next();
        let any = |test: fn(&Camera) -> bool| self.cameras.iter().any(test);
        let features = [
            ("android.hardware.camera.any", !self.cameras.is_empty()),
            ("android.hardware.camera", first(Facing::Back).is_some()),
            ("android.hardware.camera.front", first(Facing::Front).is_some()),
            ("android.hardware.camera.external", first(Facing::External).is_some()),
            ("android.hardware.camera.autofocus", first(Facing::Back).is_some_and(Camera::has_autofocus)),
            ("android.hardware.camera.flash", any(Camera::has_flash)),
            ("android.hardware.camera.capability.manual_sensor", any(Camera::has_manual_sensor)),
            ("android.hardware.camera.capability.raw", any(Camera::has_raw)),
        ];
        features.into_iter().filter_map(|(name, has)| has.then_some(name)).collect()
    }

    pub(super) fn facing(&self, facing: Facing) -> impl Iterator<Item = &Camera> {
        self.cameras.iter().filter(move |camera| camera.facing == facing)
    }

    /// Its hardware decoders, or its hardware encoders.
    pub fn of_kind(&self, kind: Kind) -> impl Iterator<Item = &Component> {
        self.components.iter().filter(move |component| component.capability.kind == kind)
    }

    pub(super) fn hardware(&self, codec: Codec, kind: Kind) -> Option<&Component> {
        self.of_kind(kind).find(|component| component.capability.codec == codec)
    }

    /// Android's MPEG-2 decoder is only for televisions.
    pub(super) fn software(&self, codec: Codec, kind: Kind) -> Option<&'static Software> {
        let found = SOFTWARE.iter().find(|software| (software.codec, software.kind) == (codec, kind));
        found.filter(|_| codec != Codec::Mpeg2 || self.setting.television)
    }

    /// The limits and profiles of each decoder of a format, in hardware or in software.
    pub(super) fn decoders(&self, codec: Codec) -> impl Iterator<Item = (Limits, Vec<Profile>)> {
        let hardware = self.hardware(codec, Kind::Decoder).map(|own| (own.limits, own.capability.profiles()));
        let software = self.software(codec, Kind::Decoder).map(|aosp| (aosp.limits, vec![aosp.profile]));
        hardware.into_iter().chain(software)
    }
}
