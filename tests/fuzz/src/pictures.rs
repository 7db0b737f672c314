//! Pictures from outside: a camera's JPEG frames, and the layout that a mapper reports for a buffer.

use std::process::Command;

use v4l2_hal::image::{convert, jpeg, Image, Layout, Picture, PictureMut, PixelFormat, Size};
use v4l2_hal_gralloc::read_plane_layouts;

/// No whole number of blocks either way.
const SIZE: Size = Size::new(50, 22);
/// The C libraries have no sanitizer here, so a write beside the picture must show by itself.
const GUARD: usize = 4096;
const UNTOUCHED: u8 = 0xa5;

/// Lets `write` at `length` bytes, and checks that it touched none around them.
fn guarded(length: usize, write: impl FnOnce(&mut [u8]) -> bool) -> bool {
    let mut memory = vec![UNTOUCHED; length + 2 * GUARD];
    let written = write(&mut memory[GUARD..][..length]);
    assert!(memory[..GUARD] == [UNTOUCHED; GUARD] && memory[GUARD + length..] == [UNTOUCHED; GUARD]);
    written
}

/// In bands and whole, and as a still that is passed on.
pub fn decode_jpeg(bytes: &[u8]) -> bool {
    let band = Size::new(SIZE.width, 16);
    guarded(band.area() as usize * 3 / 2, |memory| {
        let mut picture = PictureMut::new(&Layout::packed(PixelFormat::I420, band), [memory]).unwrap();
        jpeg::decode_in_bands(bytes, SIZE, &mut picture, &mut |_, _| {}).is_ok()
    });
    if let Some(original) =
        jpeg::Original::is_within(bytes, 100).then(|| jpeg::Original::new(bytes)).flatten()
    {
        guarded(bytes.len(), |memory| original.write(b"Exif", memory).is_ok());
    }
    guarded(SIZE.area() as usize * 3 / 2, |memory| {
        let mut picture = PictureMut::new(&Layout::packed(PixelFormat::I420, SIZE), [memory]).unwrap();
        jpeg::decode(bytes, &mut picture).is_ok()
    })
}

/// With Huffman tables of its own and with the usual ones, in each sampling.
pub fn jpegs() -> Vec<Vec<u8>> {
    let make = |(tables, format)| {
        let arguments =
            format!("-nostdin -v error -f lavfi -i testsrc2 -s {SIZE} -frames:v 1 -huffman {tables} -pix_fmt {format}");
        Command::new("ffmpeg").args(arguments.split(' ')).args(["-f", "mjpeg", "-"]).output().unwrap().stdout
    };
    [("optimal", "yuvj420p"), ("default", "yuvj422p"), ("default", "yuvj444p")].map(make).into()
}

/// Writes a picture where the layout says that it goes, and reads it back.
pub fn follow_layout(bytes: &[u8]) -> bool {
    let Ok(layout) = read_plane_layouts(bytes, SIZE) else { return false };
    let mut image = Image::default();
    let mut plain = image.reshape(PixelFormat::I420, SIZE).unwrap();
    guarded(8192, |memory| {
        let written = PictureMut::new(&layout, [&mut *memory])
            .and_then(|mut buffer| convert(&plain.as_picture(), &mut buffer));
        let read = Picture::new(&layout, [&*memory]).and_then(|buffer| convert(&buffer, &mut plain));
        written.or(read).is_ok()
    })
}

/// I420, NV12, P010 and RGBA.
pub fn layouts() -> Vec<Vec<u8>> {
    /// Its components with their offsets in bits; its offset, step in bits, stride and subsampling.
    type Plane<'a> = (&'a [[i64; 2]], [i64; 4]);
    let numbers = |values: &[i64]| Vec::from_iter(values.iter().flat_map(|value| value.to_ne_bytes()));
    let name = |name: &str| {
        let name = format!("android.hardware.graphics.common.{name}");
        [numbers(&[name.len() as i64]), name.into_bytes()].concat()
    };
    let encode = |planes: &[Plane<'_>]| {
        let mut bytes = [name("StandardMetadataType"), numbers(&[15, planes.len() as i64])].concat();
        for &(components, [offset, step, stride, subsampling]) in planes {
            bytes.extend(numbers(&[components.len() as i64]));
            for &[kind, bit] in components {
                bytes.extend([name("PlaneLayoutComponentType"), numbers(&[kind, bit, 8])].concat());
            }
            bytes.extend(numbers(&[offset, step, stride, 0, 0, 0, subsampling, subsampling]));
        }
        bytes
    };
    let luma: Plane<'_> = (&[[1, 0]], [0, 8, 64, 1]);
    vec![
        encode(&[luma, (&[[2, 0]], [2048, 8, 32, 2]), (&[[4, 0]], [4096, 8, 32, 2])]),
        encode(&[luma, (&[[2, 0], [4, 8]], [2048, 16, 64, 2])]),
        encode(&[(&[[1, 0]], [0, 16, 128, 1]), (&[[2, 0], [4, 16]], [4096, 32, 128, 2])]),
        encode(&[(&[[1 << 10, 0], [1 << 12, 16]], [0, 32, 256, 1])]),
    ]
}
