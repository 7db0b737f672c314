//! Plays the kernel's V4L2 drivers and dma-buf heap for unmodified programs, from a Board file.
//!
//! The library is preloaded. From the program down:
//!
//! - `interpose` replaces the libc calls that can name a device, and passes on all others.
//! - `paths` and `file` say what a path or a descriptor stands for, and `devfs` which nodes are plugged in.
//! - `v4l2` is the kernel's V4L2 core: ioctls, videobuf2, controls, events and requests. `media_device`
//!   gives those out.
//! - `graph` is the media controller: links, subdevices and sensors.
//! - `drivers` are the decoders, the encoder, the camera and the receiver of a sensor.
//! - `media` does their work, with libavcodec and libjpeg.
//!
//! It follows the kernel's documents and source, and shares only the Board's types with the HALs, so that one
//! misreading cannot cancel out. `docs/emulator.md` is its manual.

mod board;
mod budget;
mod devfs;
mod dmabuf;
mod drivers;
mod faults;
mod file;
mod graph;
mod instance;
mod interpose;
mod media;
mod media_device;
mod meter;
mod paths;
mod refusal;
mod signal;
mod sys;
mod v4l2;
