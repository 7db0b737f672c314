//! A `/dev/media*` node. Its graph has only the interfaces, by which a program finds its video nodes.

use std::ffi::c_int;

use libc::{ENOSPC, O_CLOEXEC};

use crate::board::Node;
use crate::devfs;
use crate::file::{self, File};
use crate::paths::VIDEO_MAJOR;
use crate::refusal::{require, Result, NO_SUCH_IOCTL};
use crate::sys::kernel::*;
use crate::v4l2::{Argument, Request};

/// Runs an ioctl on the media device of `node`.
pub fn ioctl(node: &'static Node, argument: Argument) -> Result<()> {
    match argument.request {
        MEDIA_IOC_G_TOPOLOGY => argument.with(|raw| topology(node, raw)),
        MEDIA_IOC_REQUEST_ALLOC => argument.with(|fd: &mut c_int| {
            file::open_device(File::Request(Request::new(node)), O_CLOEXEC).map(|new| *fd = new)
        }),
        _ => Err(NO_SUCH_IOCTL),
    }
}

fn topology(node: &Node, raw: &mut media_v2_topology) -> Result<()> {
    let mut members = devfs::nodes();
    members.retain(|other| other.device.media == node.device.media);
    let array = raw.ptr_interfaces as *mut media_v2_interface;
    if !array.is_null() {
        require(raw.num_interfaces as usize >= members.len(), ENOSPC, "the array is too short")?;
        for (index, member) in members.iter().enumerate() {
            let mut interface = media_v2_interface {
                id: index as u32 + 1,
                intf_type: MEDIA_INTF_T_V4L_VIDEO,
                ..Default::default()
            };
            interface.__bindgen_anon_1.devnode =
                media_v2_intf_devnode { major: VIDEO_MAJOR, minor: member.minor() };
            // SAFETY: the program's array has room for every member.
            unsafe { array.add(index).write_unaligned(interface) };
        }
    }
    (raw.num_entities, raw.num_interfaces, raw.num_pads, raw.num_links) = (0, members.len() as u32, 0, 0);
    Ok(())
}
