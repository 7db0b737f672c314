//! One instance of a node: the core's state, its driver, and the ioctls that involve both.

use std::ffi::{c_int, c_short};
use std::sync::LazyLock;

use libc::{EBUSY, EINVAL, POLLERR, POLLHUP, POLLIN, POLLOUT, POLLPRI, POLLRDNORM, POLLWRNORM};
use v4l2_hal::v4l2::{Capabilities, Interval};

use super::events::Events;
use super::ownership::{self, Owner};
use super::{enumerate, timings, Controls, Format, HandleId, Queue, Side};
use crate::board::{Input, Node};
use crate::devfs;
use crate::drivers::{self, Driver, Next};
use crate::media::bus;
use crate::refusal::{invalid, refuse, require, Result};
use crate::signal::Signal;
use crate::sys::kernel::*;

/// The capability that gives a node each type of queue.
const QUEUE_TYPES: [(Capabilities, Side, v4l2_buf_type); 9] = [
    (Capabilities::VIDEO_M2M, Side::Output, V4L2_BUF_TYPE_VIDEO_OUTPUT),
    (Capabilities::VIDEO_M2M, Side::Capture, V4L2_BUF_TYPE_VIDEO_CAPTURE),
    (Capabilities::VIDEO_M2M_MPLANE, Side::Output, V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE),
    (Capabilities::VIDEO_M2M_MPLANE, Side::Capture, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE),
    (Capabilities::VIDEO_OUTPUT, Side::Output, V4L2_BUF_TYPE_VIDEO_OUTPUT),
    (Capabilities::VIDEO_CAPTURE, Side::Capture, V4L2_BUF_TYPE_VIDEO_CAPTURE),
    (Capabilities::VIDEO_OUTPUT_MPLANE, Side::Output, V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE),
    (Capabilities::VIDEO_CAPTURE_MPLANE, Side::Capture, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE),
    (Capabilities::META_CAPTURE, Side::Capture, V4L2_BUF_TYPE_META_CAPTURE),
];
/// The type of a queue that the node lacks, which no program can name.
pub(super) const NO_QUEUE: v4l2_buf_type = 0;
const READABLE: c_short = POLLIN | POLLRDNORM;
const WRITABLE: c_short = POLLOUT | POLLWRNORM;

/// What the core keeps for a driver.
pub struct Core {
    pub node: &'static Node,
    pub output: Queue,
    pub capture: Queue,
    pub controls: Controls,
    pub events: Events,
    /// What arrives at an HDMI input or a loopback node.
    pub signal: Option<Signal>,
    /// What an HDMI input is set to receive.
    pub timings: Signal,
}

impl Core {
    fn new(node: &'static Node) -> Self {
        let queue = |side| {
            let row = QUEUE_TYPES.iter().find(|row| node.can(row.0) && row.1 == side);
            Queue::new(node, side, row.map_or(NO_QUEUE, |row| row.2))
        };
        Self {
            node,
            output: queue(Side::Output),
            capture: queue(Side::Capture),
            controls: Controls::new(&node.device.controls),
            events: Events::default(),
            signal: None,
            timings: timings::FIRST,
        }
    }

    /// That of a subdevice, which has only controls.
    pub(super) fn with_controls(controls: Controls) -> Self {
        static NO_NODE: LazyLock<Node> = LazyLock::new(|| {
            Node::parse(r#"{"path": "", "driver": "", "card": "", "bus": "", "capabilities": ""}"#)
                .expect("the entry is complete")
        });
        Self { controls, ..Self::new(&NO_NODE) }
    }

    pub fn queue(&mut self, side: Side) -> &mut Queue {
        match side {
            Side::Output => &mut self.output,
            Side::Capture => &mut self.capture,
        }
    }

    pub fn has_buffers(&self) -> bool {
        !self.output.buffers().is_empty() || !self.capture.buffers().is_empty()
    }
}

pub struct Device {
    pub(super) core: Core,
    pub(super) driver: Box<dyn Driver>,
    owner: Option<Owner>,
}

impl Device {
    pub fn new(node: &'static Node) -> Self {
        let mut core = Core::new(node);
        Self { driver: drivers::bind(&mut core), core, owner: None }
    }

    /// Catches up with what is fed to the node. A loopback node keeps its format while it has buffers.
    pub fn notice_signal(&mut self) {
        let node = self.core.node;
        let signal = (node.input() != Input::Sensor).then(|| Signal::of(node)).flatten();
        if signal == self.core.signal {
            return;
        }
        if node.input() == Input::Hdmi {
            self.core.events.source_change();
        } else if self.core.has_buffers() {
            return;
        } else if let Some(unfed) = devfs::find(node.name().as_ref()) {
            *self = Self::new(signal.map_or(unfed, |signal| Box::leak(Box::new(signal.looped_back(unfed)))));
        }
        self.core.signal = signal;
    }

    /// Refuses every call once the node has been unplugged, as the V4L2 core does.
    pub(super) fn require_plugged(&self) -> Result<()> {
        require(devfs::is_plugged(self.core.node), libc::ENODEV, "the device has been unplugged")
    }

    pub fn open(&mut self, handle: HandleId) {
        ownership::join(self.core.node, handle);
    }

    pub fn close(&mut self, handle: HandleId) {
        if self.require_owner(handle).is_ok() {
            for side in [Side::Output, Side::Capture] {
                self.stop(side);
                self.core.queue(side).release();
            }
            self.owner = None;
        }
        self.core.events.close(handle);
        ownership::leave(self.core.node, handle);
    }

    pub fn is_streaming(&self) -> bool {
        self.core.output.streaming || self.core.capture.streaming
    }

    /// Lets the hardware do one piece of work.
    pub fn step(&mut self) -> Next {
        self.driver.step(&mut self.core)
    }

    /// As `v4l2_m2m_poll` and `vb2_poll`: the queues are looked at, and can give an error, only if asked
    /// about.
    pub fn poll(&self, handle: HandleId, events: c_short) -> c_short {
        if self.require_plugged().is_err() {
            return POLLERR | POLLHUP | POLLPRI;
        }
        let Core { node, output, capture, .. } = &self.core;
        let bits = |condition: bool, bits: c_short| if condition { bits } else { 0 };
        let (asked, idle) = match node.is_m2m() {
            true => (READABLE | WRITABLE, !output.is_active() && !capture.is_active()),
            false if capture.kind == NO_QUEUE => (WRITABLE, !output.streaming),
            false => (READABLE, !capture.streaming || capture.failed || capture.waiting_for_buffers),
        };
        let ready = bits(output.is_ready(), WRITABLE) | bits(capture.is_ready(), READABLE);
        bits(events & asked != 0, if idle { POLLERR } else { ready })
            | bits(self.core.events.is_pending(handle), POLLPRI)
    }

    pub fn memory_at(&mut self, offset: i64, length: usize, access: c_int, flags: c_int) -> Result<c_int> {
        self.require_plugged()?;
        let queues = [&mut self.core.output, &mut self.core.capture];
        let queue = queues.into_iter().find(|queue| queue.kind != NO_QUEUE && queue.has_offset(offset));
        queue.ok_or(invalid("no plane has this offset"))?.memory_at(offset, length, access, flags)
    }

    pub(super) fn side(&self, kind: v4l2_buf_type) -> Result<Side> {
        match kind {
            NO_QUEUE => refuse(EINVAL, "the buffer type is zero"),
            _ if kind == self.core.output.kind => Ok(Side::Output),
            _ if kind == self.core.capture.kind => Ok(Side::Capture),
            _ => refuse(EINVAL, "the node has no queue of this type"),
        }
    }

    /// The queue of this type, unless another handle owns it.
    pub(super) fn own_queue(&mut self, handle: HandleId, kind: v4l2_buf_type) -> Result<&mut Queue> {
        let side = self.side(kind)?;
        self.require_owner(handle)?;
        Ok(self.core.queue(side))
    }

    pub(super) fn enumerate_format(&self, raw: &mut v4l2_fmtdesc) -> Result<()> {
        let side = self.side(raw.type_)?;
        let mut offered = self.driver.formats(&self.core, side);
        let code = if self.core.node.can(Capabilities::IO_MC) { raw.mbus_code } else { 0 };
        offered.retain(|&fourcc| code == 0 || bus::is_stored_as(code, fourcc));
        enumerate::format(self.core.node, side, &offered, raw).map(|()| raw.mbus_code = code)
    }

    pub(super) fn get_format(&mut self, raw: &mut v4l2_format) -> Result<()> {
        self.side(raw.type_).map(|side| self.core.queue(side).format.write(raw))
    }

    pub(super) fn try_format(&self, raw: &mut v4l2_format) -> Result<()> {
        self.side(raw.type_)
            .map(|side| self.driver.try_format(&self.core, side, &Format::read(raw)).write(raw))
    }

    pub(super) fn set_format(&mut self, handle: HandleId, raw: &mut v4l2_format) -> Result<()> {
        let side = self.side(raw.type_)?;
        let is_free = self.core.queue(side).buffers().is_empty() || self.driver.resizes(&self.core);
        require(is_free, EBUSY, "the queue has buffers")?;
        self.as_owner(handle, |device| {
            let format = device.driver.try_format(&device.core, side, &Format::read(raw));
            device.driver.set_format(&mut device.core, side, format)
        })?;
        self.get_format(raw)
    }

    pub(super) fn request_buffers(&mut self, handle: HandleId, raw: &mut v4l2_requestbuffers) -> Result<()> {
        let side = self.side(raw.type_)?;
        let least = self.driver.min_buffers(&self.core, side);
        self.as_owner(handle, |device| device.core.queue(side).request(raw, least))?;
        self.driver.buffers_replaced(side);
        Ok(())
    }

    pub(super) fn create_buffers(&mut self, handle: HandleId, raw: &mut v4l2_create_buffers) -> Result<()> {
        let side = self.side(raw.format.type_)?;
        match raw.count {
            0 => self.core.queue(side).create(raw),
            _ => self.as_owner(handle, |device| device.core.queue(side).create(raw)),
        }
    }

    pub(super) fn stream_on(&mut self, handle: HandleId, kind: v4l2_buf_type) -> Result<()> {
        let (side, queue) = (self.side(kind)?, self.own_queue(handle, kind)?);
        if !queue.streaming {
            require(!queue.buffers().is_empty(), EINVAL, "the queue has no buffers")?;
            self.driver.start(&mut self.core, side)?;
            self.core.queue(side).streaming = true;
        }
        Ok(())
    }

    pub(super) fn stream_off(&mut self, handle: HandleId, kind: v4l2_buf_type) -> Result<()> {
        self.require_owner(handle)?;
        self.side(kind).map(|side| self.stop(side))
    }

    /// `VIDIOC_G_PARM`, or with a handle `VIDIOC_S_PARM`.
    pub(super) fn parameters(&mut self, setter: Option<HandleId>, raw: &mut v4l2_streamparm) -> Result<()> {
        let side = self.side(raw.type_)?;
        self.driver.interval(&self.core, side)?;
        if let Some(handle) = setter {
            // SAFETY: plain numbers, laid out alike for capture and output.
            let v4l2_fract { numerator, denominator } = unsafe { raw.parm.capture.timeperframe };
            let wanted = (numerator != 0 && denominator != 0).then_some(Interval { numerator, denominator });
            self.as_owner(handle, |device| device.driver.set_interval(&device.core, wanted))?;
        }
        let timeperframe = enumerate::fraction(self.driver.interval(&self.core, side)?);
        raw.parm = Default::default();
        raw.parm.capture =
            v4l2_captureparm { capability: V4L2_CAP_TIMEPERFRAME, timeperframe, ..Default::default() };
        Ok(())
    }

    pub(super) fn subscribe(&mut self, handle: HandleId, raw: &v4l2_event_subscription) -> Result<()> {
        let state = match raw.type_ {
            V4L2_EVENT_CTRL => {
                self.core.controls.find(raw.id)?.event(V4L2_EVENT_CTRL_CH_VALUE | V4L2_EVENT_CTRL_CH_FLAGS)
            }
            kind if self.driver.events().contains(&kind) => None,
            _ => return refuse(EINVAL, "the driver has no such event"),
        };
        self.core.events.subscribe(handle, raw, state);
        Ok(())
    }

    fn stop(&mut self, side: Side) {
        if self.core.queue(side).streaming {
            self.driver.stop(&mut self.core, side);
        }
        self.core.queue(side).cancel();
    }

    fn require_owner(&self, handle: HandleId) -> Result<()> {
        require(
            self.owner.as_ref().is_none_or(|owner| owner.handle == handle),
            EBUSY,
            "another handle owns the buffers",
        )
    }

    /// Runs `action` if nobody else owns the node. The handle stays its owner while there are buffers.
    fn as_owner(&mut self, handle: HandleId, action: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.require_owner(handle)?;
        if self.owner.is_none() && !self.core.node.is_m2m() {
            self.owner = Some(Owner::claim(self.core.node, handle)?);
        }
        let result = action(self);
        self.owner.take_if(|_| !self.core.has_buffers());
        result
    }
}
