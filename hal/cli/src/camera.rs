//! What `capture` and `record` share: choosing and opening a camera, and taking its images.

use anyhow::{anyhow, bail, Context, Result};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::metadata::tags;
use v4l2_hal_client::camera::{self, Camera, Event, Image, Session, Status};

use crate::progress::Progress;

/// Nobody sees the preview, so it is kept small.
const PREVIEW_LIMIT: Size = Size::new(640, 480);
/// A camera may spoil a frame now and then. One that spoils this many on end is broken.
const MAX_LOSSES: u32 = 100;
/// The longest wait for exposure and focus.
const SETTLING_FRAMES: u32 = 120;
/// That state of exposure, and of a continuous focus. Below it, a focus has yet to start.
const SEARCHING: u8 = 1;
const AF_CONTINUOUS_VIDEO: u8 = 3;

/// The camera with this id, or the first.
pub fn choose(id: Option<&str>) -> Result<Camera> {
    let cameras = camera::cameras()?;
    if cameras.is_empty() {
        bail!("there is no camera; plug one in, and see what `v4l2-hal probe` finds");
    }
    let chosen = cameras.iter().find(|camera| id.map_or(true, |id| camera.id() == id));
    chosen.cloned().with_context(|| {
        let ids: Vec<_> = cameras.iter().map(Camera::id).collect();
        format!("there is no camera {}; choose one of {}", id.unwrap_or_default(), ids.join(", "))
    })
}

/// Opens a camera, and says what to do if it is taken.
pub fn open(camera: &Camera) -> Result<Session> {
    Session::open(camera).map_err(|error| match error.status() {
        Some(Status::CAMERA_IN_USE) => {
            anyhow!("camera {} is in use; close the program that has it open", camera.id())
        }
        _ => anyhow!(error).context(format!("cannot open camera {}", camera.id())),
    })
}

/// Fails unless `size` is among those that a camera offers for `purpose`.
pub fn require_size(camera: &Camera, purpose: &str, size: Size, offered: &[Size]) -> Result<Size> {
    if !offered.contains(&size) {
        let sizes: Vec<_> = offered.iter().map(Size::to_string).collect();
        bail!("camera {} has no {purpose} size {size}; choose one of {}", camera.id(), sizes.join(", "));
    }
    Ok(size)
}

/// A size for the preview that runs beside a stream of size `beside`. It is no larger if it can be helped,
/// so that it does not make the camera use a larger mode.
pub fn preview_size(camera: &Camera, beside: Size) -> Result<Size> {
    let sizes = camera.characteristics().video_sizes();
    let fitting = sizes.iter().find(|&&size| PREVIEW_LIMIT.covers(size) && beside.covers(size));
    fitting.or(sizes.last()).copied().with_context(|| format!("camera {} has no preview size", camera.id()))
}

/// The next image of any stream.
pub fn next_image(session: &Session) -> Result<Image> {
    let mut losses = 0;
    while losses < MAX_LOSSES {
        match session.next_event()? {
            Event::Image(image) => return Ok(image),
            Event::ImageLost(..) => losses += 1,
            _ => {}
        }
    }
    bail!("the camera spoiled {MAX_LOSSES} pictures on end; see the camera service's log")
}

/// Lets a running preview go on until exposure and focus have stopped searching, or for long enough.
pub fn settle(session: &Session) -> Result<()> {
    let mut progress = Progress::new("previewing");
    let mut frames = 0;
    while frames < SETTLING_FRAMES {
        if let Event::Result(_, result) = session.next_event()? {
            let is_continuous =
                result.one(tags::CONTROL_AF_MODE).is_some_and(|mode| mode >= AF_CONTINUOUS_VIDEO);
            let is_scanning =
                is_continuous && result.one(tags::CONTROL_AF_STATE).is_some_and(|state| state <= SEARCHING);
            if !is_scanning && result.one(tags::CONTROL_AE_STATE) != Some(SEARCHING) {
                break;
            }
            frames += 1;
            progress.frame(None);
        }
    }
    Ok(())
}
