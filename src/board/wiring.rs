//! Setting up a route through a media graph: enabling its links, and carrying a format through every pad.
//!
//! Probing and streaming do this with the same code, so a camera that is listed has been set up before.

use std::path::Path;

use super::{Entity, Function};
use crate::v4l2::{
    sys, BusCode, Colorimetry, Direction, Error, Fourcc, Media, Node, PadFormat, PixFormat, Result, Size,
    Topology, Which, Wire,
};

/// No route passes more entities.
pub(super) const LONGEST_ROUTE: usize = 10;

/// What is asked of a route.
#[derive(Clone, Copy, Debug)]
pub struct Wish {
    /// What the sensor is to send.
    pub code: BusCode,
    /// The size of its frames.
    pub size: Size,
    /// What the route's last scaler is to make of that.
    pub scaled: Size,
}

/// A graph that is being set up. No other process of this project sets it up until this is dropped.
pub struct Wiring {
    media: Media,
    pub(super) topology: Topology,
    /// While it is `Trial`, no link is switched and no format is really set.
    pub(super) which: Which,
}

impl Entity {
    /// Degrees anticlockwise that a sensor's picture must be turned, as it is mounted.
    fn mounting(&self) -> i64 {
        self.control(sys::V4L2_CID_CAMERA_SENSOR_ROTATION)
            .map_or(0, |rotation| rotation.default.rem_euclid(360))
    }

    /// Whether it is mounted upside down, and can make up for that by reading its array backwards.
    fn reads_backwards(&self) -> bool {
        self.mounting() == 180
            && [sys::V4L2_CID_HFLIP, sys::V4L2_CID_VFLIP].iter().all(|&id| self.control(id).is_some())
    }

    /// Degrees clockwise that a sensor's frames must be turned to be upright on the screen.
    pub fn orientation(&self) -> u32 {
        match self.reads_backwards() {
            true => 0,
            false => ((360 - self.mounting() + 45) / 90 % 4 * 90) as u32,
        }
    }

    /// Sets a sensor's flips, which comes before its format because they change the Bayer order.
    pub fn stand_upright(&self, node: &Node) -> Result<()> {
        let flips = [sys::V4L2_CID_HFLIP, sys::V4L2_CID_VFLIP].into_iter();
        let mut adjustable = flips.filter(|&id| self.control(id).is_some_and(|flip| flip.is_adjustable()));
        adjustable.try_for_each(|id| node.set_control(id, self.reads_backwards().into()).map(drop))
    }
}

impl Wiring {
    /// Waits for its turn at the graph of this media device.
    pub fn open(path: &Path) -> Result<Self> {
        let media = Media::open(path)?;
        media.lock();
        Ok(Self { topology: media.topology()?, media, which: Which::Active })
    }

    pub(super) fn media(&self) -> &Media {
        &self.media
    }

    /// Sets up the route through these entities, and gives the format that reaches its capture node.
    pub fn set_up(&mut self, through: &[String], wish: Wish) -> Result<PadFormat> {
        let steps = through.windows(2).map(|pair| self.wire_between(&pair[0], &pair[1]));
        let route = steps.collect::<Result<Vec<_>>>()?;
        if self.which == Which::Active {
            self.connect(&route)?;
        }
        let wires: Vec<Wire> = route.iter().map(|&index| self.topology.wires[index]).collect();
        let is_scaler = |wire: &Wire| self.function(wire.from.0) == Function::Scaler;
        let scaler = wires.iter().rposition(is_scaler);
        let mut format = PadFormat { code: wish.code, size: wish.size, colorimetry: Colorimetry::default() };
        for (step, wire) in wires.iter().enumerate() {
            let (block, pad) = wire.from;
            let entering = step.checked_sub(1).map(|before| wires[before].to.1);
            let size = if scaler == Some(step) { wish.scaled } else { format.size };
            let leaving = self.pass(block, entering, format, pad, size)?;
            if step == 0 && leaving.code != wish.code {
                return Err(
                    self.problem(block, format!("asked for code {}, it chose {}", wish.code, leaving.code))
                );
            }
            if format.code.bayer_bits().is_some()
                && leaving.code.bayer_bits().is_none()
                && self.is_tuned(block)
            {
                return Err(self.problem(block, "it makes pictures only with tuning parameters"));
            }
            format = leaving;
            self.follow_branches(wire, format, LONGEST_ROUTE);
        }
        Ok(format)
    }

    /// The format in which the capture node of this name stores `format`.
    pub(super) fn storage(&self, name: &str, format: PadFormat) -> Result<Fourcc> {
        let block = self.position(name)?;
        let offered =
            self.open_node(block)?.formats_for(format.code).map_err(|error| self.blame(block, &error))?;
        let fourcc = format.code.fourccs().find(|fourcc| offered.contains(fourcc));
        fourcc.ok_or_else(|| {
            self.problem(block, format!("it has no usable pixel format for code {}", format.code))
        })
    }

    fn wire_between(&self, from: &str, to: &str) -> Result<usize> {
        let (from, to) = (self.position(from)?, self.position(to)?);
        let found = self.topology.wires.iter().position(|wire| (wire.from.0, wire.to.0) == (from, to));
        found.ok_or_else(|| self.problem(to, "its link has gone"))
    }

    /// Rival links are disabled first, since many entities take one input or give one output at a time.
    fn connect(&mut self, route: &[usize]) -> Result<()> {
        let wires = &self.topology.wires;
        let is_rival = |index: &usize| {
            let wire = &wires[*index];
            let competes = |ours: &Wire| {
                ours.from == wire.from
                    || (ours.to.0 == wire.to.0 && self.function(wire.from.0) != Function::Node)
            };
            !route.contains(index) && !wire.is_immutable() && route.iter().any(|&ours| competes(&wires[ours]))
        };
        let rivals: Vec<_> = (0..wires.len()).filter(is_rival).map(|index| (index, false)).collect();
        for (index, enabled) in rivals.into_iter().chain(route.iter().map(|&index| (index, true))) {
            if let Err(error) = self.media.switch(&mut self.topology.wires[index], enabled) {
                let Wire { from, to, .. } = self.topology.wires[index];
                let (other, verb) =
                    (&self.topology.blocks[from.0].name, if enabled { "enabled" } else { "disabled" });
                return Err(self
                    .problem(to.0, format!("the link from {other:?} cannot be {verb}: {}", error.cause())));
            }
        }
        Ok(())
    }

    /// Gives an entity `format` at its pad `entering`, if it has one, and asks for the same at `size` on
    /// `pad`.
    fn pass(
        &self,
        block: usize,
        entering: Option<u32>,
        format: PadFormat,
        pad: u32,
        size: Size,
    ) -> Result<PadFormat> {
        let node = self.open_node(block)?;
        let set = |pad, format| {
            node.set_pad_format(pad, self.which, format).map_err(|error| self.blame(block, &error))
        };
        if let Some(sink) = entering {
            let taken = set(sink, format)?;
            if (taken.code, taken.size) != (format.code, format.size) {
                let problem = format!("its pad {sink} does not take code {} at {}", format.code, format.size);
                return Err(self.problem(block, problem));
            }
        }
        set(pad, PadFormat { size, ..format })
    }

    /// The kernel checks every enabled link of a pipeline, also one that cannot be disabled and leads nowhere
    /// that we want. What goes wrong here shows when streaming starts, if it matters.
    fn follow_branches(&self, taken: &Wire, format: PadFormat, depth: usize) {
        let branches =
            self.topology.wires.iter().filter(|wire| wire.from == taken.from && wire.to != taken.to);
        branches.for_each(|wire| self.follow(wire, format, depth));
    }

    fn follow(&self, wire: &Wire, format: PadFormat, depth: usize) {
        let (block, sink) = wire.to;
        let Some(depth) = depth.checked_sub(1).filter(|_| wire.is_enabled() && self.which == Which::Active)
        else {
            return;
        };
        let outcome = self.open_node(block).and_then(|node| match self.function(block) {
            Function::Node => {
                let fourcc = self.storage(&self.topology.blocks[block].name, format)?;
                let pix =
                    PixFormat { colorimetry: format.colorimetry, ..PixFormat::new(fourcc, format.size) };
                node.set_format(Direction::Capture, &pix).map(drop)
            }
            _ => {
                node.set_pad_format(sink, self.which, format)?;
                self.topology.wires.iter().filter(|next| next.from.0 == block).try_for_each(|next| {
                    node.set_pad_format(next.from.1, self.which, format)
                        .map(|out| self.follow(next, out, depth))
                })
            }
        });
        outcome.unwrap_or_else(|error| log::debug!("{error}"));
    }

    /// Whether a video node feeds it, as the node of an ISP's parameters does.
    fn is_tuned(&self, block: usize) -> bool {
        self.topology
            .wires
            .iter()
            .any(|wire| wire.to.0 == block && self.function(wire.from.0) == Function::Node)
    }

    pub(super) fn function(&self, block: usize) -> Function {
        self.topology.blocks[block].function.into()
    }

    fn position(&self, name: &str) -> Result<usize> {
        let found = self.topology.blocks.iter().position(|block| block.name == name);
        found.ok_or_else(|| self.media.unusable(format!("{name:?} has gone")))
    }

    pub(super) fn open_node(&self, block: usize) -> Result<Node> {
        let path = self.topology.blocks[block].node.as_ref();
        let path = path.ok_or_else(|| self.problem(block, "it has no node in /dev"))?;
        let opened = if self.function(block) == Function::Node {
            Node::open(path)
        } else {
            Node::open_subdevice(path)
        };
        opened.map_err(|error| self.problem(block, error))
    }

    pub(super) fn blame(&self, block: usize, error: &Error) -> Error {
        self.problem(block, error.cause())
    }

    pub(super) fn problem(&self, block: usize, problem: impl ToString) -> Error {
        self.media.unusable(format!("{:?}: {}", self.topology.blocks[block].name, problem.to_string()))
    }
}
