//! A USB camera that sees the lab's scene, for the kernel's own `uvcvideo` driver.
//!
//! It speaks USB/IP on a socket pair that it hands to `vhci_hcd`. Ending the program unplugs it.

mod camera;
mod descriptors;
mod mjpeg;
mod usbip;

use std::collections::VecDeque;
use std::time::Instant;

use anyhow::Result;

use camera::Camera;
use usbip::{Command, Link};

fn main() -> Result<()> {
    let mut camera = Camera::new()?;
    let mut link = Link::attach()?;
    // The driver's reads of the video endpoint, each waiting for a payload: its number and its length.
    let mut reads = VecDeque::new();
    loop {
        let due = camera.next_payload_due().filter(|_| !reads.is_empty());
        match link.receive(due)? {
            Some(Command::Control { number, request }) => {
                link.complete(number, &request, camera.answer(&request))?
            }
            Some(Command::Read { number, length }) => reads.push_back((number, length)),
            Some(Command::Unlink { number, target }) => {
                let waiting = reads.iter().position(|&(read, _)| read == target);
                link.confirm_unlink(number, waiting.and_then(|at| reads.remove(at)).is_some())?;
            }
            None => {}
        }
        while camera.next_payload_due().is_some_and(|due| due <= Instant::now()) {
            let Some((number, length)) = reads.pop_front() else { break };
            link.deliver(number, &camera.next_payload(length)?)?;
        }
    }
}
