//! The work that hardware would do: decoding, encoding and filming.

pub mod av;
pub mod bus;
mod colour;
pub mod cutting;
pub mod decode;
pub mod decoders;
pub mod encode;
pub mod footage;
pub mod formats;
mod h264;
pub mod library;
pub mod light;
mod mjpeg;
pub mod mosaic;
pub mod picture;
pub mod start_codes;
pub mod storage;
