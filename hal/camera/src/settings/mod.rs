//! A request's settings: the templates that apps start from, what a request asks for, and the result
//! that says what was done. Each family of keys has a module, which also describes it in the characteristics.

mod automatics;
mod exposure;
mod fixed;
mod framing;
mod lens;
mod still;

use std::time::Duration;

use exposure::Modes;
pub use framing::describe_zoom;
use framing::Framing;
use v4l2_hal::camera::{Adjustments, Camera, FocusMode, Status, StillSettings, Triggers};
use v4l2_hal_ipc::Result;

use crate::characteristics::{fps_ranges, id_bytes, PIPELINE_DEPTH};
use crate::error::illegal;
use crate::metadata::tags::*;
use crate::metadata::Metadata;
use crate::vendor;
use crate::wire::RequestTemplate::RequestTemplate;

const DEFAULT_FPS: i32 = 30;

/// Capture intents are numbered as their templates.
const VIDEO_INTENTS: [u8; 2] =
    [RequestTemplate::VIDEO_RECORD.0 as u8, RequestTemplate::VIDEO_SNAPSHOT.0 as u8];

/// What a request asks for.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// One of the camera's ranges.
    pub fps: [i32; 2],
    /// Zoom, crop and test pattern.
    pub framing: Framing,
    /// What the camera's controls are to be.
    pub adjustments: Adjustments,
    /// What is to happen once.
    pub triggers: Triggers,
    /// For a JPEG.
    pub still: StillSettings,
    modes: Modes,
    intent: u8,
}

/// Says which values each key may have.
pub fn describe(camera: &Camera, characteristics: &mut Metadata) {
    characteristics.set(CONTROL_AE_AVAILABLE_TARGET_FPS_RANGES, fps_ranges(camera).into_iter().flatten());
    fixed::describe(characteristics);
    exposure::describe(camera, characteristics);
    framing::describe(camera, characteristics);
    automatics::describe(&camera.abilities, characteristics);
    lens::describe(camera, characteristics);
    vendor::describe(&camera.abilities, characteristics);
}

impl Settings {
    /// What an app starts from.
    pub fn template(camera: &Camera, template: RequestTemplate) -> Result<Self> {
        if template == RequestTemplate::MANUAL && camera.has_manual_sensor() {
            return Ok(Self { intent: template.0 as u8, ..Self::read(camera, &Modes::all_off()) });
        }
        if !(RequestTemplate::PREVIEW.0..=RequestTemplate::VIDEO_SNAPSHOT.0).contains(&template.0) {
            return Err(illegal(format!("this camera has no template {}", template.0)));
        }
        let mut settings = Self { intent: template.0 as u8, ..Self::preview(camera) };
        if settings.is_for_video() {
            settings.fps = nearest_range(camera, [DEFAULT_FPS; 2]);
            if settings.adjustments.focus_mode == FocusMode::ContinuousPicture {
                settings.adjustments.focus_mode = FocusMode::ContinuousVideo;
            }
        }
        Ok(settings)
    }

    /// The template for a preview.
    pub fn preview(camera: &Camera) -> Self {
        Self::read(camera, &Metadata::default())
    }

    /// Reads a request. What it leaves out is as for a preview.
    pub fn read(camera: &Camera, request: &Metadata) -> Self {
        let fps =
            nearest_range(camera, request.array(CONTROL_AE_TARGET_FPS_RANGE).unwrap_or([0, DEFAULT_FPS]));
        let (default, asked) = (camera.abilities.defaults(), vendor::read(request));
        let intent = request.one(CONTROL_CAPTURE_INTENT).unwrap_or(RequestTemplate::PREVIEW.0 as u8);
        let modes = Modes::read(camera, request);
        let adjustments = Adjustments {
            fps: fps.map(i32::unsigned_abs),
            is_still: intent == RequestTemplate::STILL_CAPTURE.0 as u8,
            nearness: lens::read(request),
            tunings: std::array::from_fn(|index| asked[index].or(default.tunings[index])),
            ..automatics::read(request, default)
        };
        Self {
            fps,
            framing: Framing::read(camera.array, camera.widest_zoom(), request),
            adjustments: modes.overrule(adjustments),
            triggers: automatics::read_triggers(request),
            still: still::read(camera, request),
            modes,
            intent,
        }
    }

    /// Whether the intent is to record.
    pub fn is_for_video(&self) -> bool {
        VIDEO_INTENTS.contains(&self.intent)
    }

    /// As an app would send them.
    pub fn request(&self, camera: &Camera) -> Metadata {
        self.write(camera, &self.adjustments)
    }

    /// These settings of a `logical` camera, as they hold for the physical streams of a member.
    pub fn of_member(&self, logical: &Camera, member: &Camera) -> Self {
        Self { framing: self.framing.of_member(logical, member), ..self.clone() }
    }

    /// The result of a frame that the camera's source `source` took at `timestamp`.
    pub fn result(&self, camera: &Camera, source: usize, status: &Status, timestamp: Duration) -> Metadata {
        let mut result = self.write(camera, &status.applied);
        fixed::report(&mut result);
        exposure::report(camera, status, &mut result);
        automatics::report(status, &mut result);
        lens::report(camera, status, &mut result);
        result.set(REQUEST_PIPELINE_DEPTH, [PIPELINE_DEPTH]);
        result.set(SENSOR_TIMESTAMP, [nanoseconds(timestamp)]);
        if camera.optics.is_some() {
            result.set(SENSOR_ROLLING_SHUTTER_SKEW, [nanoseconds(status.readout.unwrap_or_default())]);
        }
        if let Some(active) = camera.members.get(source) {
            result.set(LOGICAL_MULTI_CAMERA_ACTIVE_PHYSICAL_ID, id_bytes(active));
        }
        result
    }

    /// Every key that a request can have, and every key that a result can.
    pub fn keys(camera: &Camera) -> [Vec<i32>; 2] {
        let preview = Self::preview(camera);
        let status = Status::idle(preview.adjustments.clone());
        let always = [preview.request(camera), preview.result(camera, 0, &status, Duration::ZERO)];
        always.map(|metadata| metadata.keys().chain(still::LOCATION_KEYS.map(|key| key as i32)).collect())
    }

    fn write(&self, camera: &Camera, adjustments: &Adjustments) -> Metadata {
        let mut metadata = Metadata::default();
        metadata.set(CONTROL_AE_TARGET_FPS_RANGE, self.fps);
        metadata.set(CONTROL_CAPTURE_INTENT, [self.intent]);
        fixed::write(&mut metadata);
        self.modes.write(camera, &mut metadata);
        self.framing.write(&mut metadata);
        automatics::write(adjustments, self.triggers, &mut metadata);
        lens::write(camera, adjustments, &mut metadata);
        still::write(&self.still, &mut metadata);
        vendor::write(adjustments.tunings, &mut metadata);
        metadata
    }
}

pub fn nanoseconds(time: Duration) -> i64 {
    time.as_nanos().try_into().unwrap_or(i64::MAX)
}

fn nearest_range(camera: &Camera, [low, high]: [i32; 2]) -> [i32; 2] {
    let distance = |range: &[i32; 2]| (range[1].abs_diff(high), range[0].abs_diff(low));
    fps_ranges(camera).into_iter().min_by_key(distance).unwrap_or([DEFAULT_FPS; 2])
}
