//! The Codec2 service on emulated boards, used as Android uses it. FFmpeg makes the streams and is the
//! judge of the pictures.

mod clips;
mod commands;
mod contract;
mod damage;
mod decoders;
mod encoding;
mod errors;
mod field;
mod formats;
mod frontends;
mod inspection;
mod lifecycle;
mod metadata;
mod samples;
mod stateless;
mod works;

const DECODER: &str = "c2.v4l2.avc.decoder";
const ENCODER: &str = "c2.v4l2.avc.encoder";
/// The least PSNR, in decibels, of a picture that has been encoded and decoded.
const GOOD_PSNR: f64 = 30.0;
