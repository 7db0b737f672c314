//! A sensor behind a media graph: its route, lens and lamp, and which of its loops are ours to run.
//!
//! `facts` is the table of models, `modes` lists the ways in which one can stream, and `shutter` writes its
//! exposure and knows which frame has which.

pub mod facts;
mod modes;
pub mod shutter;

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use facts::{Facts, GainLaw};

use super::controls::Software;
use super::{Abilities, Lamp, Plan};
use crate::board::{
    Board, Device, Entity, Facing, Function, Graph, Optics, Placement, Quirk, Route, Wiring, Wish,
};
use crate::v4l2::{sys, Bayer, Colorimetry, Control, Node, Result, Size};

/// No frame is made longer, so that a change of exposure arrives well within the time that a request may
/// take.
const LONGEST_FRAME: Duration = Duration::from_millis(500);
/// More lines than any sensor needs between its longest exposure and the end of the frame.
const WIDEST_MARGIN: f64 = 64.0;

/// The least that Android asks of manual exposure.
const MANUAL_TIMES: RangeInclusive<Duration> = Duration::from_micros(100)..=Duration::from_millis(100);
const MANUAL_GAIN: f32 = 8.0;

/// A raw sensor's own automatic loops and digital gain would fight ours. Each is given this value, or its
/// default.
const SILENCED: [(u32, Option<i32>); 4] = [
    (sys::V4L2_CID_EXPOSURE_AUTO, Some(sys::v4l2_exposure_auto_type_V4L2_EXPOSURE_MANUAL as i32)),
    (sys::V4L2_CID_AUTOGAIN, Some(0)),
    (sys::V4L2_CID_AUTO_WHITE_BALANCE, Some(0)),
    (sys::V4L2_CID_DIGITAL_GAIN, None),
];

/// What an app may ask of a sensor's exposure, in any mode.
#[derive(Clone, Debug, PartialEq)]
pub struct ManualRanges {
    /// The shortest and the longest exposure.
    pub times: RangeInclusive<Duration>,
    /// The highest gain, over the lowest.
    pub most_gain: f32,
    /// The longest frame.
    pub longest_frame: Duration,
}

/// One sensor that has a route to memory.
#[derive(Clone, Debug)]
pub struct Sensor {
    /// The media device of its graph.
    pub media: PathBuf,
    /// Its entity there.
    pub entity: Entity,
    /// Its way to memory.
    pub route: Route,
    /// The capture node at the end of that.
    pub(super) node: Device,
    pub(super) lens: Option<(PathBuf, Control)>,
    pub(super) lamp: Option<Lamp>,
    pub(super) facts: Facts,
}

impl Sensor {
    /// Every sensor of a board that can stream.
    pub(super) fn all(board: &Board) -> impl Iterator<Item = Self> + '_ {
        board
            .graphs
            .iter()
            .flat_map(move |graph| graph.sensors().filter_map(move |entity| Self::new(board, graph, entity)))
    }

    fn new(board: &Board, graph: &Graph, entity: &Entity) -> Option<Self> {
        let route = entity.route.clone().filter(|_| entity.node.is_some())?;
        let path = graph.entity(route.through.last()?)?.node.as_ref()?;
        let node = board.devices.iter().find(|device| device.path == *path)?.clone();
        let lens = graph.accessory(entity, Function::Lens).and_then(|lens| {
            let focus = lens.control(sys::V4L2_CID_FOCUS_ABSOLUTE).filter(|focus| focus.is_adjustable())?;
            Some((lens.node.clone()?, focus.clone()))
        });
        Some(Self {
            media: graph.path.clone(),
            facts: if node.has(Quirk::DrawsItsPictures) { facts::DRAWN } else { facts::of(&entity.name) },
            lamp: graph.accessory(entity, Function::Flash).and_then(Lamp::of),
            entity: entity.clone(),
            route,
            node,
            lens,
        })
    }

    /// Whether its frames go through the software ISP.
    pub fn is_raw(&self) -> bool {
        Bayer::of(self.route.fourcc).is_some()
    }

    /// Whether it cannot stream while `other` does.
    pub(super) fn shares_with(&self, other: &Self) -> bool {
        self.media == other.media && self.route.through.iter().any(|name| other.route.through.contains(name))
    }

    /// Its capture node under the sensor's name, by which the config and people know the camera.
    pub(super) fn device(&self) -> Device {
        let controls = self.entity.controls.clone();
        Device { card: self.entity.name.clone(), controls, capture: Vec::new(), ..self.node.clone() }
    }

    /// The controls of its exposure and its gain, if they are ours to drive.
    pub(super) fn exposure_controls(&self) -> Option<[&Control; 2]> {
        let adjustable = |id| self.entity.control(id).filter(|control| control.is_adjustable());
        let gain = adjustable(sys::V4L2_CID_ANALOGUE_GAIN).or_else(|| adjustable(sys::V4L2_CID_GAIN))?;
        Some([adjustable(sys::V4L2_CID_EXPOSURE)?, gain]).filter(|_| self.route.code.bayer_bits().is_some())
    }

    /// An unknown sensor's gain is taken to be in proportion to its code, or in 16ths above 1 if that starts
    /// at zero.
    pub(super) fn gain_law(&self, gain: &Control) -> GainLaw {
        self.facts.gain.unwrap_or(GainLaw::Linear(if gain.min > 0 { 0.0 } else { 16.0 }))
    }

    /// What its own controls are left to do.
    pub(super) fn own_abilities(&self) -> Abilities {
        let mut device = self.device();
        if self.exposure_controls().is_some() {
            device.controls.retain(|control| SILENCED.iter().all(|row| row.0 != control.id.0));
        }
        Abilities::of(&device)
    }

    pub(super) fn abilities(&self) -> Abilities {
        self.own_abilities().with(Software {
            exposure: self.exposure_controls().is_some(),
            white_balance: self.is_raw(),
            focus: self.lens.is_some(),
            flash: self.lamp.is_some(),
            manual: self.manual_ranges(),
        })
    }

    /// Times and gains can be promised only of a sensor whose clock and gain law are known.
    fn manual_ranges(&self) -> Option<ManualRanges> {
        let ([exposure, gain], law) = (self.exposure_controls()?, self.facts.gain.filter(|_| self.is_raw())?);
        let timings = self.entity.modes.iter().map(|mode| mode.timing).collect::<Option<Vec<_>>>()?;
        let line = timings.iter().map(|timing| timing.line_time()).reduce(f64::max)?;
        let frames = timings.iter().map(|timing| timing.line_time() * f64::from(timing.lines[1]));
        let frame = frames.fold(LONGEST_FRAME.as_secs_f64(), f64::min);
        let time = |seconds| Duration::try_from_secs_f64(seconds).ok();
        let ranges = ManualRanges {
            times: time(line * exposure.min.max(1) as f64)?..=time(frame - line * WIDEST_MARGIN)?,
            most_gain: (law.gain(gain.max as f64) / law.gain(gain.min as f64)) as f32,
            longest_frame: time(frame)?,
        };
        let reaches =
            ranges.times.contains(MANUAL_TIMES.start()) && ranges.times.contains(MANUAL_TIMES.end());
        (reaches && ranges.most_gain >= MANUAL_GAIN).then_some(ranges)
    }

    /// The config's word, completed by the driver's and the table's. `array` is the sensor's largest frame.
    pub(super) fn place(&self, configured: Placement, array: Size) -> Placement {
        let facing =
            match self.entity.control(sys::V4L2_CID_CAMERA_ORIENTATION).map(|facing| facing.default as u32) {
                _ if configured.facing != Facing::External => configured.facing,
                Some(sys::V4L2_CAMERA_ORIENTATION_BACK) => Facing::Back,
                Some(sys::V4L2_CAMERA_ORIENTATION_FRONT) => Facing::Front,
                _ => Facing::External,
            };
        let is_placed = configured.facing != Facing::External || configured.orientation != 0;
        let (usual, given) = (Optics::default(), configured.optics);
        let optics = self.facts.optics.map_or(given, |[pixel, focal_length, aperture]| {
            let either = |given: f32, usual: f32, known: f32| if given == usual { known } else { given };
            let pixels = self.entity.modes.iter().filter_map(|mode| mode.crop).map(|crop| crop.width).max();
            let width = (pixel * pixels.unwrap_or(array.width) as f32).round() / 1000.0;
            Optics {
                focal_length: either(given.focal_length, usual.focal_length, focal_length),
                sensor_width: either(given.sensor_width, usual.sensor_width, width),
                aperture: either(given.aperture, usual.aperture, aperture),
            }
        });
        let orientation = if is_placed { configured.orientation } else { self.entity.orientation() };
        Placement { facing, orientation, optics, ..configured }
    }

    pub(super) fn open(&self) -> Result<Arc<Node>> {
        Node::open_subdevice(&self.entity.node.clone().unwrap_or_default()).map(Arc::new)
    }

    /// Sets up the sensor, which is open as `subdevice`, and its graph. The sensor reads out frames of
    /// `readout`.
    pub(super) fn set_up(
        &self,
        wiring: &mut Wiring,
        subdevice: &Node,
        readout: Size,
        plan: Plan,
    ) -> Result<Colorimetry> {
        self.entity.stand_upright(subdevice)?;
        let format = wiring
            .set_up(&self.route.through, Wish { code: self.route.code, size: readout, scaled: plan.size })?;
        if format.size != plan.size {
            return Err(
                subdevice.unusable(format!("asked for {}, its graph gives {}", plan.size, format.size))
            );
        }
        if self.entity.modes.iter().any(|mode| !mode.intervals.is_empty()) {
            subdevice.set_pad_interval(self.entity.picture_pad(), plan.interval)?;
        } else if let Some(timing) = subdevice.timing(readout) {
            let (line, [least, most]) = (timing.line_time(), timing.lines);
            let lines = ((plan.interval.duration().as_secs_f64() / line).round() as u32).clamp(least, most);
            subdevice.set_control(sys::V4L2_CID_VBLANK, lines.saturating_sub(readout.height) as i32)?;
        }
        let silenced = SILENCED.iter().filter(|_| self.exposure_controls().is_some());
        let patterns = [(sys::V4L2_CID_TEST_PATTERN, Some(0))];
        for &(id, value) in silenced.chain(&patterns) {
            if let Some(control) = self.entity.control(id).filter(|control| control.is_adjustable()) {
                subdevice.set_control(id, value.unwrap_or(control.default as i32))?;
            }
        }
        Ok(format.colorimetry)
    }
}
