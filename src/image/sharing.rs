//! Whether a driver can work in someone else's buffer.

use super::{Layout, Size};
use crate::v4l2::{Fourcc, PixFormat, PlaneFormat};

impl Layout {
    /// The format to ask of a driver, so that its rows are as long as these.
    pub(crate) fn to_v4l2(self, fourcc: Fourcc, size: Size) -> PixFormat {
        let planes = vec![PlaneFormat { stride: self.planes[0].stride as u32, length: 0 }];
        PixFormat { planes, ..PixFormat::new(fourcc, size) }
    }

    /// Why a driver whose format is `pix` cannot use `length` bytes that are laid out like this, if it cannot.
    pub(crate) fn misfit(&self, length: u64, pix: &PixFormat) -> Option<String> {
        let places = |layout: &Layout| layout.planes.map(|plane| (plane.offset, plane.stride));
        let (Some(written), [block]) = (Layout::from_v4l2(pix), &pix.planes[..]) else {
            return Some(format!("{} needs a buffer for each plane", pix.fourcc));
        };
        if (written.format, written.planes) != (self.format, self.planes) {
            let (driver, surface) = (places(&written), places(self));
            return Some(format!(
                "the planes' offsets and strides are {driver:?} for the driver and {surface:?} for the surface"
            ));
        }
        (length < block.length.into())
            .then(|| format!("the driver needs {} bytes and the surface's buffer has {length}", block.length))
    }
}
