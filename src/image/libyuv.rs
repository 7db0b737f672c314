//! The functions of libyuv that are used. A plane is a pointer and a stride. libyuv names RGB formats
//! by the order of a little-endian word, so its ABGR is the bytes R, G, B, A.

use std::ffi::c_int;

/// `kFilterBox`: averages when shrinking by much, and is bilinear otherwise.
pub const FILTER_BOX: c_int = 3;

#[rustfmt::skip]
extern "C" {
    pub fn CopyPlane(from: *const u8, _: c_int, to: *mut u8, _: c_int, width: c_int, height: c_int);
    pub fn SwapUVPlane(from: *const u8, _: c_int, to: *mut u8, _: c_int, width: c_int, height: c_int);
    pub fn SplitUVPlane(pairs: *const u8, _: c_int, first: *mut u8, _: c_int, second: *mut u8, _: c_int,
        width: c_int, height: c_int);
    pub fn MergeUVPlane(first: *const u8, _: c_int, second: *const u8, _: c_int, pairs: *mut u8, _: c_int,
        width: c_int, height: c_int);
    pub fn ScalePlane(from: *const u8, _: c_int, from_width: c_int, from_height: c_int,
        to: *mut u8, _: c_int, width: c_int, height: c_int, filter: c_int);
    pub fn YUY2ToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn UYVYToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn YUY2ToNV12(from: *const u8, _: c_int, y: *mut u8, _: c_int, pairs: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn UYVYToNV12(from: *const u8, _: c_int, y: *mut u8, _: c_int, pairs: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn I400ToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn RAWToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn RGB24ToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn RGB565ToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn ABGRToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
    pub fn ARGBToI420(from: *const u8, _: c_int, y: *mut u8, _: c_int, u: *mut u8, _: c_int, v: *mut u8, _: c_int,
        width: c_int, height: c_int) -> c_int;
}
