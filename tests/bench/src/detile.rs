//! Each detiler, and the unpacking of YUYV, beside a `memcpy` of its input. Both go through the same buffers in the same order.

use std::cell::RefCell;
use std::hint::black_box;
use std::path::Path;

use anyhow::{Context, Result};
use lab_rig::figure::{Bound, Figure};
use v4l2_hal::image::{Decoded, Layout, PictureMut, PixelFormat, Size, Storage};
use v4l2_hal::v4l2::{Fourcc, PixFormat, PlaneFormat};

use crate::timing::{cpu_milliseconds, in_turn};

const FORMATS: [&[u8; 4]; 7] = [b"YUYV", b"NC12", b"ST12", b"MM21", b"VT12", b"NV15", b"NC30"];
const FULL_HD: (&str, Size) = ("1080p", Size::new(1920, 1080));
const ULTRA_HD: (&str, Size) = ("4K", Size::new(3840, 2160));

/// The frames of one turn.
const FRAMES: usize = 8;
const PAGE: usize = 4096;

type Copier = dyn Fn(&[u8], &mut [u8]) -> Result<()>;

/// As in playback, where hardware writes each frame and the display reads it: no buffer is in the cache.
pub fn from_memory(_: &Path) -> Result<Vec<Figure>> {
    let cases = FORMATS.into_iter().flat_map(|fourcc| [FULL_HD, ULTRA_HD].map(|size| (fourcc, size)));
    cases.map(|(fourcc, (name, size))| measure(fourcc, size, FRAMES, name)).collect()
}

/// One buffer again and again, which leaves only the arithmetic if the cache can hold it.
pub fn from_the_cache(_: &Path) -> Result<Vec<Figure>> {
    FORMATS.into_iter().map(|fourcc| measure(fourcc, FULL_HD.1, 1, "1080p in the cache")).collect()
}

fn measure(fourcc: &[u8; 4], size: Size, buffers: usize, case: &str) -> Result<Figure> {
    let (row, format) = match fourcc {
        b"YUYV" => (size.width * 2, PixelFormat::Nv12),
        b"NV15" => (size.width / 4 * 5, PixelFormat::P010),
        b"NC30" => (size.width / 3 * 4, PixelFormat::P010),
        _ => (size.width, PixelFormat::Nv12),
    };
    // Whole tiles of chroma, too.
    let padded = Size::new(size.width, size.height.next_multiple_of(64));
    let rows_of = |height: u32| if fourcc == b"YUYV" { height } else { height / 2 * 3 };
    let rows = rows_of(padded.height);
    let planes =
        vec![PlaneFormat { stride: if fourcc.starts_with(b"NC") { rows } else { row }, length: row * rows }];
    let pix = PixFormat { planes, ..PixFormat::new(Fourcc::new(fourcc), padded) };
    let (storage, layout) =
        (Storage::from_v4l2(&pix).context("the format is unknown")?, Layout::packed(format, size));

    // The baseline copies no padding.
    let input = (row * rows_of(size.height)) as usize;
    let room = 3 * padded.area() as usize + PAGE;
    let memory = RefCell::new(vec![[vec![0x5a_u8; room], vec![0xa5; room]]; buffers]);
    let time = |copy: &Copier| {
        let (mut memory, mut turns) = (memory.borrow_mut(), 0..);
        cpu_milliseconds(FRAMES as u32, || {
            let [from, to] = memory[turns.next().unwrap_or(0) % buffers].each_mut().map(|it| as_mapped(it));
            copy(from, black_box(to))
        })
    };
    let ours = move |from: &[u8], to: &mut [u8]| {
        Ok(Decoded::new(storage, [from]).copy(size.into(), &mut PictureMut::new(&layout, [to])?)?)
    };
    let memcpy = move |from: &[u8], to: &mut [u8]| {
        to[..input].copy_from_slice(&from[..input]);
        Ok(())
    };
    let medians = in_turn(21, || time(&ours), || time(&memcpy))?;
    let name = format!("{} to {} at {case}, beside memcpy", pix.fourcc, format!("{format:?}").to_uppercase());
    Ok(Figure::beside(&name, "ms", medians, Bound::AtMost, 2.5))
}

/// The part that begins at a page, as a mapped buffer does.
fn as_mapped(memory: &mut [u8]) -> &mut [u8] {
    let start = memory.as_ptr().align_offset(PAGE);
    &mut memory[start..]
}
