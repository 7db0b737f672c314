//! What one camera can deliver. Everything that it advertises comes from here.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use super::modes::{modes, standard_sizes, whole_rate, Mode};
use super::{logical, Abilities, Lamp, Sensor};
use crate::board::{Board, Config, Device, Facing, Limits, Optics};
use crate::v4l2::{Interval, Size};

/// How many ids there are for cameras that the config gives none.
const EXTERNAL_IDS: u32 = 9900;

/// The rates that Android expects of any camera that is fast enough. Frames are left out where it lacks them.
const STANDARD_RATES: [u32; 2] = [15, 30];

/// One usable camera.
#[derive(Clone, Debug)]
pub struct Camera {
    /// The config's number for it, or one that follows from its model and its port. Either survives a replug
    /// and a reboot.
    pub id: u32,
    /// Its node. A sensor's has the sensor's name and controls.
    pub device: Device,
    /// Which way it looks.
    pub facing: Facing,
    /// Degrees clockwise that its picture must be turned to be upright on the screen.
    pub orientation: u32,
    /// Its lens and sensor, if it is built in.
    pub optics: Option<Optics>,
    /// Its largest picture. The others are taken to be centred parts of the same view.
    pub array: Size,
    /// What its controls can do.
    pub abilities: Abilities,
    /// What the config limits.
    pub limits: Limits,
    /// The sensor behind it, if it streams through a media graph.
    pub sensor: Option<Arc<Sensor>>,
    /// Its flash and torch.
    pub lamp: Option<Lamp>,
    /// If it is a logical camera, those that it stands for. It is described as the first is.
    pub members: Vec<Arc<Camera>>,
    /// Whether it is one of those.
    pub is_member: bool,
    pub(super) modes: Vec<Mode>,
}

impl Camera {
    /// Every camera that has a format which can be converted and that the config does not hide, in order of
    /// id. The members of a logical camera are not among them.
    pub fn all(board: &Board, config: &Config) -> Vec<Self> {
        let webcams = board.cameras().filter_map(|device| Self::of_node(device, config));
        let sensors = Sensor::all(board).filter_map(|sensor| Self::of_sensor(sensor, config));
        let (mut cameras, mut unnumbered) = (Vec::<Self>::new(), Vec::new());
        for (mut camera, own) in logical::group(webcams.chain(sensors).collect()) {
            if own.is_none() && camera.facing != Facing::External {
                unnumbered.push(camera);
                continue;
            }
            camera.id = own.unwrap_or(config.first_external_id() + hash(&camera.device) % EXTERNAL_IDS);
            let is_taken =
                |id| cameras.iter().any(|other| other.id == id) || (own != Some(id) && config.reserves(id));
            // Nodes of one device share a name and a port, and are numbered in a fixed order.
            while is_taken(camera.id) {
                camera.id += 1;
            }
            cameras.push(camera);
        }
        logical::number(&mut cameras, unnumbered, config);
        cameras.sort_by_key(|camera| camera.id);
        cameras
    }

    fn of_node(device: &Device, config: &Config) -> Option<(Self, Option<u32>)> {
        let modes = device.capture.iter().flat_map(|format| modes(format, &config.limits)).collect();
        Self::new(device.clone(), modes, None, config)
    }

    fn of_sensor(sensor: Sensor, config: &Config) -> Option<(Self, Option<u32>)> {
        Self::new(sensor.device(), sensor.modes(&config.limits), Some(Arc::new(sensor)), config)
    }

    /// It has no id yet, and comes with the config's.
    fn new(
        device: Device,
        modes: Vec<Mode>,
        sensor: Option<Arc<Sensor>>,
        config: &Config,
    ) -> Option<(Self, Option<u32>)> {
        let configured = Some(config.placement(&device)).filter(|placement| !placement.ignored)?;
        let array = modes.iter().map(|mode| mode.size).max_by_key(|size| size.area())?;
        let placement = sensor.as_ref().map_or(configured, |sensor| sensor.place(configured, array));
        let mut abilities =
            sensor.as_ref().map_or_else(|| Abilities::of(&device), |sensor| sensor.abilities());
        // Android's level for external cameras has no place for it.
        abilities.software.manual.take_if(|_| placement.facing == Facing::External);
        let camera = Self {
            id: 0,
            facing: placement.facing,
            orientation: placement.orientation,
            optics: (placement.facing != Facing::External).then_some(placement.optics),
            lamp: sensor.as_ref().and_then(|sensor| sensor.lamp.clone()),
            limits: config.limits.clone(),
            members: Vec::new(),
            is_member: false,
            device,
            array,
            abilities,
            sensor,
            modes,
        };
        array.covers(config.limits.smallest).then_some((camera, placement.id))
    }

    /// Whether `other` is this camera on the same nodes, still with the same to offer.
    pub fn is_unchanged_in(&self, other: &Self) -> bool {
        let mut members = self.members.iter().zip(&other.members);
        (self.id, &self.device.path, &self.modes, &self.lamp)
            == (other.id, &other.device.path, &other.modes, &other.lamp)
            && (self.has_autofocus(), self.members.len()) == (other.has_autofocus(), other.members.len())
            && members.all(|(ours, theirs)| ours.is_unchanged_in(theirs))
    }

    /// The mode whose frames have this size. A sensor has only one.
    pub(super) fn mode(&self, size: Size) -> Option<&Mode> {
        self.modes.iter().find(|mode| mode.size == size)
    }

    /// Whether it has a lamp, for a flash and a torch.
    pub fn has_flash(&self) -> bool {
        self.lamp.is_some()
    }

    /// Whether it focuses by itself.
    pub fn has_autofocus(&self) -> bool {
        self.abilities.focuses()
    }

    /// Whether an app can set its exposure time, gain and frame duration: Android's `MANUAL_SENSOR`.
    pub fn has_manual_sensor(&self) -> bool {
        self.abilities.manual().is_some()
    }

    /// Whether it gives apps its Bayer frames: Android's `RAW`. No camera does.
    pub fn has_raw(&self) -> bool {
        false
    }

    /// Whether it stands for several cameras that face the same way: Android's `LOGICAL_MULTI_CAMERA`.
    pub fn is_logical(&self) -> bool {
        !self.members.is_empty()
    }

    /// The sizes that a stream can have, from the largest.
    pub fn sizes(&self) -> Vec<Size> {
        let mut sizes: Vec<_> =
            self.modes.iter().map(|mode| mode.size).chain(standard_sizes(self.array)).collect();
        sizes.retain(|&size| self.array.covers(size) && size.covers(self.limits.smallest));
        sizes.sort_by_key(|size| Reverse((size.area(), size.width)));
        sizes.dedup();
        sizes
    }

    /// The shortest time between two frames of this size.
    pub fn frame_duration(&self, size: Size) -> Option<Duration> {
        self.fastest(size).map(Interval::duration)
    }

    /// The most whole frames of this size in a second.
    pub fn top_rate(&self, size: Size) -> u32 {
        self.fastest(size).map_or(0, whole_rate)
    }

    fn fastest(&self, size: Size) -> Option<Interval> {
        let covering = self.modes.iter().filter(|mode| mode.size.covers(size));
        covering.map(|mode| mode.intervals[0]).min_by_key(|interval| interval.duration())
    }

    /// The frame rates that it can give at some size, in whole frames a second, from the slowest.
    pub fn frame_rates(&self) -> Vec<u32> {
        let top = self.top_rate(self.limits.smallest);
        let own = self.modes.iter().flat_map(|mode| &mode.intervals).copied().map(whole_rate);
        let mut rates: Vec<_> = own.chain(STANDARD_RATES).filter(|&rate| rate <= top).collect();
        rates.sort_unstable();
        rates.dedup();
        rates
    }
}

/// FNV-1a, which will never change as the standard library's hash may.
fn hash(device: &Device) -> u32 {
    let bytes = device.card.bytes().chain([0]).chain(device.bus.bytes());
    bytes.fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

#[cfg(test)]
pub(super) mod tests {
    use serde_json::{json, Value};

    use super::*;

    fn mode(size: &str, intervals: &[&str]) -> Value {
        json!({"size": size, "intervals": intervals})
    }

    fn node(path: &str, bus: &str, capture: Value) -> Value {
        json!({"path": path, "driver": "uvcvideo", "card": "Webcam", "bus": bus, "capabilities": "VIDEO_CAPTURE | STREAMING", "capture": capture})
    }

    fn device(path: &str, bus: &str) -> Value {
        let capture = json!([
            {"fourcc": "YUYV", "modes": [mode("640x480", &["1/30", "1/15"]), mode("1280x720", &["1/10"]), mode("1280x960", &["2/15"])]},
            {"fourcc": "MJPG", "modes": [mode("640x480", &["1/30"]), mode("1280x720", &["1/30"]), mode("1280x960", &["1/30"])]},
            {"fourcc": "H264", "modes": [mode("1920x1080", &["1/60"])]},
        ]);
        node(path, bus, capture)
    }

    fn all(devices: &[Value]) -> Vec<Camera> {
        Camera::all(
            &serde_json::from_value(json!({"version": 1, "devices": devices})).unwrap(),
            &Config::default(),
        )
    }

    fn only(capture: Value) -> Camera {
        all(&[node("/dev/video0", "usb-1", capture)]).remove(0)
    }

    pub fn webcam() -> Camera {
        all(&[device("/dev/video0", "usb-1")]).remove(0)
    }

    /// Its largest size is for stills.
    pub fn slow_at_its_largest() -> Camera {
        only(json!([
            {"fourcc": "YUYV", "modes": [mode("640x480", &["1/30"]), mode("2304x1536", &["1/2"])]},
            {"fourcc": "MJPG", "modes": [mode("640x480", &["1/30"]), mode("1440x1080", &["1/30"])]},
        ]))
    }

    fn sizes(camera: &Camera) -> Vec<String> {
        camera.sizes().iter().map(Size::to_string).collect()
    }

    #[test]
    fn an_id_follows_the_port_and_not_the_node_or_the_other_cameras() {
        let both = all(&[device("/dev/video0", "usb-2"), device("/dev/video2", "usb-1")]);
        let id = |bus| both.iter().find(|camera| camera.device.bus == bus).unwrap().id;
        assert_eq!(id("usb-1"), webcam().id);
        assert_ne!(id("usb-2"), webcam().id);
        // Apps store ids, so the rule that makes them must not change.
        assert_eq!(webcam().id, 9144);
    }

    #[test]
    fn only_what_can_be_converted_is_offered() {
        assert_eq!(sizes(&webcam()), ["1280x960", "1280x720", "640x480", "352x288", "320x240", "176x144"]);
        assert_eq!(webcam().frame_rates(), [7, 10, 15, 30]);
    }

    #[test]
    fn an_upright_range_at_one_rate_gets_the_standard_sizes_and_rates() {
        let range = json!({"min": "32x32", "max": "361x641", "step": "1x1"});
        let camera =
            only(json!([{"fourcc": "NV12", "modes": [{"size": range, "intervals": ["1001/60000"]}]}]));
        assert_eq!(
            sizes(&camera),
            ["360x640", "352x288", "288x352", "320x240", "240x320", "176x144", "144x176"]
        );
        assert_eq!(camera.frame_rates(), [15, 30, 60]);
    }

    #[test]
    fn the_results_of_an_isp_are_no_cameras() {
        let mut result = device("/dev/video14", "platform:bcm2835-isp");
        result["driver"] = "bcm2835-isp".into();
        assert!(all(&[result]).is_empty());
    }

    #[test]
    fn a_grey_node_is_a_camera_unless_it_belongs_to_a_colour_one() {
        let grey = |bus| {
            node("/dev/video2", bus, json!([{"fourcc": "GREY", "modes": [mode("340x340", &["1/30"])]}]))
        };
        assert_eq!(all(&[device("/dev/video0", "usb-1"), grey("usb-1")]).len(), 1);
        assert_eq!(all(&[device("/dev/video0", "usb-1"), grey("usb-2")]).len(), 2);
    }
}
