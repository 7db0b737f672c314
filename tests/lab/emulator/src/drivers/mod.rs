//! The drivers that are played, and which one a node gets.

mod camera;
mod decoder;
mod drain;
mod encoder;
mod idle;
mod negotiate;
mod receiver;
mod stateless;

use std::time::Duration;

pub use stateless::Behaviour as StatelessBehaviour;
use v4l2_hal::v4l2::{Capabilities, Fourcc, Interval, Rect};

pub use self::decoder::Quirks;
use crate::graph;
use crate::refusal::{Result, NO_SUCH_IOCTL};
use crate::v4l2::{Core, Format, Payloads, Side};

/// Decides which ioctls a driver has.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Decoder,
    Encoder,
    Camera,
    Other,
}

#[derive(Clone, Copy)]
pub enum Command {
    Start,
    Stop,
}

/// When the hardware has work again.
#[derive(Clone, Copy)]
pub enum Next {
    /// It has just done some, and may have more.
    Again,
    After(Duration),
    /// Not before the program does something.
    Idle,
}

/// What the core asks of a driver. The defaults are those of a driver that lacks the feature.
pub trait Driver: Send {
    fn role(&self) -> Role {
        Role::Other
    }

    /// The event types that it has, besides those of controls.
    fn events(&self) -> &'static [u32] {
        &[]
    }

    /// The formats on offer now.
    fn formats(&self, core: &Core, side: Side) -> Vec<Fourcc> {
        negotiate::listed(core.node, side)
    }

    /// The format nearest to `wanted` that the driver can do.
    fn try_format(&self, core: &Core, side: Side, wanted: &Format) -> Format;

    /// Whether a format may be set while its queue has buffers.
    fn resizes(&self, _core: &Core) -> bool {
        false
    }

    /// Takes a result of `try_format`. The queue has no buffers, unless the driver `resizes`.
    fn set_format(&mut self, core: &mut Core, side: Side, format: Format) -> Result<()>;

    /// Sees compound controls as they are set, also in a request, and may refuse them.
    fn take_payloads(&mut self, _core: &mut Core, _payloads: &Payloads) -> Result<()> {
        Ok(())
    }

    fn selection(&self, _core: &Core, _side: Side, _target: u32) -> Result<Rect> {
        Err(NO_SUCH_IOCTL)
    }

    fn set_selection(&mut self, _core: &Core, _side: Side, _target: u32, _wanted: Rect) -> Result<()> {
        Err(NO_SUCH_IOCTL)
    }

    fn interval(&self, _core: &Core, _side: Side) -> Result<Interval> {
        Err(NO_SUCH_IOCTL)
    }

    /// Sets the interval nearest to `wanted`, or the default.
    fn set_interval(&mut self, _core: &Core, _wanted: Option<Interval>) -> Result<()> {
        Err(NO_SUCH_IOCTL)
    }

    /// The number to which `VIDIOC_REQBUFS` raises a smaller count.
    fn min_buffers(&self, _core: &Core, _side: Side) -> u32 {
        1
    }

    /// `VIDIOC_REQBUFS` has freed a queue's buffers, and may have made new ones.
    fn buffers_replaced(&mut self, _side: Side) {}

    /// A queue is about to start streaming.
    fn start(&mut self, _core: &mut Core, _side: Side) -> Result<()> {
        Ok(())
    }

    /// A queue is about to stop streaming and give its buffers back.
    fn stop(&mut self, _core: &mut Core, _side: Side) {}

    fn command(&mut self, _core: &mut Core, _command: Command) -> Result<()> {
        Err(NO_SUCH_IOCTL)
    }

    /// Does one piece of the hardware's work, on the hardware's thread.
    fn step(&mut self, _core: &mut Core) -> Next {
        Next::Idle
    }
}

/// Makes the driver for a node, by what the node can do, and sets the first formats.
pub fn bind(core: &mut Core) -> Box<dyn Driver> {
    let node = core.node;
    if let Some((graph, entity)) = graph::of(node) {
        return Box::new(receiver::Receiver::new(core, graph, entity));
    }
    let has_coded = |side| node.formats(side).iter().any(|format| node.is_compressed(side, format.fourcc));
    match (node.is_m2m(), has_coded(Side::Output), has_coded(Side::Capture)) {
        (true, true, false) if node.is_stateless() => Box::new(stateless::Stateless::new(core)),
        (true, true, false) => Box::new(decoder::Decoder::new(core)),
        (true, false, true) => Box::new(encoder::Encoder::new(core)),
        (false, ..) if node.can(Capabilities::VIDEO_CAPTURE | Capabilities::VIDEO_CAPTURE_MPLANE) => {
            Box::new(camera::Camera::new(core))
        }
        _ => Box::new(idle::Idle::new(core)),
    }
}
