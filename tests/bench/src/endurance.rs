//! Whether the Codec2 service's memory grows while one decoder runs on and on.
//!
//! The pictures are small, so that the emulator's own hide nothing.

use std::path::Path;

use anyhow::Result;
use lab_e2e::decoding::{connect, Coding, GROUP};
use lab_e2e::service::Service;
use lab_rig::figure::{Bound, Figure};
use lab_rig::Options;
use v4l2_hal::image::Size;

use crate::player::Player;

/// The frames of a usual run: half a minute of video.
const USUAL: usize = 900;

pub fn stateful_lab(_: &Path) -> Result<Options> {
    Ok(Options::default())
}

pub fn stateless_lab(_: &Path) -> Result<Options> {
    Ok(Options::board("stateless"))
}

pub fn stateful(_: &Path) -> Result<Vec<Figure>> {
    measure("stateful")
}

pub fn stateless(_: &Path) -> Result<Vec<Figure>> {
    measure("stateless")
}

fn measure(driver: &str) -> Result<Vec<Figure>> {
    let (store, service) = (connect(), Service::codec2());
    let stream = Coding::AVC.encode(Size::new(320, 240), 4 * GROUP, "");
    let mut player = Player::open(&store, &Coding::AVC, &stream, true)?;
    let mut memory_after = |frames| player.play(frames).map(|()| service.holdings().memory as f64);
    let (usual, long) = (memory_after(USUAL)?, memory_after(9 * USUAL)?);
    let name = format!("Codec2 service after ten usual runs of {driver} decoding, beside one");
    Ok(vec![Figure::beside(&name, "KiB of its own", [long, usual], Bound::AtMost, 1.05)])
}
