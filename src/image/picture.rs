//! Views of pixels. Every plane is checked against its memory once, when the view is made, so that the
//! code which walks rows need not check again.

use std::marker::PhantomData;
use std::ptr;

use super::{Error, Layout, PixelFormat, Rect, Result, Size};

/// The first row of a plane and the distance to the next, as libyuv takes them.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct RawPlane {
    pub data: *mut u8,
    pub stride: i32,
}

/// Pixels to read.
#[derive(Clone, Copy, Debug)]
pub struct Picture<'a> {
    format: PixelFormat,
    size: Size,
    /// Each plane that the format has is valid for its whole extent at `size`, for `'a`.
    planes: [RawPlane; 3],
    memory: PhantomData<&'a [u8]>,
}

/// Pixels to write.
#[derive(Debug)]
pub struct PictureMut<'a> {
    view: Picture<'a>,
    memory: PhantomData<&'a mut [u8]>,
}

impl<'a> Picture<'a> {
    /// A view of `blocks`: one block of memory, or one for each plane where the layout says so.
    pub fn new(layout: &Layout, blocks: impl IntoIterator<Item = &'a [u8]>) -> Result<Self> {
        Self::checked(layout, blocks.into_iter().map(|block| (block.as_ptr().cast_mut(), block.len())))
    }

    fn checked(layout: &Layout, blocks: impl Iterator<Item = (*mut u8, usize)>) -> Result<Self> {
        let mut memory = [(ptr::null_mut(), 0); 3];
        memory.iter_mut().zip(blocks).for_each(|(slot, block)| *slot = block);
        let mut planes = [RawPlane { data: ptr::null_mut(), stride: 0 }; 3];
        for ((raw, plane), end) in planes.iter_mut().zip(&layout.planes).zip(layout.ends()) {
            let block = end.and_then(|(block, end)| memory.get(block).filter(|(_, length)| end <= *length));
            let (start, _) = block.ok_or(Error::OutOfBounds { format: layout.format, size: layout.size })?;
            *raw = RawPlane { data: start.wrapping_add(plane.offset), stride: plane.stride as i32 };
        }
        Ok(Self { format: layout.format, size: layout.size, planes, memory: PhantomData })
    }

    /// The arrangement of its samples.
    pub fn format(&self) -> PixelFormat {
        self.format
    }

    /// Its size in pixels.
    pub fn size(&self) -> Size {
        self.size
    }

    /// A part of it. Where chroma is subsampled, the corner moves back to the nearest chroma sample.
    pub fn crop(mut self, rect: Rect) -> Result<Self> {
        if !rect.fits(self.size) || rect.size.area() == 0 {
            return Err(Error::OutOfBounds { format: self.format, size: rect.size });
        }
        let cells = self.format.cells();
        let left = cells.iter().fold(rect.left, |left, cell| left - left % cell.columns);
        let top = cells.iter().fold(rect.top, |top, cell| top - top % cell.rows);
        for (plane, cell) in self.planes.iter_mut().zip(cells) {
            let (row, column) = ((top / cell.rows) as usize, (left / cell.columns) as usize);
            plane.data = plane.data.wrapping_add(row * plane.stride as usize + column * cell.bytes);
        }
        self.size = rect.size;
        Ok(self)
    }

    /// The same, but a plane of luma alone starts just where `rect` does, up to a pixel after its chroma.
    /// That is less visible in an enlarged picture than a corner that jumps by two pixels.
    pub fn crop_finely(self, rect: Rect) -> Result<Self> {
        let mut part = self.crop(rect)?;
        if self.format.is_yuv420() {
            let luma = &mut part.planes[0];
            luma.data = luma
                .data
                .wrapping_add((rect.top % 2) as usize * luma.stride as usize + (rect.left % 2) as usize);
        }
        Ok(part)
    }

    /// The rows of one plane, without padding. A plane that the format lacks has none.
    pub fn rows(&self, plane: usize) -> impl Iterator<Item = &'a [u8]> {
        // SAFETY: each row lies in memory that was borrowed for `'a` when the view was checked.
        self.raw_rows(plane).map(|(data, length)| unsafe { std::slice::from_raw_parts(data, length) })
    }

    fn raw_rows(&self, plane: usize) -> impl Iterator<Item = (*mut u8, usize)> {
        let found = self.format.cells().get(plane).map(|cell| (self.planes[plane], cell.extent(self.size)));
        found.into_iter().flat_map(|(plane, (length, rows))| {
            (0..rows).map(move |row| (plane.data.wrapping_add(row * plane.stride as usize), length))
        })
    }

    pub(super) fn planes(&self) -> [RawPlane; 3] {
        self.planes
    }
}

impl<'a> PictureMut<'a> {
    /// A view of `blocks`: one block of memory, or one for each plane where the layout says so.
    pub fn new(layout: &Layout, blocks: impl IntoIterator<Item = &'a mut [u8]>) -> Result<Self> {
        let view =
            Picture::checked(layout, blocks.into_iter().map(|block| (block.as_mut_ptr(), block.len())))?;
        Ok(Self { view, memory: PhantomData })
    }

    /// The same pixels, to read.
    pub fn as_picture(&self) -> Picture<'_> {
        self.view
    }

    /// The same pixels, for as long as `self` is borrowed.
    pub fn reborrow(&mut self) -> PictureMut<'_> {
        PictureMut { view: self.view, memory: PhantomData }
    }

    /// The arrangement of its samples.
    pub fn format(&self) -> PixelFormat {
        self.view.format
    }

    /// Its size in pixels.
    pub fn size(&self) -> Size {
        self.view.size
    }

    /// A part of it, as [`Picture::crop`] gives.
    pub fn crop(self, rect: Rect) -> Result<Self> {
        Ok(Self { view: self.view.crop(rect)?, memory: PhantomData })
    }

    /// The rows of one plane, without padding. A plane that the format lacks has none.
    pub fn rows_mut(&mut self, plane: usize) -> impl Iterator<Item = &mut [u8]> {
        // SAFETY: each row lies in memory that is exclusively ours while `self` is borrowed, and the rows of
        // one plane do not overlap, because a stride is never less than a row.
        self.view
            .raw_rows(plane)
            .map(|(data, length)| unsafe { std::slice::from_raw_parts_mut(data, length) })
    }

    pub(super) fn planes(&mut self) -> [RawPlane; 3] {
        self.view.planes
    }
}

/// Pixels in memory of our own, which is kept when the picture changes size.
#[derive(Debug)]
pub struct Image {
    layout: Layout,
    bytes: Vec<u8>,
}

impl Default for Image {
    fn default() -> Self {
        Self { layout: Layout::packed(PixelFormat::I420, Size::default()), bytes: Vec::new() }
    }
}

impl Image {
    /// Makes room for a picture with no padding, and gives it to be filled.
    pub fn reshape(&mut self, format: PixelFormat, size: Size) -> Result<PictureMut<'_>> {
        self.layout = Layout::packed(format, size);
        let (_, length) = self.layout.ends().last().flatten().ok_or(Error::OutOfBounds { format, size })?;
        self.bytes.resize(length, 0);
        PictureMut::new(&self.layout, [&mut self.bytes[..]])
    }

    /// The picture that it holds.
    pub fn picture(&self) -> Result<Picture<'_>> {
        Picture::new(&self.layout, [&self.bytes[..]])
    }

    /// Its planes, one after the other.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A picture whose bytes have no pattern.
    pub fn noise(format: PixelFormat, size: Size) -> Image {
        let mut image = Image::default();
        image.reshape(format, size).unwrap();
        for (byte, place) in image.bytes_mut().iter_mut().zip(1u32..) {
            *byte = (place.wrapping_mul(0x9e37_79b9).rotate_left(13).wrapping_mul(0x85eb_ca6b) >> 24) as u8;
        }
        image
    }

    #[test]
    fn a_layout_that_reaches_outside_its_memory_is_refused() {
        let good = Layout::packed(PixelFormat::Nv12, Size::new(5, 3));
        let memory = [0; 15 + 12];
        assert!(Picture::new(&good, [&memory[..]]).is_ok());
        assert!(Picture::new(&good, [&memory[1..]]).is_err());
        let breaks: [fn(&mut Layout); 5] = [
            |layout| layout.planes[0].stride = 4,
            |layout| layout.planes[0].stride = usize::MAX,
            |layout| layout.planes[1].offset = usize::MAX,
            |layout| layout.planes[1].block = 1,
            |layout| layout.size.height = 0,
        ];
        for break_it in breaks {
            let mut layout = good;
            break_it(&mut layout);
            assert!(Picture::new(&layout, [&memory[..]]).is_err(), "{layout:?}");
        }
    }

    #[test]
    fn a_crop_moves_every_plane() {
        let memory: Vec<u8> = (0..24).collect();
        let whole = Picture::new(&Layout::packed(PixelFormat::Nv12, Size::new(4, 4)), [&memory[..]]).unwrap();
        let part = whole.crop(Rect { left: 2, top: 2, size: Size::new(2, 2) }).unwrap();
        assert_eq!(part.rows(0).collect::<Vec<_>>(), [[10, 11], [14, 15]]);
        assert_eq!(part.rows(1).collect::<Vec<_>>(), [[22, 23]]);
        let odd = whole.crop_finely(Rect { left: 1, top: 3, size: Size::new(3, 1) }).unwrap();
        assert_eq!(
            odd.rows(0).chain(odd.rows(1)).collect::<Vec<_>>(),
            [&[13, 14, 15][..], &[20, 21, 22, 23]]
        );
        assert!(whole.crop(Rect { left: 3, top: 0, size: Size::new(2, 2) }).is_err());
    }
}
