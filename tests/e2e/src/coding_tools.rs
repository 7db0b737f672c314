//! Short streams from x264 and x265, each with coding tools that the corpus lacks.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::run_bytes;

/// How many frames each stream has.
pub const FRAMES: usize = 20;
/// Each has a key frame this far in.
pub const SECOND_KEY_FRAME: usize = 12;

/// A file name, whose extension is the format, and the encoder's options.
#[rustfmt::skip]
const STREAMS: [(&str, &str); 14] = [
    ("pyramid.h264", "bframes=5:b-pyramid=normal:ref=5"),
    ("weighted.h264", "bframes=2:weightp=2:weightb=1:ref=3"),
    ("slices.h264", "bframes=1:slice-max-mbs=7:cabac=0:deblock=2,-1"),
    ("scaling.h264", "bframes=0:cqm=jvt:cqm4iy=4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19"),
    ("open-gop.h264", "bframes=4:b-pyramid=normal:open-gop=1"),
    ("mbaff.h264", "bframes=2:interlaced=1:bff=1:ref=3"),
    ("refresh.h264", "bframes=0:intra-refresh=1:ref=1"),
    ("pyramid.hevc", "bframes=5:b-pyramid=1:ref=4:open-gop=0:wpp=0"),
    ("weighted.hevc", "bframes=2:weightp=1:weightb=1:open-gop=0:wpp=0"),
    ("slices.hevc", "bframes=1:slices=3:wpp=1:open-gop=0:deblock=2,-1"),
    ("scaling.hevc", "bframes=0:scaling-list=default:open-gop=0:tskip=1"),
    ("open-gop.hevc", "bframes=4:b-pyramid=1:open-gop=1:temporal-layers=1"),
    ("wavefronts.hevc", "bframes=2:wpp=1:open-gop=0:log2-max-poc-lsb=4"),
    ("fields.hevc", "bframes=2:interlace=tff:open-gop=0"),
];

/// Writes the streams of `format`, which is `h264` or `hevc`, into `folder`.
pub fn encode(format: &str, folder: &Path) -> Vec<PathBuf> {
    let (encoder, switch, common) = match format {
        "h264" => ("libx264", "-x264-params", "threads=1"),
        _ => ("libx265", "-x265-params", "log-level=error:pools=1:frame-threads=1:ctu=16:repeat-headers=1"),
    };
    // The fade is what makes the encoders choose weights.
    let source = format!("testsrc2=size=128x88:rate=30,fade=in:0:{FRAMES}:color=navy,format=yuv420p");
    let structure = format!("keyint={SECOND_KEY_FRAME}:scenecut=0:b-adapt=0");
    let write = |(name, options): (&str, &str)| {
        let (path, mut ffmpeg) = (folder.join(name), Command::new("ffmpeg"));
        ffmpeg.args([
            "-nostdin",
            "-v",
            "error",
            "-f",
            "lavfi",
            "-i",
            &source,
            "-frames:v",
            &FRAMES.to_string(),
        ]);
        run_bytes(
            ffmpeg.args(["-c:v", encoder, switch, &format!("{common}:{structure}:{options}")]).arg(&path),
        );
        path
    };
    STREAMS.into_iter().filter(|(name, _)| name.ends_with(format)).map(write).collect()
}
