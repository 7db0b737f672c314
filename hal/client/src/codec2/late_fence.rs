//! The fence of a surface buffer that the display is still reading.

use std::os::fd::OwnedFd;
use std::thread;
use std::time::Duration;

use nix::fcntl::OFlag;
use v4l2_hal_gralloc::Gralloc;
use v4l2_hal_ipc::{hardware_buffer, Handle, HardwareBuffer};

use super::error::{breach, Doing, Result};

/// A fence that signals after `delay`. Just before it does, `report` learns whether `buffer` was left alone.
pub(super) fn guard(
    buffer: &HardwareBuffer,
    delay: Duration,
    report: impl FnOnce(Result<()>) + Send + 'static,
) -> Result<OwnedFd> {
    let handle = hardware_buffer::handle(buffer).doing("watch a surface buffer")?;
    let before = contents(&handle)?;
    // Like a sync fence, a pipe signals by becoming readable.
    let (fence, signal) = nix::unistd::pipe2(OFlag::O_CLOEXEC).doing("make a fence")?;
    let kept_open = fence.try_clone().doing("make a fence")?;
    let watch = move || {
        thread::sleep(delay);
        report(contents(&handle).and_then(|after| match after == before {
            true => Ok(()),
            false => breach!("a surface buffer was written before its fence signalled"),
        }));
        if let Err(error) = nix::unistd::write(&signal, &[1]) {
            log::warn!("cannot signal a fence: {error}");
        }
        drop(kept_open);
    };
    thread::Builder::new().spawn(watch).doing("watch a surface buffer")?;
    Ok(fence)
}

fn contents(handle: &Handle) -> Result<Vec<u8>> {
    let read =
        || -> v4l2_hal_gralloc::Result<_> { Ok(Gralloc::get()?.import(handle)?.read()?.bytes().to_vec()) };
    read().doing("read a surface buffer")
}
