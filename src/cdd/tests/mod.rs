//! Small boards, and what is made of them. `breaches` has one for each MUST that a board can break.

mod breaches;
mod declarations;

use serde_json::{json, Value};

use super::*;
use crate::board::{Board, Config};
use crate::v4l2::{sys, ControlId, Size};

const HD: &str = "1920x1088";
const UHD: &str = "4096x2304";

/// A product in the making.
#[derive(Default)]
struct Case {
    devices: Vec<Value>,
    measured: Vec<Value>,
    config: &'static str,
    setting: Setting,
}

fn decoder(fourcc: &str, largest: &str) -> Case {
    codec("output", fourcc, largest)
}

fn encoder(fourcc: &str, largest: &str) -> Case {
    let bitrate = json!({"id": ControlId(sys::V4L2_CID_MPEG_VIDEO_BITRATE), "name": "", "kind": "integer", "min": 1, "max": 50_000_000, "step": 1, "default": 1});
    codec("capture", fourcc, largest).with("/controls", json!([bitrate]))
}

fn codec(side: &str, fourcc: &str, largest: &str) -> Case {
    let modes = json!([{"size": {"min": "32x32", "max": largest, "step": "2x2"}}]);
    let device = json!({
        "path": "/dev/video0", "driver": "", "card": fourcc, "bus": "", "capabilities": "VIDEO_M2M | STREAMING", "controls": [],
        side: [{"fourcc": fourcc, "flags": "COMPRESSED | DYN_RESOLUTION", "modes": modes, "raw_formats": ["NV12", "P010"]}],
    });
    Case { devices: vec![device], ..Case::default() }
}

/// Each mode is a size and an interval.
fn camera(name: &str, modes: &[(&str, &str)]) -> Case {
    let modes: Vec<_> =
        modes.iter().map(|(size, interval)| json!({"size": size, "intervals": [interval]})).collect();
    let device = json!({
        "path": "/dev/video1", "driver": "uvcvideo", "card": name, "bus": name, "capabilities": "VIDEO_CAPTURE | STREAMING",
        "capture": [{"fourcc": "YUYV", "modes": modes}],
    });
    Case { devices: vec![device], ..Case::default() }
}

impl Case {
    fn and(mut self, other: Self) -> Self {
        self.devices.extend(other.devices);
        self
    }

    /// Replaces a part of the first device.
    fn with(mut self, pointer: &str, value: Value) -> Self {
        *self.devices[0].pointer_mut(pointer).unwrap() = value;
        self
    }

    /// Gives the first device a menu.
    fn menu(mut self, id: u32, items: &[u32]) -> Self {
        let menu = json!({"id": ControlId(id), "name": "", "kind": "menu", "min": 0, "max": items.last(), "step": 1, "default": 0, "menu": items});
        self.devices[0]["controls"].as_array_mut().unwrap().push(menu);
        self
    }

    /// Adds a timing of the first device.
    fn timed(mut self, format: &str, size: &str, rate: u32) -> Self {
        let encoder = self.devices[0].get("capture").is_some();
        self.measured.push(json!({"format": format, "encoder": encoder, "size": size, "rate": rate}));
        self
    }

    fn config(self, config: &'static str) -> Self {
        Self { config, ..self }
    }

    fn screen(mut self, width: u32, height: u32) -> Self {
        self.setting.display = Some(Size::new(width, height));
        self
    }

    fn television(mut self) -> Self {
        self.setting.television = true;
        self
    }

    fn product(&self) -> Product {
        let board = json!({"version": 1, "devices": self.devices, "measured": self.measured});
        Product::new(&serde_json::from_value::<Board>(board).unwrap(), &Config::of(self.config), self.setting)
    }

    fn finding(&self, id: &str) -> Finding {
        check(&self.product()).into_iter().find(|finding| finding.id == id).expect(id)
    }

    fn file(&self, name: &str) -> Option<String> {
        let file = declare(&self.product(), &Config::default()).into_iter().find(|(own, _)| *own == name);
        file.map(|(_, bytes)| String::from_utf8(bytes).unwrap())
    }
}
