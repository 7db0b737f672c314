//! Timing an encoder, on a slow pan across a rough texture.

use std::time::Duration;

use anyhow::Result;
use v4l2_hal::codec::{Admission, Capability, Encoder, EncoderSettings, RateControl, Shot};
use v4l2_hal::image::{Colour, Image, PixelFormat, Rect, Size};

use super::{Stopwatch, RUN_FRAMES};

const FPS: u32 = 30;
/// Pixels that the view moves for each frame.
const PAN: u32 = 2;

pub fn takes(encoder: &Capability, size: Size) -> bool {
    let is_listed = encoder.listed_sizes().map_or(true, |sizes| sizes.contains(&size));
    is_listed && encoder.max_size.covers(size) && size.covers(encoder.min_size)
}

/// Frames a second, and the stream. Each picture is copied to the driver, as an app's byte buffers are.
pub fn time(capability: &Capability, size: Size, bitrate: u32) -> Result<(u32, Vec<Vec<u8>>)> {
    let scenery = scenery(Size::new(size.width.saturating_add(PAN * RUN_FRAMES), size.height))?;
    let mut encoder = Encoder::new(capability, settings(capability, size, bitrate));
    let (mut watch, mut packets, mut fed) = (Stopwatch::start(), Vec::new(), 0);
    let mut is_draining = false;
    loop {
        while let Some(packet) = encoder.next_packet()? {
            watch.count_frame();
            packets.push(packet.data);
        }
        if encoder.has_ended() {
            return Ok((watch.rate(fed)?, packets));
        }
        if !is_draining && watch.has_run_enough(fed) {
            is_draining = true;
            encoder.drain()?;
            continue;
        }
        let time = i64::from(fed) * 1_000_000 / i64::from(FPS);
        let shot = Shot { tag: fed + 1, time, colour: Colour::HDTV, wants_key_frame: false };
        if encoder.admit(&shot, None)? == Admission::Copy {
            encoder.copy(&shot, &scenery.picture()?.crop(Rect { left: fed * PAN, top: 0, size })?)?;
            fed += 1;
        } else {
            watch.wait(encoder.poll_fd().into_iter().collect(), None)?;
        }
    }
}

/// The richest profile, since it is the most work.
fn settings(capability: &Capability, size: Size, bitrate: u32) -> EncoderSettings {
    let bitrate = capability.bitrates().map_or(bitrate, |(lowest, highest)| bitrate.clamp(lowest, highest));
    EncoderSettings {
        size,
        colour: Colour::HDTV,
        frame_rate: FPS as f32,
        bitrate,
        quality: 80,
        rate_control: capability.rate_controls().first().copied().unwrap_or(RateControl::Variable),
        min_qp: None,
        max_qp: None,
        key_interval: Some(Duration::from_secs(1)),
        repeats_headers: true,
        b_frames: 0,
        refresh_period: 0,
        profile: capability.profiles().last().copied(),
        level: capability.level_for(0, size, FPS as f32, bitrate),
    }
}

/// Patches with grain. A flat picture would cost a codec next to nothing.
fn scenery(size: Size) -> Result<Image> {
    let noise = |x: u32, y: u32| {
        let mixed = x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca6b);
        ((mixed ^ (mixed >> 15)).wrapping_mul(0xc2b2_ae35) >> 24) as u8
    };
    let mut image = Image::default();
    let mut picture = image.reshape(PixelFormat::Nv12, size)?;
    for plane in 0..2 {
        for (y, row) in (0..).zip(picture.rows_mut(plane)) {
            for (x, sample) in (0..).zip(row) {
                *sample = 48 + noise(x / 24, y / 24) / 2 + noise(x, y) / 8;
            }
        }
    }
    Ok(image)
}
