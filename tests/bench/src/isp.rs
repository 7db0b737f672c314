//! The software ISP beside libcamera's, from one packed 10-bit frame to NV12 on one core.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{ensure, Context, Result};
use lab_rig::figure::{Bound, Figure};
use lab_rig::paths;
use v4l2_hal::image::{convert, Image, Isp, Mosaic, PixelFormat, Recipe, Size};
use v4l2_hal::v4l2::Bayer;

use crate::timing::{cpu_milliseconds, in_turn};

const WIDTH: usize = 1920;
const HEIGHT: usize = 1080;
/// libcamera wants one more group of five bytes on each side of a row.
const STRIDE: usize = (WIDTH / 4 + 2) * 5;
/// What the card in the frame shows.
const COUNTER: u32 = 1234;
/// The frames of one turn.
const FRAMES: u32 = 10;

const RECIPE: Recipe = Recipe {
    black: 4096,
    gains: [1.9, 1.0, 1.4],
    matrix: [[1.6, -0.4, -0.2], [-0.3, 1.7, -0.4], [0.0, -0.5, 1.5]],
    has_gamma: false,
};

pub fn measure(folder: &Path) -> Result<Vec<Figure>> {
    let (raw, [input, output]) = (frame(), ["in.raw", "out.nv12"].map(|name| folder.join(name)));
    fs::write(&input, &raw)?;
    let program = paths::programs()?.with_file_name("libcamera").join("debayer");
    let mut libcamera = Command::new(program);
    libcamera.args([WIDTH, HEIGHT, FRAMES as usize].map(|it| it.to_string())).args([&input, &output]);
    let baseline = || {
        let run = libcamera.stderr(Stdio::inherit()).output().context("run cargo xtask bench isp")?;
        ensure!(run.status.success(), "libcamera ended with {}", run.status);
        Ok(1e3 / String::from_utf8(run.stdout)?.trim().parse::<f64>()?)
    };

    let size = Size::new(WIDTH as u32, HEIGHT as u32);
    let mosaic = Mosaic::new(Bayer { red: [0, 0], bits: 10, packed: true }, size, STRIDE, &raw[5..])?;
    let (mut isp, mut developed, mut nv12) = (Isp::with_threads(1), Image::default(), Image::default());
    let mut develop = || {
        isp.develop(&mosaic, &RECIPE, false, &mut developed)?;
        Ok(convert(&developed.picture()?, &mut nv12.reshape(PixelFormat::Nv12, size)?)?)
    };
    let ours = || {
        // The baseline does not time its first frame either.
        develop()?;
        Ok(1e3 / cpu_milliseconds(FRAMES, &mut develop)?)
    };
    let medians = in_turn(31, ours, baseline)?;

    for (side, picture) in [("our", nv12.bytes()), ("libcamera's", &fs::read(output)?)] {
        let counter = lab_scene::read_counter(picture, WIDTH, HEIGHT, WIDTH);
        ensure!(counter == Some(COUNTER), "{side} picture does not show the card");
    }
    let name = "Software ISP at 1080p on one core, beside libcamera";
    Ok(vec![Figure::beside(name, "frames a second", medians, Bound::AtLeast, 1.5)])
}

/// The lab's scene in grey, as a sensor with the recipe's white sees it, with noise in the low bits.
fn frame() -> Vec<u8> {
    let scene = lab_scene::render(WIDTH, HEIGHT, COUNTER);
    let byte = |at: usize| {
        let (y, group, place) = (at / STRIDE, at % STRIDE / 5, at % 5);
        if place == 4 {
            return (at.wrapping_mul(0x9e37_79b9) >> 13) as u8;
        }
        let x = (4 * group + place).clamp(4, WIDTH + 3) - 4;
        let black = f32::from(RECIPE.black >> 8);
        (black + (f32::from(scene[y * WIDTH + x]) - black) / RECIPE.gains[x % 2 + y % 2]) as u8
    };
    (0..STRIDE * HEIGHT).map(byte).collect()
}
