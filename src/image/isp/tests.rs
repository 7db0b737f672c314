use super::plain::Plain;
use super::*;
use crate::v4l2::Bayer;

const RECIPE: Recipe = Recipe {
    black: 4096,
    gains: [1.9, 1.0, 1.4],
    matrix: [[1.6, -0.4, -0.2], [-0.3, 1.7, -0.4], [0.0, -0.5, 1.5]],
    has_gamma: false,
};
const PADDING: usize = 7;

/// A frame of `light`, which is red, green and blue after white balance, packed as the kernel's documents
/// say.
fn film(bayer: Bayer, size: Size, light: impl Fn(usize, usize) -> [f32; 3]) -> (Vec<u8>, usize) {
    let (white, black) = (((1 << bayer.bits) - 1) as f32, (RECIPE.black >> (16 - bayer.bits)) as f32);
    let sample = |x: usize, y: usize| {
        let colour = usize::from(x % 2 != bayer.red[0]) + usize::from(y % 2 != bayer.red[1]);
        (black + (white - black) * light(x, y)[colour] / RECIPE.gains[colour]).round().min(white) as u16
    };
    let row = |y: usize| {
        let samples: Vec<_> = (0..(size.width as usize).next_multiple_of(4)).map(|x| sample(x, y)).collect();
        let spare = bayer.bits as usize - 8;
        let group = |group: &[u16]| {
            let low = group.iter().rev().fold(0, |low, sample| low << spare | sample & ((1 << spare) - 1));
            group.iter().map(|sample| (sample >> spare) as u8).chain([low as u8]).collect::<Vec<_>>()
        };
        let mut bytes: Vec<u8> = match (spare, bayer.packed) {
            (0, _) => samples.iter().map(|&sample| sample as u8).collect(),
            (_, false) => samples.iter().flat_map(|sample| sample.to_le_bytes()).collect(),
            (_, true) => samples.chunks(8 / spare).flat_map(group).collect(),
        };
        bytes.extend([0xff; PADDING]);
        bytes
    };
    ((0..size.height as usize).flat_map(row).collect(), row(0).len())
}

fn develop(
    bayer: Bayer,
    size: Size,
    binned: bool,
    threads: usize,
    light: impl Fn(usize, usize) -> [f32; 3],
) -> Image {
    let ((bytes, stride), mut image) = (film(bayer, size, light), Image::default());
    let mosaic = Mosaic::new(bayer, size, stride, &bytes).unwrap();
    Isp::with_threads(threads).develop(&mosaic, &RECIPE, binned, &mut image).unwrap();
    image
}

/// The Y', Cb and Cr of a balanced colour, in floating point.
fn expected(light: [f32; 3]) -> [f32; 3] {
    let linear =
        RECIPE.matrix.map(|row| (0..3).map(|colour| row[colour] * light[colour].min(1.0)).sum::<f32>());
    let [red, green, blue] =
        linear.map(|light| (1.055 * light.clamp(0.0, 1.0).powf(1.0 / 2.4) - 0.055).max(0.0) * 255.0);
    let luma = 0.299 * red + 0.587 * green + 0.114 * blue;
    [luma, 128.0 + (blue - luma) / 1.772, 128.0 + (red - luma) / 1.402]
}

fn worst(image: &Image, plane: usize, expected: impl Fn(usize, usize) -> f32) -> f32 {
    let rows = image.picture().unwrap().rows(plane).enumerate();
    let errors = rows.flat_map(|(y, row)| row.iter().enumerate().map(move |(x, &found)| (x, y, found)));
    errors.map(|(x, y, found)| (f32::from(found) - expected(x, y)).abs()).fold(0.0, f32::max)
}

#[test]
fn every_format_gives_the_colours_of_floating_point() {
    assert_eq!(Bayer::all().count(), 20);
    for (fourcc, bayer) in Bayer::all() {
        for light in [[0.6, 0.3, 0.2], [0.25, 0.3, 0.7], [0.0; 3], [3.0; 3]] {
            for binned in [false, true] {
                let image = develop(bayer, Size::new(38, 10), binned, 1, |_, _| light);
                let errors = [0, 1, 2].map(|plane| worst(&image, plane, |_, _| expected(light)[plane]));
                let tolerance = if bayer.bits == 8 { 3.0 } else { 1.5 };
                assert!(
                    errors.iter().all(|&error| error < tolerance),
                    "{fourcc} {light:?} {binned}: {errors:?}"
                );
            }
        }
    }
}

#[test]
fn each_sample_is_read_from_its_own_place_with_all_its_bits() {
    let size = Size::new(12, 4);
    for (fourcc, bayer) in Bayer::all() {
        let (white, black) = ((1 << bayer.bits) - 1, usize::from(RECIPE.black >> (16 - bayer.bits)));
        let code = |x: usize, y: usize| black + 3 * x + 37 * y;
        let light =
            |x, y| RECIPE.gains.map(|gain| gain * (code(x, y) - black) as f32 / (white - black) as f32);
        let (bytes, stride) = film(bayer, size, light);
        let mosaic = Mosaic::new(bayer, size, stride, &bytes).unwrap();
        let [x, y] = bayer.red;
        for column in 0..6 {
            let places = [(x, y), (1 - x, y), (x, 1 - y), (1 - x, 1 - y)];
            let codes = places.map(|(x, y)| (code(2 * column + x, 2 + y) << (16 - bayer.bits)) as u16);
            assert_eq!(mosaic.cell(column, 1), codes, "{fourcc}");
        }
    }
}

#[test]
fn grey_edges_stay_sharp_and_grey() {
    for (fourcc, bayer) in Bayer::all().filter(|(_, bayer)| bayer.bits == 12) {
        for is_upright in [false, true] {
            let light = |x: usize, y: usize| {
                [if (if is_upright { x } else { y }) / 7 % 2 == 0 { 0.05 } else { 0.8 }; 3]
            };
            let [whole, binned] =
                [false, true].map(|binned| develop(bayer, Size::new(40, 40), binned, 1, light));
            assert!(worst(&whole, 0, |x, y| expected(light(x, y))[0]) < 2.0, "{fourcc}");
            for image in [whole, binned] {
                assert!([1, 2].iter().all(|&plane| worst(&image, plane, |_, _| 128.0) < 2.0), "{fourcc}");
            }
        }
    }
}

#[test]
fn noise_of_any_format_and_width_gives_just_what_one_pixel_at_a_time_does() {
    let noise: Vec<u8> = (0..6000).map(|at: u32| (at.wrapping_mul(at ^ 0x9e37_79b9) >> 15) as u8).collect();
    let (mut isp, mut image) = (Isp::with_threads(1), Image::default());
    for (fourcc, bayer) in Bayer::all() {
        for (width, height, binned) in
            [(4, 4, true), (6, 4, false), (70, 6, false), (266, 8, false), (278, 10, true)]
        {
            let (size, stride) = (Size::new(width, height), 2 * width as usize + PADDING);
            // No byte after the last sample may be needed.
            let mut views = (0..noise.len()).map(|length| &noise[..length]);
            let bytes = views.find(|bytes| Mosaic::new(bayer, size, stride, bytes).is_ok()).unwrap();
            let mosaic = Mosaic::new(bayer, size, stride, bytes).unwrap();
            isp.develop(&mosaic, &RECIPE, binned, &mut image).unwrap();
            let plain = Plain {
                bayer,
                size,
                stride,
                bytes,
                tables: Tables::new(&RECIPE, mosaic.white(), &isp.curves),
            };
            assert!(
                image.bytes() == plain.develop(image.picture().unwrap().size(), binned),
                "{fourcc} {size}"
            );
        }
    }
}

#[test]
fn bands_leave_no_seam() {
    let light =
        |x: usize, y: usize| [x * 7 + y * 3, x * y, x + y * 11].map(|level| (level % 97) as f32 / 97.0);
    let (bayer, size) = (Bayer { red: [1, 0], bits: 10, packed: true }, Size::new(1204, 1006));
    for binned in [false, true] {
        let [one, three] = [1, 3].map(|threads| develop(bayer, size, binned, threads, light));
        assert!(one.bytes() == three.bytes());
    }
}

#[test]
fn a_frame_that_is_short_or_odd_is_refused() {
    let bayer = Bayer { red: [0, 0], bits: 10, packed: true };
    let view = |width, height, stride, length| {
        Mosaic::new(bayer, Size::new(width, height), stride, &[0; 99][..length]).is_ok()
    };
    assert!(view(8, 4, 12, 46));
    assert!(!view(8, 4, 12, 45) && !view(8, 4, 9, 99) && !view(8, 5, 10, 99) && !view(2, 4, 10, 99));
    assert!(!view(8, 4, usize::MAX, 99));
}
