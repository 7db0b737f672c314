use super::*;
use crate::image::{Image, Size};

fn ramp(size: Size) -> Image {
    let mut image = Image::default();
    let mut picture = image.reshape(PixelFormat::I420, size).unwrap();
    for plane in 0..3 {
        for (y, row) in picture.rows_mut(plane).enumerate() {
            row.iter_mut().enumerate().for_each(|(x, sample)| *sample = (40 * plane + x + 2 * y) as u8);
        }
    }
    image
}

#[test]
fn a_size_that_is_no_multiple_of_a_block_survives() {
    let size = Size::new(50, 22);
    let (original, mut jpeg, mut decoded) = (ramp(size), [0; 4096], Image::default());
    let length = encode(&original.picture().unwrap(), 100, &[], &mut jpeg).unwrap();
    decode(&jpeg[..length], &mut decoded.reshape(PixelFormat::I420, size).unwrap()).unwrap();
    assert!(original.bytes().iter().zip(decoded.bytes()).all(|(a, b)| a.abs_diff(*b) <= 2));
}

#[test]
fn too_little_room_a_cut_frame_and_a_wrong_size_are_errors() {
    let size = Size::new(48, 32);
    let (original, mut jpeg, mut decoded) = (ramp(size), [0; 4096], Image::default());
    let picture = original.picture().unwrap();
    assert_eq!(encode(&picture, 90, &[], &mut jpeg[..100]), Err(Error::JpegTooLarge(100)));
    let length = encode(&picture, 90, &[], &mut jpeg).unwrap();
    assert!(decode(&jpeg[..length - 20], &mut decoded.reshape(PixelFormat::I420, size).unwrap()).is_err());
    assert!(
        decode(&jpeg[..length], &mut decoded.reshape(PixelFormat::I420, Size::new(32, 32)).unwrap()).is_err()
    );
}

fn compressed(quality: u8) -> Vec<u8> {
    let mut jpeg = vec![0; 4096];
    let length = encode(&ramp(SIZE).picture().unwrap(), quality, &[], &mut jpeg).unwrap();
    jpeg[..length].to_vec()
}

const SIZE: Size = Size::new(48, 32);

fn judged(jpeg: &[u8]) -> (Result<Condition>, Vec<u8>) {
    let mut image = Image::default();
    (
        decode_in_bands(jpeg, SIZE, &mut image.reshape(PixelFormat::I420, SIZE).unwrap(), &mut |_, _| {}),
        image.bytes().to_vec(),
    )
}

#[test]
fn only_a_frame_that_needs_no_guess_is_sound() {
    let jpeg = compressed(90);
    let (body, end) = jpeg.split_at(jpeg.len() - 2);
    assert_eq!(judged(&[&jpeg[..], &[0; 99]].concat()).0, Ok(Condition::Sound(jpeg.len())));
    assert_eq!(judged(&[body, &[0; 99], end].concat()).0, Ok(Condition::Sound(jpeg.len() + 99)));
    assert_eq!(judged(&[&body[..body.len() - 30], end].concat()).0, Ok(Condition::Usable));
    assert_eq!(judged(&[&body[..body.len() - 30], &[0; 4096]].concat()).0, Err(Error::DamagedJpeg(SIZE)));
}

#[test]
fn an_original_is_the_same_picture_without_the_cameras_notes() {
    let (jpeg, mut out) = (compressed(90), [0; 4096]);
    let frame = [&jpeg[..2], b"\xff\xe4\0\x08secret", &jpeg[2..]].concat();
    assert!(Original::is_within(&frame, 90) && !Original::is_within(&frame, 89));
    let original = Original::new(&frame).unwrap();
    let length = original.write(b"Exif", &mut out).unwrap();
    assert!(out.starts_with(b"\xff\xd8\xff\xe1\0\x06Exif") && out.windows(6).all(|six| six != b"secret"));
    assert_eq!(judged(&out[..length]), (Ok(Condition::Sound(length)), judged(&jpeg).1));
    assert_eq!(original.write(b"Exif", &mut out[..length - 1]), Err(Error::JpegTooLarge(length - 1)));
    // Nothing that ends before its scan is one.
    let scan = frame.windows(2).position(|pair| pair == [0xff, 0xda]).unwrap();
    assert!((0..scan).all(|length| Original::new(&frame[..length]).is_none()));
}
