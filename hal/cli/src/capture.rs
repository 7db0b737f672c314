//! `v4l2-hal capture`: takes a photo as a camera app does, with a preview running before and beside it.

use std::path::PathBuf;

use anyhow::{bail, Context, Result};
use v4l2_hal::v4l2::Size;
use v4l2_hal_client::camera::{Camera, Event, RequestTemplate, Session, StreamId, Surface};

use crate::camera;
use crate::output::OutputFile;

/// A photo is lost if the camera spoils its frame, and is then asked for again.
const ATTEMPTS: u32 = 3;

#[derive(clap::Args)]
pub struct Args {
    /// The camera's id, as `list` shows it [default: the first]
    #[arg(long, value_name = "ID")]
    camera: Option<String>,
    /// The photo's size [default: the largest]
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The file to write
    #[arg(short, long, value_name = "PHOTO.jpg")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let camera = camera::choose(args.camera.as_deref())?;
    let sizes = camera.characteristics().photo_sizes();
    let size = match args.size {
        Some(size) => camera::require_size(&camera, "photo", size, &sizes)?,
        None => *sizes.first().with_context(|| format!("camera {} takes no photos", camera.id()))?,
    };
    let mut file = OutputFile::create(&args.output)?;
    let session = camera::open(&camera)?;
    file.write(&photograph(session, &camera, size).with_context(|| format!("camera {}", camera.id()))?)?;
    file.finish()
}

fn photograph(mut session: Session, camera: &Camera, size: Size) -> Result<Vec<u8>> {
    let preview = session.add_stream(Surface::preview(camera::preview_size(camera, size)?));
    let photo = session.add_stream(Surface::jpeg(size));
    session.configure()?;
    session.repeat(&session.template(RequestTemplate::PREVIEW)?, &[preview])?;
    camera::settle(&session)?;
    let still = session.template(RequestTemplate::STILL_CAPTURE)?;
    for _ in 0..ATTEMPTS {
        session.capture(&still, &[preview, photo])?;
        if let Some(jpeg) = await_photo(&session, photo)? {
            session.close()?;
            return Ok(jpeg);
        }
    }
    bail!("the photo was lost {ATTEMPTS} times; see the camera service's log")
}

/// The photo that has been asked for, or `None` if the camera lost it.
fn await_photo(session: &Session, photo: StreamId) -> Result<Option<Vec<u8>>> {
    loop {
        match session.next_event()? {
            Event::Image(image) if image.stream == photo => return Ok(Some(image.jpeg()?)),
            Event::ImageLost(_, stream) if stream == photo => return Ok(None),
            _ => {}
        }
    }
}
