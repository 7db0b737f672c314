//! A media graph with sensors in it, as plain data: its entities and links, each sensor's modes, and the
//! route to memory that probing found for it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::v4l2::{BusCode, Control, ControlId, Fourcc, Interval, Offer, Size, Timing};

/// One media device.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Graph {
    /// Where it is in this boot.
    pub path: PathBuf,
    /// The driver's name, for people.
    pub driver: String,
    /// The product's name.
    pub model: String,
    /// Where it is attached.
    pub bus: String,
    /// Its sensors, receivers, capture nodes, lenses and lamps.
    pub entities: Vec<Entity>,
    /// The ways that pictures can take between them.
    pub links: Vec<Link>,
    /// Whether it was streaming. Its links were then not tried, and each mode has the running one's clock.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub in_use: bool,
}

/// What an entity is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Function {
    /// A video node.
    Node,
    /// An image sensor.
    Sensor,
    /// A flash LED.
    Flash,
    /// A focus motor.
    Lens,
    /// It changes the size of pictures.
    Scaler,
    /// Any other, with its `MEDIA_ENT_F_*` number.
    Other(u32),
}

const FUNCTIONS: [(u32, Function); 5] = [
    (0x1_0001, Function::Node),
    (0x2_0001, Function::Sensor),
    (0x2_0002, Function::Flash),
    (0x2_0003, Function::Lens),
    (0x4005, Function::Scaler),
];

impl From<u32> for Function {
    fn from(number: u32) -> Self {
        FUNCTIONS.iter().find(|row| row.0 == number).map_or(Self::Other(number), |row| row.1)
    }
}

/// One part of a graph.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entity {
    /// Its name, which no other in the graph has. A sensor's begins with its model.
    pub name: String,
    /// What it is for.
    pub function: Function,
    /// Its video or subdevice node.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<PathBuf>,
    /// Where pictures enter and leave it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pads: Vec<Pad>,
    /// A subdevice's controls.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub controls: Vec<Control>,
    /// The names of a sensor's lens and lamp.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attached: Vec<String>,
    /// A sensor's modes, in its route's code.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub modes: Vec<SensorMode>,
    /// How a sensor's pictures reach memory.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub route: Option<Route>,
    /// Why they do not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

/// One way into or out of an entity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pad {
    /// Whether pictures leave through it.
    pub source: bool,
    /// The codes that it lists.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub codes: Vec<BusCode>,
}

/// A link from one pad to another. Whether it is enabled is no part of a Board.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    /// The entity and the pad that it leaves.
    pub from: (String, u32),
    /// Those that it enters.
    pub to: (String, u32),
    /// Whether it is always enabled.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub immutable: bool,
}

/// One way in which a sensor reads its array.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SensorMode {
    /// The size or sizes of its frames.
    pub size: Offer<Size>,
    /// How much of the array it reads, if the driver says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub crop: Option<Size>,
    /// Its clock, if blanking sets the frame rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timing: Option<Timing>,
    /// Its frame intervals, if the driver has a list instead.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub intervals: Vec<Interval>,
}

/// A way from a sensor to memory that has been set up once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    /// The entities on it, from the sensor to the capture node.
    pub through: Vec<String>,
    /// What the sensor sends.
    pub code: BusCode,
    /// What arrives in memory.
    pub fourcc: Fourcc,
    /// Whether a scaler on the way shrinks pictures when it is asked to.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub scales: bool,
}

impl Graph {
    /// The entity of this name.
    pub fn entity(&self, name: &str) -> Option<&Entity> {
        self.entities.iter().find(|entity| entity.name == name)
    }

    /// Its image sensors, whether or not they can be used.
    pub fn sensors(&self) -> impl Iterator<Item = &Entity> {
        self.entities.iter().filter(|entity| entity.function == Function::Sensor)
    }

    /// A sensor's lens or lamp. Kernels before 5.19 do not say whose they are, which is plain only for a lone
    /// sensor.
    pub fn accessory(&self, sensor: &Entity, function: Function) -> Option<&Entity> {
        let is_its = |entity: &&Entity| sensor.attached.contains(&entity.name) || self.sensors().count() == 1;
        self.entities
            .iter()
            .filter(|entity| entity.function == function && entity.node.is_some())
            .find(is_its)
    }
}

impl Entity {
    /// The control with this `V4L2_CID_*` number.
    pub fn control(&self, id: u32) -> Option<&Control> {
        self.controls.iter().find(|control| control.id == ControlId(id))
    }

    /// The pad through which a sensor's pictures leave. Any later one has its embedded data.
    pub fn picture_pad(&self) -> u32 {
        self.pads.iter().position(|pad| pad.source).unwrap_or(0) as u32
    }
}
