//! Asking the drivers what they offer.

use std::path::Path;
use std::sync::Arc;

use nix::errno::Errno;

use super::graphs::Graphs;
use super::{Board, Device, Format, Mode, FORMAT_VERSION};
use crate::v4l2::{
    Direction, Error, FormatFlags, Fourcc, Media, Node, Offer, PixFormat, Result, Signal, Size,
};

/// A size that codecs take. Each adjusts it to its own limits anyway.
const TRIAL_SIZE: Size = Size::new(640, 480);

impl Board {
    /// Describes every video node and media graph. One that cannot be read is logged and left out.
    pub fn probe() -> Self {
        let (board, mut graphs) = (Self::probe_nodes(), Graphs::default());
        graphs.update(&board.devices);
        Self { graphs: graphs.all(), ..board }
    }

    /// The same without the graphs, for a program that has no use for sensors.
    pub fn probe_nodes() -> Self {
        let probe = |path: &Path| Device::probe(path).map_err(|error| log::warn!("{error}")).ok();
        Self {
            version: FORMAT_VERSION,
            devices: Node::list().iter().filter_map(|path| probe(path)).collect(),
            graphs: Vec::new(),
            measured: Vec::new(),
        }
    }
}

impl Device {
    /// Describes one node, without disturbing a program that is using it.
    pub fn probe(path: &Path) -> Result<Self> {
        let node = Node::open(path)?;
        let capabilities = node.capabilities();
        let side = |present, direction| if present { formats(&node, direction) } else { Ok(Vec::new()) };
        let mut device = Self {
            path: path.to_owned(),
            driver: node.driver(),
            card: node.card(),
            bus: node.bus(),
            capabilities,
            digital_input: false,
            output: side(capabilities.has_output(), Direction::Output)?,
            capture: side(capabilities.has_capture(), Direction::Capture)?,
            controls: node.controls()?,
            media: None,
        };
        // On a memory-to-memory node a format belongs to the open file, so setting one is harmless.
        if capabilities.is_memory_to_memory() {
            pair(&node, &mut device.output, Direction::Output, Direction::Capture);
            pair(&node, &mut device.capture, Direction::Capture, Direction::Output);
        } else if capabilities.has_capture() {
            device.follow(node.signal()?);
        }
        if device.output.iter().any(Format::is_stateless) {
            let media = Media::of(&node).map_err(|error| log::warn!("{error}: it will not be used"));
            device.media = media.ok().map(|media| media.path().to_owned());
        }
        for format in device.output.iter_mut().filter(|format| format.is_stateless()) {
            // Afresh, because some drivers keep one format's depth for the next.
            format.try_stateless(&Node::open(path)?);
        }
        Ok(device)
    }

    /// The sizes that a digital input lists are those of any signal, or of a scaler.
    fn follow(&mut self, signal: Signal) {
        let modes = match signal {
            Signal::NotDigital => return,
            Signal::Absent => Vec::new(),
            Signal::Present(size, interval) => {
                vec![Mode { size: Offer::Discrete(size), intervals: vec![Offer::Discrete(interval)] }]
            }
        };
        self.digital_input = true;
        self.capture.iter_mut().for_each(|format| format.modes.clone_from(&modes));
    }

    /// Opens the node, unless its number has since gone to another device.
    pub fn open(&self) -> Result<Arc<Node>> {
        let node = Node::open(&self.path)?;
        if node.card() != self.card || node.bus() != self.bus {
            return Err(Error::Call { device: self.path.clone(), call: "open", errno: Errno::ENODEV });
        }
        Ok(Arc::new(node))
    }
}

fn formats(node: &Node, direction: Direction) -> Result<Vec<Format>> {
    let describe = |(fourcc, flags)| {
        Ok(Format {
            fourcc,
            flags,
            modes: modes(node, fourcc)?,
            raw_formats: Vec::new(),
            ten_bit_formats: Vec::new(),
            largest: None,
        })
    };
    node.formats(direction)?.into_iter().map(describe).collect()
}

fn modes(node: &Node, fourcc: Fourcc) -> Result<Vec<Mode>> {
    node.sizes(fourcc)?
        .into_iter()
        .map(|size| Ok(Mode { size, intervals: node.intervals(fourcc, size.max())? }))
        .collect()
}

/// Notes, for each compressed format of one queue, the pixel formats that the other then offers.
fn pair(node: &Node, formats: &mut [Format], coded: Direction, raw: Direction) {
    for format in formats.iter_mut().filter(|format| format.flags.contains(FormatFlags::COMPRESSED)) {
        match node
            .set_format(coded, &PixFormat::new(format.fourcc, TRIAL_SIZE))
            .and_then(|_| node.formats(raw))
        {
            Ok(offered) => {
                let pixels =
                    offered.into_iter().filter(|(_, flags)| !flags.contains(FormatFlags::COMPRESSED));
                format.raw_formats = pixels.map(|(fourcc, _)| fourcc).collect();
            }
            Err(error) => log::warn!("{error}: {} will not be used", format.fourcc),
        }
    }
}
