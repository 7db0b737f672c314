use super::*;
use crate::v4l2::PlaneFormat;

fn packing(fourcc: &[u8; 4], stride: u32, size: Size) -> Packing {
    let planes = vec![PlaneFormat { stride, length: 0 }];
    Packing::from_v4l2(&PixFormat { planes, ..PixFormat::new(Fourcc::new(fourcc), size) }).unwrap()
}

fn copy(packing: &Packing, memory: &[u8], rect: Rect, format: PixelFormat) -> Result<Vec<u8>> {
    let mut image = Image::default();
    packing.copy([memory, &[]], rect, &mut image.reshape(format, rect.size)?)?;
    Ok(image.bytes().to_vec())
}

#[test]
fn a_crop_across_two_tiles_comes_out_in_rows() {
    let (packing, memory) = (packing(b"VT12", 8, Size::new(8, 4)), (0..64).collect::<Vec<u8>>());
    let rect = Rect { left: 2, top: 2, size: Size::new(4, 2) };
    assert_eq!(
        copy(&packing, &memory, rect, PixelFormat::Nv12).unwrap(),
        [10, 11, 24, 25, 14, 15, 28, 29, 38, 39, 52, 53]
    );
    assert_eq!(copy(&packing, &memory, rect, PixelFormat::I420).unwrap()[8..], [38, 52, 39, 53]);
    assert!(copy(&packing, &memory[..53], rect, PixelFormat::Nv12).is_err());
}

#[test]
fn ten_bit_samples_move_to_the_top_of_their_words() {
    let bits = (1u64 | 0x3ff << 10 | 0x200 << 20 | 0x155 << 30).to_le_bytes();
    let size = Size::new(4, 1);
    let words =
        copy(&packing(b"NV15", 5, size), &bits[..5].repeat(2), size.into(), PixelFormat::P010).unwrap();
    assert_eq!(words[..8], [0x40, 0, 0xc0, 0xff, 0, 0x80, 0x40, 0x55]);
    let words =
        copy(&packing(b"NC30", 2, size), &bits[..4].repeat(64), size.into(), PixelFormat::P010).unwrap();
    assert_eq!(words[..8], [0x40, 0, 0xc0, 0xff, 0, 0x80, 0x40, 0]);
}

/// Where a sample is by the kernel's documents, counted in bits. The planes share one block.
fn place(fourcc: &[u8; 4], stride: usize, height: usize, plane: usize, [x, y]: [usize; 2]) -> usize {
    let bit = match fourcc {
        b"NV15" => 10 * x,
        b"NC30" => x / 3 * 32 + x % 3 * 10,
        _ => 8 * x,
    };
    let (byte, row) = (bit / 8, plane * height + y);
    let tiled = |width: usize, rows: usize| {
        (row - y % rows) * stride + byte / width * width * rows + y % rows * width + byte % width
    };
    let byte = match fourcc {
        b"NV15" => row * stride + byte,
        b"VT12" => tiled(4, 4),
        b"ST12" => tiled(32, 32),
        b"MM21" => tiled(16, 32 >> plane),
        _ => (byte / 128 * stride + row) * 128 + byte % 128,
    };
    8 * byte + bit % 8
}

#[test]
fn any_part_of_any_format_is_what_one_sample_at_a_time_gives() {
    let size = Size::new(4320, 64);
    let memory: Vec<u8> =
        (0..1 << 20).map(|at: u32| (at.wrapping_mul(at ^ 0x9e37_79b9) >> 15) as u8).collect();
    let parts = [
        (0, 0, 384, 64),
        (0, 0, 333, 37),
        (0, 30, 4320, 5),
        (2, 2, 4201, 3),
        (6, 26, 301, 15),
        (97, 3, 290, 41),
        (128, 32, 128, 8),
        (4318, 62, 2, 2),
        (4, 4, 1, 9),
    ];
    let strides =
        [(b"NC12", 98), (b"ST12", 4352), (b"MM21", 4336), (b"VT12", 4324), (b"NV15", 5403), (b"NC30", 97)];
    for ((fourcc, stride), (left, top, width, height)) in
        strides.into_iter().flat_map(|it| parts.map(|part| (it, part)))
    {
        let (packing, rect) =
            (packing(fourcc, stride, size), Rect { left, top, size: Size::new(width, height) });
        let (format, mut expected, mut end) = (packing.unpacked(), Vec::new(), 0);
        for (plane, width, height) in [(0, width, height), (1, width.next_multiple_of(2), height.div_ceil(2))]
        {
            let corner = [left & !1, (top & !1) >> plane];
            for at in (0..height).flat_map(|y| (0..width).map(move |x| [corner[0] + x, corner[1] + y])) {
                let bit = place(fourcc, stride as usize, 64, plane, at.map(|it| it as usize));
                let word = u16::from_le_bytes([memory[bit / 8], memory[bit / 8 + 1]]) >> (bit % 8);
                match format {
                    PixelFormat::P010 => expected.extend((word << 6).to_le_bytes()),
                    _ => expected.push(word as u8),
                }
                end = end.max(bit / 8 + 1);
            }
        }
        let name = Fourcc::new(fourcc);
        // The last sample's group is needed whole, and nothing after it.
        let spare = packing.samples.group().1 - 1;
        assert!(copy(&packing, &memory[..end + spare], rect, format).unwrap() == expected, "{name} {rect:?}");
        for length in [0, end / 2, end - 1] {
            assert!(copy(&packing, &memory[..length], rect, format).is_err(), "{name} {rect:?} in {length}");
        }
    }
}

#[test]
fn a_stride_that_makes_no_sense_causes_no_panic() {
    let (size, memory) = (Size::new(260, 40), [0; 4096]);
    for (fourcc, format) in Packing::formats() {
        let copied = [1, 3, 5, 130, u32::MAX].map(|stride| {
            let planes = vec![PlaneFormat { stride, length: 0 }];
            let packing = Packing::from_v4l2(&PixFormat { planes, ..PixFormat::new(fourcc, size) });
            packing.is_some_and(|packing| copy(&packing, &memory, size.into(), format).is_ok())
        });
        assert_eq!(copied[3..], [false; 2], "{fourcc}");
    }
}
