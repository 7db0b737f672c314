//! Short streams from FFmpeg's encoders, each with coding tools that the corpus lacks.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{ensure, Result};

use crate::output_within;

const LIMIT: Duration = Duration::from_secs(180);

/// How many frames each stream has.
pub const FRAMES: usize = 20;
/// Each has a key frame this far in.
pub const SECOND_KEY_FRAME: usize = 12;

/// A file name, which has the format after its first dot, and the encoder's options.
#[rustfmt::skip]
const STREAMS: [(&str, &str); 23] = [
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
    ("partitions.vp8.ivf", "-slices 4 -error-resilient 1"),
    ("tiles.vp9.ivf", "-s 520x130 -tile-columns 1 -tile-rows 1 -aq-mode 3 -deadline realtime -error-resilient 1"),
    ("lossless.vp9.ivf", "-s 64x64 -lossless 1 -color_range pc"),
    ("tiles.av1.ivf", "-s 192x128 -tiles 3x2 -aom-params num-tile-groups=3:enable-qm=1:deltaq-mode=2:delta-lf-mode=1"),
    ("grain.av1.ivf", "-s 64x64 -aq-mode 1 -error-resilience default -aom-params film-grain-test=5"),
    ("warped.av1.ivf", "-s 64x64 -vf rotate=t -cpu-used 3 -crf 50"),
    ("lossless.av1.ivf", "-s 64x64 -aom-params lossless=1:tune-content=screen"),
    ("interlaced.mpeg2.m2v", "-flags +ilme+ildct -top 0 -bf 2 -alternate_scan 1 -intra_vlc 1 -dc 10"),
    ("low-delay.mpeg2.m2v", "-flags +low_delay -non_linear_quant 1 -qmax 28"),
];

/// FFmpeg's arguments that choose a format's encoder, place its key frames and pass on `options`.
fn encoder(format: &str, options: &str) -> String {
    let structure = format!("keyint={SECOND_KEY_FRAME}:scenecut=0:b-adapt=0");
    let keys = format!("-threads 1 -g {SECOND_KEY_FRAME} -keyint_min {SECOND_KEY_FRAME}");
    match format {
        "h264" => format!("libx264 -x264-params threads=1:{structure}:{options}"),
        "hevc" => format!(
            "libx265 -x265-params log-level=error:pools=1:frame-threads=1:ctu=16:repeat-headers=1:{structure}:{options}"
        ),
        "vp8" => format!("libvpx {keys} {options}"),
        "vp9" => format!("libvpx-vp9 {keys} -cpu-used 5 {options}"),
        "av1" => format!("libaom-av1 {keys} -cpu-used 8 {options}"),
        _ => format!("mpeg2video {keys} -sc_threshold 1000000000 {options}"),
    }
}

/// Writes the streams of `format`, as the corpus names it, into `folder`.
pub fn encode(format: &str, folder: &Path) -> Result<Vec<PathBuf>> {
    // The fade is what makes the encoders choose weights.
    let source = format!("testsrc2=size=128x88:rate=30,fade=in:0:{FRAMES}:color=navy,format=yuv420p");
    let write = |(name, options): (&str, &str)| {
        let (path, encoder) = (folder.join(name), encoder(format, options));
        let arguments = format!("-nostdin -v error -f lavfi -i {source} -frames:v {FRAMES} -c:v {encoder}");
        let output = output_within(Command::new("ffmpeg").args(arguments.split(' ')).arg(&path), LIMIT)?;
        ensure!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
        Ok(path)
    };
    STREAMS.into_iter().filter(|(name, _)| name.split('.').nth(1) == Some(format)).map(write).collect()
}
