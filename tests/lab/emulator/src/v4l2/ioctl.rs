//! The table of ioctls, and the copying of their arguments from and to the program.

use std::ffi::{c_int, c_void};
use std::slice;

use libc::{EAGAIN, EFAULT, EINVAL, ENOENT};

use super::control_ioctls::Access;
use super::device::NO_QUEUE;
use super::format::is_multiplanar;
use super::{compound, enumerate, ownership, selection, timings, Controls, Core, Device, HandleId, Queue};
use crate::board::Input;
use crate::drivers::{Command, Role};
use crate::file;
use crate::instance::{Handle, Waiter};
use crate::refusal::{refuse, require, trace, Result, NO_SUCH_IOCTL};
use crate::sys::kernel::*;

/// The bit of a request number that says that the kernel writes to the argument.
const KERNEL_WRITES: u32 = 1 << 31;

/// The ioctls that a handle with a higher priority can keep others from using.
const NEED_PRIORITY: [u32; 13] = [
    VIDIOC_S_FMT,
    VIDIOC_REQBUFS,
    VIDIOC_CREATE_BUFS,
    VIDIOC_STREAMON,
    VIDIOC_STREAMOFF,
    VIDIOC_S_PARM,
    VIDIOC_S_CTRL,
    VIDIOC_S_EXT_CTRLS,
    VIDIOC_S_INPUT,
    VIDIOC_S_PRIORITY,
    VIDIOC_S_SELECTION,
    VIDIOC_DECODER_CMD,
    VIDIOC_ENCODER_CMD,
];

/// An ioctl's request number, and the pointer that came with it.
#[derive(Clone, Copy)]
pub struct Argument {
    pub request: u32,
    pointer: *mut c_void,
}

impl Argument {
    /// # Safety
    /// `pointer`, and each pointer in what it points to, is null or valid for `request`.
    pub unsafe fn new(request: u32, pointer: *mut c_void) -> Self {
        Self { request, pointer }
    }

    /// Runs `action` on a copy of the argument, which is copied back if that succeeds.
    pub fn with<T: Copy>(self, action: impl FnOnce(&mut T) -> Result<()>) -> Result<()> {
        let mut copy = self.read()?;
        action(&mut copy).map(|()| self.write(copy))
    }

    fn read<T: Copy>(self) -> Result<T> {
        assert_eq!(
            size_of::<T>() as u32,
            self.request >> 16 & 0x3fff,
            "the request has another type of argument"
        );
        require(!self.pointer.is_null(), EFAULT, "the argument is null")?;
        // SAFETY: the pointer is valid for the request, whose argument has this size and is plain data.
        Ok(unsafe { self.pointer.cast::<T>().read_unaligned() })
    }

    fn write<T>(self, value: T) {
        if self.request & KERNEL_WRITES != 0 {
            // SAFETY: as in `read`, which has been called.
            unsafe { self.pointer.cast::<T>().write_unaligned(value) };
        }
    }

    /// Runs `action` on a `v4l2_buffer` and its planes. A single-planar buffer is given one plane.
    fn with_buffer(
        self,
        action: impl FnOnce(&mut v4l2_buffer, &mut [v4l2_plane]) -> Result<()>,
    ) -> Result<()> {
        self.with(|raw: &mut v4l2_buffer| {
            // SAFETY: each member is plain data.
            let (planes, fd) = unsafe { (raw.m.planes, raw.m.fd) };
            if !is_multiplanar(raw.type_) {
                let m = v4l2_plane__bindgen_ty_1 { fd };
                return action(
                    raw,
                    &mut [v4l2_plane {
                        bytesused: raw.bytesused,
                        length: raw.length,
                        m,
                        ..Default::default()
                    }],
                );
            }
            require(raw.length <= VIDEO_MAX_PLANES, EINVAL, "there are too many planes")?;
            // SAFETY: the program's array has this many planes.
            action(raw, unsafe { array(planes, raw.length)? })
        })
    }

    /// The result is copied back even on failure, for the sake of `error_idx`.
    fn with_controls(self, device: &mut Device, handle: HandleId, access: Access) -> Result<()> {
        let mut raw: v4l2_ext_controls = self.read()?;
        require(raw.count <= V4L2_CID_MAX_CTRLS, EINVAL, "there are too many controls")?;
        // SAFETY: the program's array has this many controls.
        let list = unsafe { array(raw.controls, raw.count)? };
        // SAFETY: both members are the same number.
        let request =
            (unsafe { raw.__bindgen_anon_1.which } == V4L2_CTRL_WHICH_REQUEST_VAL).then_some(raw.request_fd);
        let has_payload = |item: &v4l2_ext_control| compound::element_size(item.id).is_some();
        if access == Access::Set && (request.is_some() || list.iter().any(has_payload)) {
            let value = |item: &v4l2_ext_control| {
                require(has_payload(item), EINVAL, "only compound controls are played in such a list")?;
                // SAFETY: the program's value has this many bytes.
                Ok((item.id, &*unsafe { array(item.__bindgen_anon_1.p_u8, item.size)? }))
            };
            return device.set_payloads(&list.iter().map(value).collect::<Result<Vec<_>>>()?, request);
        }
        let result = device.core.access_controls(handle, access, &mut raw, list);
        self.write(raw);
        result
    }

    /// Runs a control ioctl of a subdevice. Gives its controls back as they are then.
    pub fn on_controls(self, controls: Controls) -> Result<Controls> {
        let (mut core, handle) = (Core::with_controls(controls), HandleId(0));
        let mut on_list = |access| {
            let mut raw: v4l2_ext_controls = self.read()?;
            require(raw.count <= V4L2_CID_MAX_CTRLS, EINVAL, "there are too many controls")?;
            // SAFETY: the program's array has this many controls.
            let list = unsafe { array(raw.controls, raw.count)? };
            let result = core.access_controls(handle, access, &mut raw, list);
            self.write(raw);
            result
        };
        match self.request {
            VIDIOC_G_EXT_CTRLS => on_list(Access::Get),
            VIDIOC_TRY_EXT_CTRLS => on_list(Access::Try),
            VIDIOC_S_EXT_CTRLS => on_list(Access::Set),
            VIDIOC_QUERYCTRL => self.with(|raw| core.controls.query_old(raw)),
            VIDIOC_QUERY_EXT_CTRL => self.with(|raw| core.controls.query(raw)),
            VIDIOC_QUERYMENU => self.with(|raw| core.controls.query_menu(raw)),
            VIDIOC_G_CTRL => self.with(|raw| core.access_control(handle, Access::Get, raw)),
            VIDIOC_S_CTRL => self.with(|raw| core.access_control(handle, Access::Set, raw)),
            _ => Err(NO_SUCH_IOCTL),
        }?;
        Ok(core.controls)
    }
}

/// # Safety
/// `pointer` is null or points to `count` items.
unsafe fn array<'a, T>(pointer: *mut T, count: u32) -> Result<&'a mut [T]> {
    match (count, pointer.is_null()) {
        (0, _) => Ok(&mut []),
        (_, true) => refuse(EFAULT, "the array is null"),
        // SAFETY: as the caller promises.
        _ => Ok(unsafe { slice::from_raw_parts_mut(pointer, count as usize) }),
    }
}

/// Runs an ioctl. On a blocking descriptor, dequeuing waits until there is a buffer or an event.
pub fn ioctl(handle: &Handle, fd: c_int, argument: Argument) -> Result<()> {
    let mut waiter = None;
    loop {
        let run = |device: &mut Device| dispatch(device, handle.id, fd, argument);
        let must_wait = |result: &Result<()>| {
            let errno = result.err().map(|refusal| refusal.errno);
            matches!((argument.request, errno), (VIDIOC_DQBUF, Some(EAGAIN)) | (VIDIOC_DQEVENT, Some(ENOENT)))
        };
        // A failed attempt changes nothing, and so must not wake other threads that are dequeuing.
        let (name, result) = match argument.request {
            VIDIOC_DQBUF | VIDIOC_DQEVENT => handle.watch(waiter.as_ref(), run),
            _ => handle.change(run),
        };
        if argument.request == VIDIOC_DQBUF && result.is_ok() {
            handle.change(|_| ());
        }
        if !must_wait(&result) || !file::is_blocking(fd) {
            match result {
                Ok(()) => trace(format_args!("{} fd {fd} {name}", handle.node.name())),
                Err(refusal) => trace(format_args!("{} fd {fd} {name}: {refusal}", handle.node.name())),
            }
            return result;
        }
        match &waiter {
            Some(waiter) => waiter.sleep()?,
            None => waiter = Some(Waiter::new()?),
        }
    }
}

/// Matches a request number, and gives its name with the result. A row's `if` says which nodes have the
/// ioctl.
macro_rules! table {
    ($request:expr, $allowed:expr; $($name:ident $(if $has:expr)? => $action:expr,)*) => {
        match $request {
            $($name $(if $has)? => (stringify!($name), $allowed.and_then(|()| $action)),)*
            _ => ("an unknown ioctl", Err(NO_SUCH_IOCTL)),
        }
    };
}

fn dispatch(
    device: &mut Device,
    handle: HandleId,
    fd: c_int,
    argument: Argument,
) -> (&'static str, Result<()>) {
    if let Err(refusal) = device.require_plugged() {
        return ("an ioctl", Err(refusal));
    }
    let (node, role) = (device.core.node, device.driver.role());
    let is_codec = matches!(role, Role::Decoder | Role::Encoder);
    let has_interval = matches!(role, Role::Encoder | Role::Camera);
    let has_controls = !device.core.controls.is_empty();
    let has_input = !node.is_m2m() && device.core.capture.kind != NO_QUEUE;
    let has_timings = node.input() == Input::Hdmi;
    let allowed = match NEED_PRIORITY.contains(&argument.request) {
        true => ownership::require_priority(node, handle),
        false => Ok(()),
    };
    device.core.load_controls();
    table! { argument.request, allowed;
        VIDIOC_QUERYCAP => argument.with(|raw| set(raw, enumerate::capabilities(node))),
        VIDIOC_G_PRIORITY => argument.with(|raw| set(raw, ownership::highest_priority(node))),
        VIDIOC_S_PRIORITY => ownership::set_priority(node, handle, argument.read().unwrap_or_default()),
        VIDIOC_ENUMINPUT if has_input => argument.with(|raw| enumerate::input(&device.core, raw)),
        VIDIOC_G_INPUT if has_input => argument.with(|raw| set(raw, 0_u32)),
        VIDIOC_S_INPUT if has_input => {
            argument.with(|raw: &mut u32| require(*raw == 0, EINVAL, "no such input"))
        },

        VIDIOC_DV_TIMINGS_CAP if has_timings => argument.with(timings::capabilities),
        VIDIOC_ENUM_DV_TIMINGS if has_timings => argument.with(timings::enumerate),
        VIDIOC_QUERY_DV_TIMINGS if has_timings => argument.with(|raw| device.query_timings(raw)),
        VIDIOC_G_DV_TIMINGS if has_timings => argument.with(|raw| device.get_timings(raw)),
        VIDIOC_S_DV_TIMINGS if has_timings => argument.with(|raw| device.set_timings(raw)),

        VIDIOC_ENUM_FMT => argument.with(|raw| device.enumerate_format(raw)),
        VIDIOC_ENUM_FRAMESIZES => argument.with(|raw| enumerate::frame_size(node, raw)),
        VIDIOC_ENUM_FRAMEINTERVALS => argument.with(|raw| enumerate::frame_interval(node, raw)),
        VIDIOC_G_FMT => argument.with(|raw| device.get_format(raw)),
        VIDIOC_TRY_FMT => argument.with(|raw| device.try_format(raw)),
        VIDIOC_S_FMT => argument.with(|raw| device.set_format(handle, raw)),
        VIDIOC_G_PARM if has_interval => argument.with(|raw| device.parameters(None, raw)),
        VIDIOC_S_PARM if has_interval => argument.with(|raw| device.parameters(Some(handle), raw)),
        VIDIOC_G_SELECTION if is_codec => argument.with(|raw| selection::get(device, raw)),
        VIDIOC_S_SELECTION if is_codec => argument.with(|raw| selection::set(device, raw)),
        VIDIOC_CROPCAP if is_codec => argument.with(|raw| selection::crop_capabilities(device, raw)),
        VIDIOC_G_CROP if is_codec => argument.with(|raw| selection::crop(device, raw, selection::get)),
        VIDIOC_S_CROP if is_codec => argument.with(|raw| selection::crop(device, raw, selection::set)),

        VIDIOC_REQBUFS => argument.with(|raw| device.request_buffers(handle, raw)),
        VIDIOC_CREATE_BUFS => argument.with(|raw| device.create_buffers(handle, raw)),
        VIDIOC_QUERYBUF => argument.with_buffer(|raw, planes| {
            device.side(raw.type_).and_then(|side| device.core.queue(side).query(raw, planes))
        }),
        VIDIOC_PREPARE_BUF => on_queue(device, handle, argument, Queue::prepare),
        VIDIOC_QBUF => argument.with_buffer(|raw, planes| device.enqueue((handle, fd), raw, planes)),
        VIDIOC_DQBUF => on_queue(device, handle, argument, Queue::dequeue),
        VIDIOC_EXPBUF => {
            argument.with(|raw: &mut v4l2_exportbuffer| device.own_queue(handle, raw.type_)?.export(raw))
        },
        VIDIOC_STREAMON => argument.with(|kind| device.stream_on(handle, *kind)),
        VIDIOC_STREAMOFF => argument.with(|kind| device.stream_off(handle, *kind)),

        VIDIOC_QUERYCTRL if has_controls => argument.with(|raw| device.core.controls.query_old(raw)),
        VIDIOC_QUERY_EXT_CTRL if has_controls => argument.with(|raw| device.core.controls.query(raw)),
        VIDIOC_QUERYMENU if has_controls => argument.with(|raw| device.core.controls.query_menu(raw)),
        VIDIOC_G_CTRL if has_controls => {
            argument.with(|raw| device.core.access_control(handle, Access::Get, raw))
        },
        VIDIOC_S_CTRL if has_controls => {
            argument.with(|raw| device.core.access_control(handle, Access::Set, raw))
        },
        VIDIOC_G_EXT_CTRLS if has_controls => argument.with_controls(device, handle, Access::Get),
        VIDIOC_TRY_EXT_CTRLS if has_controls => argument.with_controls(device, handle, Access::Try),
        VIDIOC_S_EXT_CTRLS if has_controls => argument.with_controls(device, handle, Access::Set),

        VIDIOC_SUBSCRIBE_EVENT => argument.with(|raw| device.subscribe(handle, raw)),
        VIDIOC_UNSUBSCRIBE_EVENT => argument.read().map(|raw| device.core.events.unsubscribe(handle, &raw)),
        VIDIOC_DQEVENT => argument.with(|raw| device.core.events.dequeue(handle, raw)),

        VIDIOC_TRY_DECODER_CMD if role == Role::Decoder => {
            argument.with(|raw| decoder_command(raw).map(drop))
        },
        VIDIOC_TRY_ENCODER_CMD if role == Role::Encoder => {
            argument.with(|raw| encoder_command(raw).map(drop))
        },
        VIDIOC_DECODER_CMD if role == Role::Decoder => {
            argument.with(|raw| device.driver.command(&mut device.core, decoder_command(raw)?))
        },
        VIDIOC_ENCODER_CMD if role == Role::Encoder => {
            argument.with(|raw| device.driver.command(&mut device.core, encoder_command(raw)?))
        },
    }
}

fn set<T>(raw: &mut T, value: T) -> Result<()> {
    *raw = value;
    Ok(())
}

fn on_queue(
    device: &mut Device,
    handle: HandleId,
    argument: Argument,
    action: fn(&mut Queue, &mut v4l2_buffer, &mut [v4l2_plane]) -> Result<()>,
) -> Result<()> {
    argument.with_buffer(|raw, planes| action(device.own_queue(handle, raw.type_)?, raw, planes))
}

/// Clears the options, none of which a stateful codec has.
fn decoder_command(raw: &mut v4l2_decoder_cmd) -> Result<Command> {
    *raw = v4l2_decoder_cmd { cmd: raw.cmd, ..Default::default() };
    command(raw.cmd == V4L2_DEC_CMD_START, raw.cmd == V4L2_DEC_CMD_STOP)
}

fn encoder_command(raw: &mut v4l2_encoder_cmd) -> Result<Command> {
    *raw = v4l2_encoder_cmd { cmd: raw.cmd, ..Default::default() };
    command(raw.cmd == V4L2_ENC_CMD_START, raw.cmd == V4L2_ENC_CMD_STOP)
}

fn command(is_start: bool, is_stop: bool) -> Result<Command> {
    require(is_start || is_stop, EINVAL, "a codec knows only START and STOP")?;
    Ok(if is_start { Command::Start } else { Command::Stop })
}
