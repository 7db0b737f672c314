//! The readers accept what the painter made, also cropped and scaled, and nothing else.

use lab_scene::{check, check_i420, read_counter, render, Encoding, Scene};

const SIZES: [(usize, usize); 7] =
    [(160, 120), (176, 144), (320, 180), (640, 480), (1280, 720), (1280, 1024), (480, 640)];

fn pixel(scene: &Scene, x: usize, y: usize) -> [u8; 3] {
    let [luma, cb, cr] = scene.row(y);
    [luma[x], cb[x / 2], cr[x / 2]]
}

#[test]
fn every_size_reads_back() {
    for (width, height) in SIZES {
        let mut scene = Scene::new(width, height, Encoding::BT709);
        for frame in (0..40).chain([0xaaaaa, 0x55555, 0xfffff]) {
            scene.set_counter(frame);
            let picture = scene.to_i420();
            assert_eq!(read_counter(&picture, width, height, width), Some(frame), "{width}x{height}");
            assert_eq!(check_i420(&picture, width, height, Encoding::BT709, 0), Ok(()), "{width}x{height}");
        }
    }
}

#[test]
fn the_card_survives_a_centre_crop_and_scaling() {
    let landscape = || SIZES.into_iter().filter(|(width, height)| width > height);
    for (from_width, from_height) in landscape().filter(|&(width, _)| width >= 320) {
        let mut scene = Scene::new(from_width, from_height, Encoding::JFIF);
        scene.set_counter(4711);
        for (width, height) in landscape() {
            let step = (from_width as f32 / width as f32).min(from_height as f32 / height as f32);
            let source = |at: usize, extent: usize, from: usize| {
                (from as f32 / 2.0 + (at as f32 + 0.5 - extent as f32 / 2.0) * step) as usize
            };
            let scaled = |x, y| pixel(&scene, source(x, width, from_width), source(y, height, from_height));
            let luma: Vec<u8> = (0..width * height).map(|i| scaled(i % width, i / width)[0]).collect();
            let case = format!("{from_width}x{from_height} to {width}x{height}");
            assert_eq!(read_counter(&luma, width, height, width), Some(4711), "{case}");
            assert_eq!(check(width, height, scaled, Encoding::JFIF, 0), Ok(()), "{case}");
        }
    }
}

#[test]
fn a_turned_picture_is_named() {
    let scene = Scene::new(640, 480, Encoding::JFIF);
    let mirrored = check(640, 480, |x, y| pixel(&scene, 639 - x, y), Encoding::JFIF, 3);
    let flipped = check(640, 480, |x, y| pixel(&scene, x, 479 - y), Encoding::JFIF, 3);
    assert_eq!(mirrored, Err("the mark is mirrored".into()));
    assert_eq!(flipped, Err("the mark is flipped".into()));
}

#[test]
fn the_wrong_range_or_matrix_is_noticed() {
    let picture = render(640, 480, 0);
    for encoding in [Encoding::JFIF, Encoding::BT709] {
        assert!(check_i420(&picture, 640, 480, encoding, 6).is_err_and(|error| error.contains("patch")));
    }
}

#[test]
fn a_torn_or_blank_frame_has_no_counter() {
    let mut torn = render(640, 480, 1);
    torn[..640 * 240].copy_from_slice(&render(640, 480, 16)[..640 * 240]);
    assert_eq!(read_counter(&torn, 640, 480, 640), None);
    assert_eq!(read_counter(&[0; 640 * 480], 640, 480, 640), None);
}

#[test]
fn only_the_counter_rows_change() {
    let first = Scene::new(1280, 720, Encoding::JFIF);
    let mut later = first.clone();
    later.set_counter(888_888);
    let mut changed = (0..720).filter(|&row| first.row(row) != later.row(row));
    assert!(changed.all(|row| first.counter_rows().contains(&row)));
}
