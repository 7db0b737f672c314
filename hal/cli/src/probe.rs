//! `v4l2-hal probe`: what the board's V4L2 drivers offer. It reads the hardware, and needs no service.

use std::ptr;

use anyhow::Result;
use v4l2_hal::board::{Board, CodecPort, Config, Device, Entity, Format, Graph, Mode, Quirk};
use v4l2_hal::camera::Camera;
use v4l2_hal::v4l2::{Capabilities, Node, Offer, Size};

use crate::output::print;

const NO_NODES: &str = "There is no /dev/video* node. Plug in a camera or load the board's V4L2 drivers; \
                        dmesg says why a driver did not bind.";
const NONE_READABLE: &str = "No /dev/video* node could be read. Run this as root, or as a member of the \
                             nodes' group.";

#[derive(clap::Args)]
pub struct Args {
    /// Print the Board file, which a bug report should include
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let board = Board::probe();
    let text = if args.json {
        serde_json::to_string_pretty(&board)?
    } else if !board.devices.is_empty() {
        summary(&board)
    } else if Node::list().is_empty() {
        NO_NODES.to_owned()
    } else {
        NONE_READABLE.to_owned()
    };
    print(&format!("{text}\n"))
}

fn summary(board: &Board) -> String {
    let config = Config::load();
    let cameras = Camera::all(board, &config);
    let nodes = board.devices.iter().map(|device| node(board, device, &config, &cameras));
    let sensors =
        board.graphs.iter().flat_map(|graph| graph.sensors().map(|entity| sensor(graph, entity, &cameras)));
    nodes.chain(sensors).collect::<Vec<_>>().join("\n\n")
}

fn sensor(graph: &Graph, entity: &Entity, cameras: &[Camera]) -> String {
    let is_it = |camera: &Camera| {
        camera.sensor.as_ref().is_some_and(|it| it.media == graph.path && it.entity == *entity)
    };
    let mut lines = Vec::new();
    if let Some(route) = &entity.route {
        let sizes: Vec<_> = entity.modes.iter().map(|mode| sizes(mode.size)).collect();
        lines.push(format!("sensor   {} at {}", route.fourcc, sizes.join(", ")));
        lines.push(format!("route    {}", route.through.join(" -> ")));
    }
    let member = |logical: &Camera| {
        let member = logical.members.iter().find(|member| is_it(member))?;
        Some(format!("{}, in logical camera {}", placement(member), logical.id))
    };
    let listed =
        cameras.iter().find_map(|camera| member(camera).or_else(|| is_it(camera).then(|| placement(camera))));
    lines.push(listed.unwrap_or_else(|| match &entity.problem {
        Some(problem) => format!("unused   {problem}"),
        None => "hidden   the config ignores it, or its limits leave it no size".to_owned(),
    }));
    let Graph { path, driver, bus, .. } = graph;
    format!("{}: {} ({driver}, {bus})\n  {}", path.display(), entity.name, lines.join("\n  "))
}

fn node(board: &Board, device: &Device, config: &Config, cameras: &[Camera]) -> String {
    let here = |port: &CodecPort| ptr::eq(port.device, device);
    let mut uses: Vec<_> = board.decoders().filter(here).map(|port| codec("decoder", "to", port)).collect();
    uses.extend(board.encoders().filter(here).map(|port| codec("encoder", "from", port)));
    if device.is_camera() {
        uses.extend(camera(&device.capture));
        let listed = cameras.iter().find(|camera| camera.device.path == device.path);
        uses.push(
            listed.map_or_else(|| format!("hidden   {}", why_hidden(board, device, config)), placement),
        );
    }
    for graph in &board.graphs {
        let ends_here =
            |name: &String| graph.entity(name).is_some_and(|end| end.node.as_ref() == Some(&device.path));
        let sensors = graph
            .sensors()
            .filter(|it| it.route.iter().filter_map(|route| route.through.last()).any(ends_here));
        uses.extend(sensors.map(|sensor| format!("receives {}", sensor.name)));
    }
    if uses.is_empty() {
        uses.push(format!("unused   {}", why_unused(device)));
    }
    let Device { path, card, driver, bus, .. } = device;
    format!("{}: {card} ({driver}, {bus})\n  {}", path.display(), uses.join("\n  "))
}

fn codec(role: &str, direction: &str, CodecPort { format, .. }: CodecPort) -> String {
    let raw: Vec<_> = format.raw_formats.iter().map(ToString::to_string).collect();
    let largest = format.modes.iter().map(|mode| mode.size.max()).max_by_key(|size| size.area());
    let limit = largest.map(|size| format!(", up to {size}")).unwrap_or_default();
    format!("{role}  {} {direction} {}{limit}", format.fourcc, raw.join(" or "))
}

/// Neighbouring formats with the same modes share a line: some drivers have dozens.
fn camera(formats: &[Format]) -> impl Iterator<Item = String> + '_ {
    formats.chunk_by(|a, b| a.modes == b.modes).map(|alike| {
        let names: Vec<_> =
            alike.iter().map(|format| format.fourcc.to_string().trim_end().to_owned()).collect();
        let modes: Vec<_> = alike.iter().take(1).flat_map(|format| &format.modes).map(mode).collect();
        format!("camera   {} at {}", names.join(" "), modes.join(", "))
    })
}

/// A size with its highest frame rate, such as `1280x720@30`.
fn mode(mode: &Mode) -> String {
    let fps = mode.intervals.iter().map(|intervals| intervals.min().fps()).reduce(f64::max);
    let rate = fps.map(|fps| format!("@{}", (fps * 100.0).round() / 100.0));
    sizes(mode.size) + &rate.unwrap_or_default()
}

fn sizes(offer: Offer<Size>) -> String {
    match offer {
        Offer::Discrete(size) => size.to_string(),
        Offer::Range(sizes) => format!("{} to {}", sizes.min, sizes.max),
    }
}

/// How Android sees a camera, after the config.
fn placement(camera: &Camera) -> String {
    let Camera { id, facing, orientation, array, .. } = camera;
    let optics = camera.optics.map(|optics| {
        format!(
            ", {} mm at f/{} on a sensor {} mm wide",
            optics.focal_length, optics.aperture, optics.sensor_width
        )
    });
    let extras = [
        (camera.has_autofocus(), ", autofocus"),
        (camera.has_flash(), ", flash"),
        (camera.has_manual_sensor(), ", manual exposure"),
    ];
    format!(
        "listed   id {id}, facing {facing}, orientation {orientation}, up to {array}{}{}",
        optics.unwrap_or_default(),
        extras.into_iter().filter(|extra| extra.0).map(|extra| extra.1).collect::<String>()
    )
}

fn why_hidden(board: &Board, device: &Device, config: &Config) -> &'static str {
    if config.placement(device).ignored {
        "the config ignores it"
    } else if board.is_companion(device) {
        "it is the infrared or depth sensor of another camera"
    } else {
        "it has no format that can be converted, within the config's limits"
    }
}

fn why_unused(device: &Device) -> &'static str {
    let can = device.capabilities;
    if can.contains(Capabilities::TOUCH) {
        "it is a touch panel"
    } else if can.is_memory_to_memory() || device.has(Quirk::SplitsItsQueues) {
        "it converts pictures, and offers no bitstream format"
    } else if device.has(Quirk::FedByAProgram) {
        "no program is feeding it"
    } else if device.digital_input {
        "its input has no signal"
    } else if !can.has_capture() {
        "it captures no pictures"
    } else if device.needs_graph() {
        "it streams only through a media graph, and no sensor's route ends at it"
    } else if !can.contains(Capabilities::STREAMING) {
        "it has no streaming I/O"
    } else {
        "it lists no picture sizes"
    }
}
