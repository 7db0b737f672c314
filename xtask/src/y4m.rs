//! Reads 8-bit 4:2:0 YUV4MPEG2 files.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{ensure, Context, Result};

/// An open file, and the size of its frames.
pub struct Reader {
    file: BufReader<File>,
    pub width: usize,
    pub height: usize,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let mut header = String::new();
        file.read_line(&mut header)?;
        let field = |tag| {
            let number = header.split_whitespace().find_map(|word| word.strip_prefix(tag)?.parse().ok());
            number.with_context(|| format!("{} does not give its size", path.display()))
        };
        Ok(Self { width: field('W')?, height: field('H')?, file })
    }

    /// The next frame as tightly packed I420, or `None` at the end.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>> {
        let mut marker = String::new();
        if self.file.read_line(&mut marker)? == 0 {
            return Ok(None);
        }
        ensure!(marker.starts_with("FRAME"), "a frame does not start where the last one ended");
        let mut frame =
            vec![0; self.width * self.height + 2 * self.width.div_ceil(2) * self.height.div_ceil(2)];
        self.file.read_exact(&mut frame).context("the last frame is cut short")?;
        Ok(Some(frame))
    }
}
