//! Pixels: their formats and layouts in memory, and converting, scaling and compressing them.
//!
//! A [`Picture`] is a checked view of memory that someone else owns: a V4L2 buffer, a gralloc buffer or
//! an [`Image`]. The heavy work is libyuv's and libjpeg-turbo's, which have SIMD on every target.
//! A raw sensor's [`Mosaic`] becomes a picture in our own [`Isp`].

mod colour;
mod convert;
mod converter;
mod decoded;
pub mod exif;
mod fives;
mod format;
mod isp;
pub mod jpeg;
mod layout;
mod libyuv;
mod mosaic;
mod packed;
mod picture;
mod prefetch;
mod scale;
mod sharing;
mod vector;

pub use colour::{recolour, Colour, Matrix, Range};
pub use convert::convert;
pub use converter::Converter;
pub use decoded::{Decoded, Storage};
pub use format::PixelFormat;
pub use isp::{Isp, Recipe};
pub use layout::{Layout, Plane};
pub use mosaic::Mosaic;
pub use packed::Packing;
pub use picture::{Image, Picture, PictureMut};
pub use scale::scale;

pub use crate::v4l2::{Rect, Size};

/// Pixels that cannot be read or written as described.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A plane or a rectangle reaches outside its memory.
    #[error("a {format:?} picture of {size} does not fit its buffer")]
    OutOfBounds {
        /// The picture's format.
        format: PixelFormat,
        /// The picture's size.
        size: Size,
    },
    /// A raw frame reaches outside its memory, or has a size that no Bayer pattern has.
    #[error("a raw frame of {0} does not fit its buffer")]
    MosaicOutOfBounds(Size),
    /// There is no way from one format to the other.
    #[error("cannot convert {0:?} to {1:?}")]
    Unsupported(PixelFormat, PixelFormat),
    /// Two pictures that must be the same size are not.
    #[error("a picture of {0} does not match one of {1}")]
    SizeMismatch(Size, Size),
    /// Compressed data is damaged or cut short.
    #[error("the JPEG is damaged, or is not {0}")]
    DamagedJpeg(Size),
    /// Compressed data does not fit.
    #[error("the JPEG does not fit in {0} bytes")]
    JpegTooLarge(usize),
}

/// The result of work on pixels.
pub type Result<T> = std::result::Result<T, Error>;
