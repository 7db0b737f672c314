//! What is fed to an HDMI input or to a loopback node. A test writes it to `LAB_STATE/videoN.signal`.

use serde::Deserialize;
use v4l2_hal::board::{Format, Mode};
use v4l2_hal::v4l2::{Capabilities, Interval, Offer, Size};

use crate::board::Node;
use crate::devfs;

#[derive(Clone, Copy, PartialEq, Deserialize)]
pub struct Signal {
    pub size: Size,
    /// Frames a second.
    pub rate: u32,
}

impl Signal {
    pub fn of(node: &Node) -> Option<Self> {
        let file = devfs::state()?.join(node.name()).with_extension("signal");
        serde_json::from_slice(&std::fs::read(file).ok()?).ok()
    }

    pub fn interval(self) -> Interval {
        Interval { numerator: 1, denominator: self.rate }
    }

    /// What v4l2loopback's `exclusive_caps` makes of a node while a producer feeds it: a camera with one mode,
    /// in the first of the node's output formats.
    pub fn looped_back(self, node: &Node) -> Node {
        let mut fed = node.clone();
        let mode =
            Mode { size: Offer::Discrete(self.size), intervals: vec![Offer::Discrete(self.interval())] };
        let first = std::mem::take(&mut fed.device.output).into_iter().take(1);
        fed.device.capture = first.map(|format| Format { modes: vec![mode.clone()], ..format }).collect();
        fed.device.capabilities.toggle(Capabilities::VIDEO_OUTPUT | Capabilities::VIDEO_CAPTURE);
        fed
    }
}
