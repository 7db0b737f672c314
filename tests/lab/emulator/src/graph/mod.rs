//! The media controller: a graph of sensors, lenses, lamps and bridges in front of capture nodes.
//!
//! `state` is what all processes see of one, `topology` its media device, `subdevice` the nodes of its
//! entities, and `sensor` what a sensor's driver does with formats and controls.

mod sensor;
mod state;
mod subdevice;
mod topology;

use std::fs::File;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use libc::{EBUSY, ENOLINK, EPIPE};
use serde::Deserialize;
pub use state::{BusFormat, State};
pub use subdevice::Subdevice;
use v4l2_hal::board::{Function, Link};

use crate::board::{self, Node};
use crate::media::light::Response;
use crate::refusal::{refuse, require, Result};

/// Subdevices share their major number with video nodes.
const FIRST_OTHER_MINOR: u32 = 128;

#[derive(Deserialize)]
pub struct Graph {
    path: PathBuf,
    driver: String,
    model: String,
    bus: String,
    pub entities: Vec<Entity>,
    links: Vec<Link>,
}

/// An entity as probing would find it. Its route and its problem are for the program to find, and are not
/// read.
#[derive(Deserialize)]
pub struct Entity {
    #[serde(flatten)]
    described: v4l2_hal::board::Entity,
    #[serde(default)]
    pub lab: Behaviour,
}

/// What an entity does that probing cannot see.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    /// Its driver refuses to enable any link into it.
    refuses_links: bool,
    pub sensor: Option<RawSensor>,
}

/// The physics of a raw sensor.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RawSensor {
    /// `m0`, `c0`, `m1` and `c1` of MIPI CCS: the gain is `(m0 code + c0) / (m1 code + c1)`.
    pub gain: [f32; 4],
    /// The frames after which a blanking, an exposure and a gain hold.
    pub delays: [usize; 3],
    /// The sample of no light, in 16 bits.
    pub black: u16,
    /// Under illuminants A and D65.
    pub lights: [Response; 2],
    /// Through its lens, a 4:3 picture that the card just fits is this many pixels of its array high.
    pub card: f32,
}

impl Deref for Entity {
    type Target = v4l2_hal::board::Entity;

    fn deref(&self) -> &Self::Target {
        &self.described
    }
}

fn file_name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn number(name: &str) -> u32 {
    name.rsplit(|letter: char| !letter.is_ascii_digit())
        .next()
        .and_then(|digits| digits.parse().ok())
        .unwrap_or(0)
}

impl Entity {
    pub fn is_video_node(&self) -> bool {
        self.function == Function::Node
    }

    pub fn node_name(&self) -> Option<&str> {
        self.node.as_deref().map(file_name)
    }

    pub fn minor(&self) -> u32 {
        number(self.node_name().unwrap_or_default())
            + if self.is_video_node() { 0 } else { FIRST_OTHER_MINOR }
    }
}

/// The graph that a capture node ends, and its entity there.
pub fn of(node: &Node) -> Option<(&'static Graph, &'static Entity)> {
    let all =
        board::graphs().iter().flat_map(|graph| graph.entities.iter().map(move |entity| (graph, entity)));
    all.filter(|(_, entity)| entity.is_video_node())
        .find(|(_, entity)| entity.node_name() == Some(node.name()))
}

/// The entities from a sensor to a capture node, which count as streaming until this is dropped.
pub struct Pipeline {
    pub sensor: &'static Entity,
    /// What reaches the capture node.
    pub format: BusFormat,
    _claims: Vec<File>,
}

impl Graph {
    pub fn name(&self) -> &str {
        file_name(&self.path)
    }

    pub fn minor(&self) -> u32 {
        FIRST_OTHER_MINOR + number(self.name())
    }

    fn position(&self, name: &str) -> usize {
        self.entities
            .iter()
            .position(|entity| entity.name == name)
            .expect("a link names an entity of its graph")
    }

    fn entity(&self, name: &str) -> &Entity {
        &self.entities[self.position(name)]
    }

    /// A sensor's lens or lamp.
    pub fn attached(&self, sensor: &Entity, function: Function) -> Option<&Entity> {
        sensor.attached.iter().map(|name| self.entity(name)).find(|entity| entity.function == function)
    }

    /// The enabled link into an entity.
    fn input(&self, state: &State, entity: &Entity) -> Option<&Link> {
        let mut links = self.links.iter().enumerate();
        links
            .find(|(index, link)| link.to.0 == entity.name && state.is_enabled(*index, link))
            .map(|found| found.1)
    }

    /// As `media_pipeline_start`: follows the enabled links back from `end`, and compares the formats at both
    /// ends of each. The capture node compares its own.
    pub fn start(&'static self, end: &'static Entity) -> Result<Pipeline> {
        self.with_state(|state| {
            let (mut entity, mut arriving, mut claims) = (end, None, Vec::new());
            loop {
                claims.extend(
                    self.claim(entity)?.map_or(refuse(EBUSY, "an entity is streaming"), |it| Ok([it]))?,
                );
                if let Some(format) = arriving.filter(|_| entity.function == Function::Sensor) {
                    return Ok(Pipeline { sensor: entity, format, _claims: claims });
                }
                let Some(link) = self.input(state, entity) else {
                    return refuse(ENOLINK, "no link is enabled");
                };
                let source = self.entity(&link.from.0);
                let sent = self.format(state, source, link.from.1);
                let agrees = entity.is_video_node() || sent == self.format(state, entity, link.to.1);
                require(agrees, EPIPE, "the formats at the ends of a link differ")?;
                (entity, arriving) = (source, arriving.or(Some(sent)));
            }
        })
    }

    /// A source pad gives what its entity's enabled input takes.
    fn format(&self, state: &State, entity: &Entity, pad: u32) -> BusFormat {
        if entity.function == Function::Sensor {
            return entity.sensor_format(state);
        }
        let sink = match entity.pads[pad as usize].source {
            true => self.input(state, entity).map_or(0, |link| link.to.1),
            false => pad,
        };
        let code = entity.pads[sink as usize].codes.first().map_or(0, |code| code.0);
        state.format(entity, sink).unwrap_or(BusFormat { code, width: 640, height: 480 })
    }
}
