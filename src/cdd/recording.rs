//! The camcorder profiles of a camera: the videos that it can feed, H.264 can be made of, and the device can play.

use super::limits::Video;
use super::Product;
use crate::camera::Camera;
use crate::codec::{Codec, Kind};
use crate::v4l2::Size;

/// Each quality with a size that it may have and its kilobits a second, from the lowest. Of a quality's
/// sizes the first that works is taken.
const QUALITIES: [(&str, Size, u32); 8] = [
    ("qcif", Size::new(176, 144), 192),
    ("qvga", Size::new(320, 240), 384),
    ("cif", Size::new(352, 288), 720),
    ("480p", Size::new(720, 480), 2000),
    ("480p", Size::new(640, 480), 2000),
    ("720p", Size::new(1280, 720), 4000),
    ("1080p", Size::new(1920, 1080), 10_000),
    ("2160p", Size::new(3840, 2160), 40_000),
];

/// Apps take the largest profile for the best, so a size that is slower than this gets none.
const SLOWEST_FPS: u32 = 24;
const USUAL_FPS: u32 = 30;

/// The CPU's speed is not known, so the software encoder is given no more than the CDD demands of it.
const LARGEST_IN_SOFTWARE: Size = Size::new(720, 480);

/// One camcorder profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recording {
    /// Its name in `media_profiles`.
    pub quality: &'static str,
    /// Its picture size.
    pub size: Size,
    /// Frames a second.
    pub fps: u32,
    /// Bits a second.
    pub bitrate: u32,
}

impl Product {
    /// A camera's profiles, from the lowest.
    pub fn recordings(&self, camera: &Camera) -> Vec<Recording> {
        let (sizes, mut rates) = (camera.sizes(), camera.frame_rates());
        rates.retain(|&fps| fps <= USUAL_FPS);
        let slowest = rates.last().map_or(SLOWEST_FPS, |&top| top.min(SLOWEST_FPS));
        let recording = |(quality, size, kilobits): (_, Size, u32)| {
            let bitrate = kilobits * 1000;
            let works = |&fps: &u32| {
                (slowest..=camera.top_rate(size)).contains(&fps)
                    && self.can_record(Video { size, fps, bitrate })
            };
            let fps = rates.iter().copied().rev().find(works)?;
            sizes.contains(&size).then_some(Recording { quality, size, fps, bitrate })
        };
        let mut recordings: Vec<_> = QUALITIES.into_iter().filter_map(recording).collect();
        recordings.dedup_by_key(|recording| recording.quality);
        recordings
    }

    fn can_record(&self, video: Video) -> bool {
        let encodes = match self.hardware(Codec::H264, Kind::Encoder) {
            Some(encoder) => {
                let keeps_up =
                    encoder.timing(video.size, video.fps).map_or(true, |(_, rate)| rate >= video.fps);
                encoder.limits.allows(video) && keeps_up
            }
            None => LARGEST_IN_SOFTWARE.covers(video.size),
        };
        encodes && self.decoders(Codec::H264).any(|(limits, _)| limits.allows(video))
    }
}
