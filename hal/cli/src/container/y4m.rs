//! Y4M: a line that describes the video, then raw planar frames that each follow a line of their own.

use std::io::{BufRead, Read};

use anyhow::{bail, ensure, Context, Result};
use v4l2_hal::image::Size;

use super::{read_exactly, Rate, Source};

const SIGNATURE: &str = "YUV4MPEG2 ";
/// What goes before each frame.
pub const FRAME_LINE: &[u8] = b"FRAME\n";
const MAX_LINE: u64 = 1024;
const MAX_SIZE: Size = Size::new(16384, 16384);
/// The names of 8-bit 4:2:0, which differ only in where chroma is sited.
const COLOUR_SPACES: [&str; 4] = ["420", "420jpeg", "420mpeg2", "420paldv"];
const ADVICE: &str = "`ffmpeg -i FILE -pix_fmt yuv420p OUT.y4m` makes one";

/// The first line of a file.
pub fn header(size: Size, rate: Rate, is_ten_bit: bool) -> String {
    let colours = if is_ten_bit { "420p10" } else { "420mpeg2" };
    format!("{SIGNATURE}W{} H{} F{}:{} Ip C{colours}\n", size.width, size.height, rate.ticks, rate.seconds)
}

/// A file of 8-bit 4:2:0 frames, open for reading.
pub struct Reader {
    source: Source,
    pub size: Size,
    pub frame_rate: Rate,
}

impl Reader {
    pub fn open(mut source: Source) -> Result<Self> {
        let line = read_line(&mut source)?;
        let Some(tags) = line.strip_prefix(SIGNATURE) else { bail!("it is not a Y4M video; {ADVICE}") };
        let tag = |letter| tags.split_whitespace().find_map(|tag: &str| tag.strip_prefix::<char>(letter));
        let colours = tag('C').unwrap_or("420");
        ensure!(COLOUR_SPACES.contains(&colours), "it is C{colours}, not an 8-bit 4:2:0 video; {ADVICE}");
        let size = tag('W').zip(tag('H')).and_then(pair).map(|(width, height)| Size::new(width, height));
        let size = size.filter(|&size| size.area() > 0 && MAX_SIZE.covers(size));
        let rate = tag('F').and_then(|rate| pair(rate.split_once(':')?));
        Ok(Self {
            source,
            size: size.with_context(|| format!("its header gives no size between 1x1 and {MAX_SIZE}"))?,
            frame_rate: rate
                .and_then(|(frames, seconds)| Rate::new(frames, seconds))
                .unwrap_or(Rate::ASSUMED),
        })
    }

    /// The Y, U and V planes of the next frame.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>> {
        let line = read_line(&mut self.source)?;
        if line.is_empty() {
            return Ok(None);
        }
        ensure!(line.starts_with("FRAME"), "a frame does not start where its header's size says");
        let chroma = Size::new(self.size.width.div_ceil(2), self.size.height.div_ceil(2));
        read_exactly(&mut self.source, (self.size.area() + 2 * chroma.area()) as usize, "a frame").map(Some)
    }
}

fn pair((first, second): (&str, &str)) -> Option<(u32, u32)> {
    first.parse().ok().zip(second.parse().ok())
}

fn read_line(source: &mut Source) -> Result<String> {
    let mut line = Vec::new();
    source.take(MAX_LINE).read_until(b'\n', &mut line)?;
    Ok(String::from_utf8_lossy(&line).into_owned())
}

#[cfg(test)]
mod tests {
    use super::super::source;
    use super::*;

    fn frames(file: &str) -> Result<Vec<Vec<u8>>> {
        let mut reader = Reader::open(source(file.as_bytes()))?;
        std::iter::from_fn(|| reader.next_frame().transpose()).collect()
    }

    #[test]
    fn chroma_sizes_round_up() {
        let file = header(Size::new(3, 1), Rate::ASSUMED, false) + "FRAME\nyyyuuvvFRAME Ip\nYYYUUVV";
        assert_eq!(frames(&file).unwrap(), [b"yyyuuvv", b"YYYUUVV"]);
    }

    #[test]
    fn a_bad_file_says_what_is_wrong() {
        for (file, cause) in [
            ("GIF89a", "not a Y4M"),
            ("YUV4MPEG2 W2 H2 C444\n", "C444"),
            ("YUV4MPEG2 W0 H2\n", "no size"),
            ("YUV4MPEG2 W4000000000 H4000000000\n", "no size"),
            ("YUV4MPEG2 W2 H2 F0:0\nFRAME\nyyyy", "ends in the middle"),
            ("YUV4MPEG2 W2 H2\nFRAME\nyyyyuvxFRAME\n", "does not start"),
        ] {
            let error = frames(file).unwrap_err().to_string();
            assert!(error.contains(cause), "{file:?}: {error}");
        }
    }
}
