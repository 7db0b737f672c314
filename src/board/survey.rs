//! Probing a media graph: finding each sensor, trying its ways to a capture node, and measuring its modes.
//!
//! A sensor tells its timing only for the mode that it is in, so this sets links and formats. A graph that is
//! streaming is left as it is.

use std::collections::VecDeque;
use std::path::Path;

use super::wiring::{Wiring, Wish, LONGEST_ROUTE};
use super::{Device, Entity, Function, Graph, Link, Pad, Route, SensorMode};
use crate::v4l2::{sys, BusCode, Colorimetry, Node, Offer, PadFormat, Result, Size, Which};

/// Some graphs have hundreds of ways from each sensor. This many are looked for, and this many tried.
const MOST_STEPS: usize = 4096;
const MOST_TRIED: usize = 8;

/// What makes a sensor's pictures, the most wanted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Maker {
    Sensor,
    Hardware,
    Software,
    /// A debayer that takes no parameters cannot balance the white of a sensor that is exposed by us.
    UnbalancedHardware,
    /// RGB, which is the most to move and to convert.
    SensorInRgb,
}

impl Graph {
    /// Describes the graph of a media device, unless it has no sensor that needs one. `devices` are the video
    /// nodes.
    pub(super) fn probe(path: &Path, devices: &[Device]) -> Result<Option<Self>> {
        let mut wiring = Wiring::open(path)?;
        let blocks = &wiring.topology.blocks;
        let device =
            |index: usize| devices.iter().find(|device| Some(&device.path) == blocks[index].node.as_ref());
        let all = |function| {
            (0..blocks.len()).filter(move |&index| Function::from(blocks[index].function) == function)
        };
        // A webcam has a graph too, with a sensor in it, but no subdevice nodes; and it streams by itself.
        let has_subdevices = (0..blocks.len())
            .any(|index| wiring.function(index) != Function::Node && blocks[index].node.is_some());
        let needs_graph = has_subdevices || all(Function::Node).filter_map(device).any(Device::needs_graph);
        let sensors: Vec<_> = all(Function::Sensor).collect();
        if sensors.is_empty() || !needs_graph || all(Function::Node).filter_map(device).any(Device::is_camera)
        {
            return Ok(None);
        }
        let ends: Vec<_> = all(Function::Node)
            .filter(|&index| device(index).map_or(true, |device| device.capabilities.has_capture()))
            .collect();
        let in_use = ends.iter().any(|&end| wiring.open_node(end).is_ok_and(|node| node.is_in_use()));
        wiring.which = if in_use { Which::Trial } else { Which::Active };

        let mut entities: Vec<_> =
            (0..wiring.topology.blocks.len()).map(|index| entity(&wiring, index)).collect();
        let mut taken = Vec::new();
        for index in sensors {
            match survey(&mut wiring, index, &mut entities[index], &ends, &taken) {
                Ok(route) => {
                    taken.extend(route.through.iter().cloned());
                    entities[index].route = Some(route);
                }
                Err(error) => entities[index].problem = Some(error.cause()),
            }
        }
        let end = |(block, pad): (usize, u32)| (entities[block].name.clone(), pad);
        let wires = wiring.topology.wires.iter();
        let links =
            wires.map(|wire| Link { from: end(wire.from), to: end(wire.to), immutable: wire.is_immutable() });
        let (links, [driver, model, bus]) = (links.collect(), wiring.media().identity()?);
        Ok(Some(Self { path: path.to_owned(), driver, model, bus, entities, links, in_use }))
    }

    /// Logs each sensor that cannot be used.
    pub(super) fn log_problems(&self) {
        for (sensor, problem) in self.sensors().filter_map(|sensor| Some((sensor, sensor.problem.as_ref()?)))
        {
            log::warn!("{}: the sensor {:?} is left out: {problem}", self.path.display(), sensor.name);
        }
    }
}

fn entity(wiring: &Wiring, index: usize) -> Entity {
    let (block, function) = (&wiring.topology.blocks[index], wiring.function(index));
    let node = (function != Function::Node).then(|| wiring.open_node(index).ok()).flatten();
    let mut entity = Entity {
        name: block.name.clone(),
        function,
        node: block.node.clone(),
        pads: Vec::new(),
        controls: node.as_ref().and_then(|node| node.controls().ok()).unwrap_or_default(),
        attached: block.attached.iter().map(|&other| wiring.topology.blocks[other].name.clone()).collect(),
        modes: Vec::new(),
        route: None,
        problem: None,
    };
    if let Some(node) =
        node.as_ref().filter(|_| function == Function::Sensor && wiring.which == Which::Active)
    {
        entity.stand_upright(node).unwrap_or_else(|error| log::warn!("{error}"));
    }
    let codes = |pad| node.as_ref().and_then(|node| node.bus_codes(pad).ok()).unwrap_or_default();
    entity.pads = (0..).zip(&block.sources).map(|(pad, &source)| Pad { source, codes: codes(pad) }).collect();
    entity
}

/// Finds a sensor's best route, and notes its modes. It keeps clear of the `taken` entities if it can, so
/// that sensors can stream together.
fn survey(
    wiring: &mut Wiring,
    index: usize,
    sensor: &mut Entity,
    ends: &[usize],
    taken: &[String],
) -> Result<Route> {
    let node = wiring.open_node(index)?;
    let wishes = wishes(&node, sensor);
    let first = wishes
        .first()
        .ok_or_else(|| wiring.problem(index, "it has no YUV, RGB or Bayer format that can be used"))?;
    let overlaps = |through: &[String]| through.iter().any(|name| taken.contains(name));
    let mut paths = paths(wiring, index, ends);
    paths.sort_by_key(|through| overlaps(through));
    let (mut routes, mut problem) = (Vec::new(), None);
    for through in paths.iter().take(MOST_TRIED) {
        for &wish in &wishes {
            match attempt(wiring, through, wish) {
                Ok(route) => routes.push(route),
                Err(error) => problem = problem.or(Some(error)),
            }
        }
    }
    let best = routes.into_iter().min_by_key(|route| (overlaps(&route.through), rank(sensor, route)));
    let code = best.as_ref().map_or(first.code, |route| route.code);
    sensor.modes = modes(&node, sensor.picture_pad(), code, wiring.which)
        .map_err(|error| wiring.blame(index, &error))?;
    best.ok_or_else(|| {
        problem.unwrap_or_else(|| wiring.problem(index, "no link leads from it to a capture node"))
    })
}

/// The codes that are worth trying, each at its largest size: the best of YUV and of RGB, and of the Bayer
/// codes that read the most of the array, the deepest and the shallowest.
fn wishes(node: &Node, sensor: &Entity) -> Vec<Wish> {
    let pad = sensor.picture_pad();
    let listed = sensor.pads.get(pad as usize).map_or(&[][..], |pad| &pad.codes);
    let wish = |code| {
        let size = node.pad_sizes(pad, code).ok()?.iter().map(Offer::max).max_by_key(|size| size.area())?;
        Some(Wish { code, size, scaled: size })
    };
    let finished = |is_yuv| {
        BusCode::finished().filter(|code| listed.contains(code) && code.is_yuv() == is_yuv).find_map(wish)
    };
    let mut bayer: Vec<_> =
        listed.iter().filter(|code| code.bayer_bits().is_some()).filter_map(|&code| wish(code)).collect();
    let largest = bayer.iter().map(|wish| wish.size.area()).max();
    bayer.retain(|wish| Some(wish.size.area()) == largest);
    bayer.sort_by_key(|wish| wish.code.bayer_bits());
    let mut wishes: Vec<_> = [finished(true), bayer.last().copied(), bayer.first().copied(), finished(false)]
        .into_iter()
        .flatten()
        .collect();
    wishes.dedup_by_key(|wish| wish.code);
    wishes
}

/// The ways from a sensor to the nodes `ends`, from the shortest.
fn paths(wiring: &Wiring, sensor: usize, ends: &[usize]) -> Vec<Vec<String>> {
    let (blocks, wires) = (&wiring.topology.blocks, &wiring.topology.wires);
    let (mut found, mut open) = (Vec::new(), VecDeque::from([vec![sensor]]));
    for _ in 0..MOST_STEPS {
        let Some(path) = open.pop_front() else { break };
        let last = path[path.len() - 1];
        if ends.contains(&last) {
            found.push(path.iter().map(|&block| blocks[block].name.clone()).collect());
        } else if path.len() < LONGEST_ROUTE {
            let onward = wires.iter().filter(|wire| wire.from.0 == last && !path.contains(&wire.to.0));
            open.extend(onward.map(|wire| [&path[..], &[wire.to.0]].concat()));
        }
    }
    found.dedup();
    found
}

fn attempt(wiring: &mut Wiring, through: &[String], wish: Wish) -> Result<Route> {
    let format = wiring.set_up(through, wish)?;
    let end = through.last().map_or("", String::as_str);
    let fourcc = wiring.storage(end, format)?;
    if format.size != wish.size {
        return Err(wiring
            .media()
            .unusable(format!("{end:?}: frames of {} reach it as {}", wish.size, format.size)));
    }
    let half = Size::new(wish.size.width / 4 * 2, wish.size.height / 4 * 2);
    let scales =
        wiring.set_up(through, Wish { scaled: half, ..wish }).is_ok_and(|format| format.size == half);
    Ok(Route { through: through.to_vec(), code: wish.code, fourcc, scales })
}

/// The lowest is the best. Hardware that gives 8 bits needs no more, and the software ISP uses all that it
/// gets.
fn rank(sensor: &Entity, route: &Route) -> (Maker, i64, bool) {
    let depth = route.code.bayer_bits().map_or(0, i64::from);
    let is_exposed_by_us = sensor.control(sys::V4L2_CID_EXPOSURE).is_some();
    let (maker, depth) = match route.code.fourccs().any(|fourcc| fourcc == route.fourcc) {
        _ if route.code.is_yuv() => (Maker::Sensor, 0),
        _ if depth == 0 => (Maker::SensorInRgb, 0),
        true => (Maker::Software, -depth),
        false if is_exposed_by_us => (Maker::UnbalancedHardware, depth),
        false => (Maker::Hardware, depth),
    };
    (maker, depth, !route.scales)
}

fn modes(node: &Node, pad: u32, code: BusCode, which: Which) -> Result<Vec<SensorMode>> {
    let mode = |size: Offer<Size>| {
        let wanted = PadFormat { code, size: size.max(), colorimetry: Colorimetry::default() };
        let chosen = node.set_pad_format(pad, which, wanted)?;
        let intervals = node.pad_intervals(pad, code, chosen.size)?;
        Ok(SensorMode {
            size,
            crop: node.pad_crop(pad, which),
            timing: node.timing(chosen.size).filter(|_| intervals.is_empty()),
            intervals,
        })
    };
    node.pad_sizes(pad, code)?.into_iter().map(mode).collect()
}
