//! A lab in which a test plugs in cameras one at a time, and so knows which camera is which.

use std::cell::Cell;
use std::panic::{catch_unwind, AssertUnwindSafe};

use lab_e2e::bench;
use lab_rig::{inside, Options};
use serde_json::{json, Value};
use v4l2_hal_client::camera::{Camera, Provider};

/// The board has few nodes, and its only camera is unplugged first.
const BOARD: &str = "minimal";
const BOARDS_CAMERA: u32 = 5;
const FIRST_FREE_NUMBER: u32 = 40;
/// A part of each card's name on `webcams`, but for the second C270.
const WEBCAMS: [&str; 16] = [
    "C922",
    "C270",
    "BRIO",
    "USB Video",
    "YUYV",
    "NV12",
    "UYVY",
    "NV21",
    "YU12",
    "RGB",
    "Grey",
    "Stepwise",
    "Portrait",
    "Untidy",
    "Loopback",
    "HDMI",
];

pub fn provider() -> Provider {
    v4l2_hal_ipc::start("camera test");
    Provider::connect("external/0").unwrap()
}

/// A camera that has nothing but one format at 640x480.
pub fn plain_camera(fourcc: &str) -> Value {
    let mut entry = bench::webcam(if fourcc.starts_with("NM") { "NV12" } else { "YU12" });
    let modes = json!([{"size": "640x480", "intervals": ["1/30"]}]);
    entry["capture"] = json!([{"fourcc": fourcc, "modes": modes}]);
    if fourcc == "MJPG" {
        entry["capture"][0]["flags"] = "COMPRESSED".into();
    }
    entry
}

pub struct Stage {
    pub provider: Provider,
    next_number: Cell<u32>,
}

/// A camera, and the number of its node.
pub struct Plugged {
    pub camera: Camera,
    pub number: u32,
}

impl Stage {
    pub fn options() -> Options {
        Options::board(BOARD)
    }

    /// Runs `body` in a lab that has no camera.
    #[track_caller]
    pub fn run(body: impl FnOnce(&Self)) {
        Self::run_with(&Self::options(), body);
    }

    /// The same with more than [`Self::options`].
    #[track_caller]
    pub fn run_with(options: &Options, body: impl FnOnce(&Self)) {
        inside(options, || {
            let stage = Self { provider: provider(), next_number: FIRST_FREE_NUMBER.into() };
            bench::unplug(BOARDS_CAMERA);
            stage.provider.wait_for("no camera", |cameras| cameras.is_empty().then_some(())).unwrap();
            body(&stage);
        });
    }

    /// A number that no node has had.
    pub fn number(&self) -> u32 {
        self.next_number.replace(self.next_number.get() + 1)
    }

    /// The camera that is announced after `action`.
    #[track_caller]
    pub fn arrival(&self, action: impl FnOnce()) -> Camera {
        let before = self.provider.cameras().unwrap();
        action();
        let is_new = |camera: &&Camera| before.iter().all(|old| old.id() != camera.id());
        self.provider.wait_for("a new camera", |now| now.iter().find(is_new).cloned()).unwrap()
    }

    /// Plugs in a camera. An input is fed already.
    #[track_caller]
    pub fn plug(&self, entry: &Value) -> Plugged {
        let number = self.number();
        bench::feed(number, "1280x720", 30);
        Plugged { camera: self.arrival(|| bench::plug(number, entry)), number }
    }

    #[track_caller]
    pub fn unplug(&self, plugged: &Plugged) {
        bench::unplug(plugged.number);
        await_departure(&self.provider, &plugged.camera);
    }

    /// Runs `check` on each of these cameras, and then fails if it did for any.
    pub fn each(&self, entries: impl IntoIterator<Item = Value>, check: impl Fn(&Value, &Camera)) {
        let mut failures = Failures::default();
        for entry in entries {
            let plugged = self.plug(&entry);
            let name = format!("{} in {}", entry["card"], entry["capture"][0]["fourcc"]);
            failures.attempt(&name, || check(&entry, &plugged.camera));
            self.unplug(&plugged);
        }
        failures.assert_none();
    }
}

#[track_caller]
pub fn await_departure(provider: &Provider, camera: &Camera) {
    let is_gone = |now: &[Camera]| now.iter().all(|other| other.id() != camera.id()).then_some(());
    provider.wait_for("the camera to leave", is_gone).unwrap();
}

/// Each kind of emulated camera.
pub fn emulated_cameras() -> impl Iterator<Item = Value> {
    let is_camera = |entry: &Value| entry["driver"] == "uvcvideo" && entry["capture"].is_array();
    let others =
        ["reference", "minimal"].map(|board| bench::entries(board).into_iter().find(is_camera).unwrap());
    WEBCAMS.into_iter().map(bench::webcam).chain(others)
}

/// A check of one camera, and its name.
pub type Case = (&'static str, fn(&Provider, &Camera));

/// Runs every case on every emulated camera.
#[track_caller]
pub fn on_every_camera(cases: &[Case]) {
    Stage::run(|stage| stage.each(emulated_cameras(), |_, camera| run_cases(cases, &stage.provider, camera)));
}

pub fn run_cases(cases: &[Case], provider: &Provider, camera: &Camera) {
    let mut failures = Failures::default();
    for (name, case) in cases {
        failures.attempt(name, || case(provider, camera));
    }
    failures.assert_none();
}

/// Lets a test go on after a failure, so that one run shows them all.
#[derive(Default)]
struct Failures(Vec<String>);

impl Failures {
    fn attempt(&mut self, name: &str, check: impl FnOnce()) {
        if catch_unwind(AssertUnwindSafe(check)).is_err() {
            eprintln!("that was {name}");
            self.0.push(name.into());
        }
    }

    fn assert_none(self) {
        assert!(self.0.is_empty(), "failed: {}", self.0.join(", "));
    }
}
