//! `media_profiles_V1_0.xml`: each camera's camcorder profiles, and the bounds to which `MediaRecorder` cuts
//! what an app asks for. Android aborts on a mistake in it, even on attributes in another order.

use crate::camera::Camera;
use crate::cdd::markup::Xml;
use crate::cdd::{Limits, Product, Recording};
use crate::codec::{Codec, Kind};

/// The formats that `MediaRecorder` knows, by their names in this file.
const VIDEO_ENCODERS: [(&str, Codec); 6] = [
    ("h264", Codec::H264),
    ("hevc", Codec::Hevc),
    ("vp8", Codec::Vp8),
    ("vp9", Codec::Vp9),
    ("m4v", Codec::Mpeg4),
    ("h263", Codec::H263),
];

/// Android's software audio encoders: the least and greatest bitrate, sample rate and number of channels.
const AUDIO_ENCODERS: [(&str, [u32; 6]); 5] = [
    ("aac", [8000, 320_000, 8000, 48_000, 1, 2]),
    ("heaac", [8000, 64_000, 16_000, 48_000, 1, 2]),
    ("aaceld", [16_000, 192_000, 16_000, 48_000, 1, 2]),
    ("amrwb", [6600, 23_850, 16_000, 16_000, 1, 1]),
    ("amrnb", [4750, 12_200, 8000, 8000, 1, 1]),
];

const JPEG_QUALITIES: [u32; 3] = [95, 80, 70];
const HIGHEST_FPS: u64 = 120;

/// Android aborts on a file with no profile, so then there is no file and its built-in defaults hold.
pub fn list(product: &Product) -> Option<String> {
    let mut cameras = numbered(&product.cameras);
    cameras.retain(|(_, camera)| !product.recordings(camera).is_empty());
    let content = |xml: &mut Xml| {
        for (number, camera) in &cameras {
            xml.comment(&format!("Camera {}: {}", camera.id, camera.device.card));
            xml.parent("CamcorderProfiles", &[("cameraId", number)], |xml| {
                profiles(xml, &product.recordings(camera));
            });
        }
        ["3gp", "mp4"].iter().for_each(|name| xml.leaf("EncoderOutputFileFormat", &[("name", name)]));
        for (name, codec) in VIDEO_ENCODERS {
            let hardware = product.hardware(codec, Kind::Encoder).map(|encoder| encoder.limits);
            let software = product.software(codec, Kind::Encoder).map(|encoder| encoder.limits);
            hardware.or(software).iter().for_each(|limits| video_encoder(xml, name, limits));
        }
        AUDIO_ENCODERS.iter().for_each(|(name, bounds)| audio_encoder(xml, name, bounds));
    };
    (!cameras.is_empty()).then(|| Xml::file("MediaSettings", content))
}

/// Apps of camera2 ask for a camera's profiles by its id, and those of the old API by its place in the list.
fn numbered(cameras: &[Camera]) -> Vec<(u32, &Camera)> {
    let by_id = cameras.iter().map(|camera| (camera.id, camera));
    let by_place = (0..).zip(cameras).filter(|(place, _)| cameras.iter().all(|camera| camera.id != *place));
    let mut numbered: Vec<_> = by_id.chain(by_place).collect();
    numbered.sort_by_key(|(number, _)| *number);
    numbered
}

/// Android makes `low` and `high` of the smallest and the largest, and CTS wants them for time lapse too.
fn profiles(xml: &mut Xml, recordings: &[Recording]) {
    for prefix in ["", "timelapse"] {
        for Recording { quality, size, fps, bitrate } in recordings {
            let quality = format!("{prefix}{quality}");
            xml.parent(
                "EncoderProfile",
                &[("quality", &quality), ("fileFormat", &"mp4"), ("duration", &60)],
                |xml| {
                    xml.leaf(
                        "Video",
                        &[
                            ("codec", &"h264"),
                            ("bitRate", bitrate),
                            ("width", &size.width),
                            ("height", &size.height),
                            ("frameRate", fps),
                        ],
                    );
                    xml.leaf(
                        "Audio",
                        &[("codec", &"aac"), ("bitRate", &96_000), ("sampleRate", &48_000), ("channels", &1)],
                    );
                },
            );
        }
    }
    JPEG_QUALITIES.iter().for_each(|quality| xml.leaf("ImageEncoding", &[("quality", quality)]));
}

fn video_encoder(xml: &mut Xml, name: &str, limits: &Limits) {
    let (lowest, highest) = limits.bitrates.unwrap_or((1, i32::MAX as u32));
    xml.leaf(
        "VideoEncoderCap",
        &[
            ("name", &name),
            ("enabled", &true),
            ("minBitRate", &lowest),
            ("maxBitRate", &highest),
            ("minFrameWidth", &limits.smallest.width),
            ("maxFrameWidth", &limits.largest.width),
            ("minFrameHeight", &limits.smallest.height),
            ("maxFrameHeight", &limits.largest.height),
            ("minFrameRate", &1),
            ("maxFrameRate", &limits.top_rate(limits.smallest).clamp(1, HIGHEST_FPS)),
        ],
    );
}

fn audio_encoder(xml: &mut Xml, name: &str, bounds: &[u32; 6]) {
    xml.leaf(
        "AudioEncoderCap",
        &[
            ("name", &name),
            ("enabled", &true),
            ("minBitRate", &bounds[0]),
            ("maxBitRate", &bounds[1]),
            ("minSampleRate", &bounds[2]),
            ("maxSampleRate", &bounds[3]),
            ("minChannels", &bounds[4]),
            ("maxChannels", &bounds[5]),
        ],
    );
}
