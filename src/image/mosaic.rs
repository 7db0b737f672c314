//! A raw sensor's frame: a checked view of Bayer samples, and the unpacking of its rows.

use super::fives::fives;
use super::vector::vectorised;
use super::{Error, Result, Size};
use crate::v4l2::Bayer;

/// Bayer samples to read. Both sides are even, and at least 4.
#[derive(Clone, Copy, Debug)]
pub struct Mosaic<'a> {
    bayer: Bayer,
    size: Size,
    stride: usize,
    /// The bytes of one row that hold samples.
    length: usize,
    bytes: &'a [u8],
}

/// How many samples share a group of how many bytes. A group has at least one sample of each column's colour.
fn group(bayer: Bayer) -> (usize, usize) {
    match (bayer.bits, bayer.packed) {
        (8, _) => (2, 2),
        (10, true) => (4, 5),
        (_, true) => (2, 3),
        (_, false) => (2, 4),
    }
}

impl<'a> Mosaic<'a> {
    /// A view of `bytes`, in which rows are `stride` apart.
    pub fn new(bayer: Bayer, size: Size, stride: usize, bytes: &'a [u8]) -> Result<Self> {
        let (samples, group_length) = group(bayer);
        let length = (size.width as usize).div_ceil(samples).saturating_mul(group_length);
        let end = stride.saturating_mul((size.height as usize).saturating_sub(1)).saturating_add(length);
        let is_sound =
            size.covers(Size::new(4, 4)) && (size.width | size.height) % 2 == 0 && length <= stride;
        let is_known = matches!(bayer.bits, 8 | 10 | 12) && bayer.red.iter().all(|&place| place < 2);
        (is_sound && is_known && end <= bytes.len())
            .then_some(Self { bayer, size, stride, length, bytes })
            .ok_or(Error::MosaicOutOfBounds(size))
    }

    /// Its format.
    pub fn bayer(&self) -> Bayer {
        self.bayer
    }

    /// Its size in pixels.
    pub fn size(&self) -> Size {
        self.size
    }

    /// The highest sample. All samples are read as 16 bits, with zeros below their own.
    pub fn white(&self) -> u16 {
        u16::MAX << (16 - self.bayer.bits)
    }

    fn row(&self, row: usize) -> &'a [u8] {
        &self.bytes[row.min(self.size.height as usize - 1) * self.stride..][..self.length]
    }

    /// The memory of `count` rows from `first` on, as far as there is any.
    pub(super) fn rows(&self, first: usize, count: usize) -> &'a [u8] {
        let rest = self.bytes.get(first.saturating_mul(self.stride)..).unwrap_or_default();
        &rest[..rest.len().min(count.saturating_mul(self.stride))]
    }

    /// The red, the two greens and the blue of one cell of 2 by 2, or of the nearest.
    pub fn cell(&self, column: usize, row: usize) -> [u16; 4] {
        let (samples, length) = group(self.bayer);
        let column = column.min(self.size.width as usize / 2 - 1);
        let (first, within) = (column * 2 / samples * length, column % (samples / 2));
        let pair = |row| {
            let (mut even, mut odd) = ([0; 2], [0; 2]);
            unpack(self.bayer, &self.row(row)[first..][..length], &mut even, &mut odd);
            [even[within], odd[within]]
        };
        let (top, [x, y]) = (row.min(self.size.height as usize / 2 - 1) * 2, self.bayer.red);
        let (red_row, blue_row) = (pair(top + y), pair(top + 1 - y));
        [red_row[x], red_row[1 - x], blue_row[x], blue_row[1 - x]]
    }

    /// Writes the samples of a row's even and of its odd columns. Each slice needs room for one more than it
    /// gets.
    ///
    /// The row goes through `copy`: a driver's memory may not be cached, and is then fast only in long reads.
    pub(super) fn unpack_row(&self, row: usize, copy: &mut Vec<u8>, even: &mut [u16], odd: &mut [u16]) {
        self.row(row).clone_into(copy);
        unpack_many(self.bayer, copy, even, odd);
    }
}

vectorised! {
    fn unpack_many(bayer: Bayer, bytes: &[u8], even: &mut [u16], odd: &mut [u16]) {
        unpack(bayer, bytes, even, odd);
    }
}

#[inline(always)]
fn unpack(bayer: Bayer, bytes: &[u8], even: &mut [u16], odd: &mut [u16]) {
    #[inline(always)]
    fn pairs<const N: usize>(
        bytes: &[u8],
        even: &mut [u16],
        odd: &mut [u16],
        read: impl Fn(&[u8]) -> [u16; 2],
    ) {
        for (group, (even, odd)) in bytes.chunks_exact(N).zip(even.iter_mut().zip(odd)) {
            [*even, *odd] = read(group);
        }
    }
    let word = |low, high| u16::from_le_bytes([low, high]);
    match (bayer.bits, bayer.packed) {
        (8, _) => pairs::<2>(bytes, even, odd, |group| {
            let both = word(group[0], group[1]);
            [both << 8, both & 0xff00]
        }),
        (10, true) => unpack_ten_bits(bytes, even, odd),
        (_, true) => pairs::<3>(bytes, even, odd, |group| {
            [word(group[2] << 4, group[0]), word(group[2] & 0xf0, group[1])]
        }),
        (10, false) => pairs::<4>(bytes, even, odd, |group| {
            [word(group[0], group[1]) << 6, word(group[2], group[3]) << 6]
        }),
        (_, false) => pairs::<4>(bytes, even, odd, |group| {
            [word(group[0], group[1]) << 4, word(group[2], group[3]) << 4]
        }),
    }
}

/// Two samples at a time are worked on in the halves of a word.
#[inline(always)]
fn unpack_ten_bits(bytes: &[u8], even: &mut [u16], odd: &mut [u16]) {
    #[inline(always)]
    fn groups(groups: impl Iterator<Item = u64>, even: &mut [u16], odd: &mut [u16]) {
        const HIGH: u32 = 0xff00_ff00;
        const LOW: u32 = 0x00c0_00c0;
        for (group, (even, odd)) in groups.zip(even.chunks_exact_mut(2).zip(odd.chunks_exact_mut(2))) {
            let (high, low) = (group as u32, (group >> 32) as u32 & 0xff);
            let low = low | low << 12;
            let (evens, odds) = (high << 8 & HIGH | low << 6 & LOW, high & HIGH | low << 4 & LOW);
            // SAFETY: each chunk is two `u16`s, which is the four bytes that are written. Android is
            // little-endian.
            unsafe {
                even.as_mut_ptr().cast::<u32>().write_unaligned(evens);
                odd.as_mut_ptr().cast::<u32>().write_unaligned(odds);
            }
        }
    }
    let (most, rest) = fives(bytes);
    let done = 2 * most.len();
    groups(most, even, odd);
    let last = rest
        .chunks_exact(5)
        .map(|group| group.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)));
    groups(last, &mut even[done..], &mut odd[done..]);
}
