//! JPEG frames as USB cameras send them: 4:2:2, with restart markers, and without Huffman tables.
//!
//! A restart marker ends each row of blocks, so a row's code stands alone and only changed rows are coded
//! again.

use std::ops::Range;
use std::sync::LazyLock;
use std::{ptr, slice};

use lab_scene::Scene;

use crate::refusal::{Refusal, Result};
use crate::sys::jpeg::*;

const QUALITY: i32 = 88;
const BLOCK_HEIGHT: usize = 8;
const MARKER: u8 = 0xff;
const HUFFMAN_TABLE: u8 = 0xc4;
const RESTARTS: Range<u8> = 0xd0..0xd8;
const END_OF_IMAGE: u8 = 0xd9;
const START_OF_SCAN: u8 = 0xda;
const PRIVATE_SEGMENTS: [(u8, &[u8]); 3] = [(0xe0, b"AVI1\0"), (0xe4, b""), (0xfe, b"")];

pub struct Mjpeg {
    library: &'static Library,
    height: usize,
    header: Vec<u8>,
    /// The code of each row of blocks.
    strips: Vec<Vec<u8>>,
}

impl Mjpeg {
    pub fn new(scene: &Scene, height: usize) -> Result<Self> {
        // SAFETY: the name is that of the development package, whose headers the bindings came from.
        static LIBRARY: LazyLock<Option<Library>> =
            LazyLock::new(|| unsafe { Library::new("libjpeg.so") }.ok());
        let library =
            LIBRARY.as_ref().ok_or(Refusal { errno: libc::EIO, reason: "libjpeg.so cannot be loaded" })?;
        let (header, strips) = split(&compress(library, scene, 0..height));
        Ok(Self { library, height, header, strips })
    }

    /// Adds what cameras put before the picture: an AVI1 mark, a maker's data and a comment.
    pub fn add_private_segments(&mut self) {
        let segments = PRIVATE_SEGMENTS.iter().flat_map(|&(marker, name)| {
            let body = [name, lab_scene::PRIVATE_TEXT].concat();
            [&[MARKER, marker][..], &(body.len() as u16 + 2).to_be_bytes(), &body].concat()
        });
        self.header.splice(2..2, segments);
    }

    /// The scene's JPEG, given that only `changed` rows differ from the last time.
    pub fn frame(&mut self, scene: &Scene, changed: Range<usize>) -> Vec<u8> {
        let strips = changed.start / BLOCK_HEIGHT..changed.end.div_ceil(BLOCK_HEIGHT);
        let rows = strips.start * BLOCK_HEIGHT..self.height.min(strips.end * BLOCK_HEIGHT);
        self.strips.splice(strips, split(&compress(self.library, scene, rows)).1);
        let mut frame = self.header.clone();
        for (strip, restart) in self.strips.iter().zip(RESTARTS.cycle()) {
            frame.extend_from_slice(strip);
            frame.extend([MARKER, restart]);
        }
        frame.pop();
        frame.push(END_OF_IMAGE);
        frame
    }
}

/// A JPEG file's header without its Huffman tables, and the code between its restart markers.
fn split(file: &[u8]) -> (Vec<u8>, Vec<Vec<u8>>) {
    let (mut header, mut rest) = (file[..2].to_vec(), &file[2..]);
    loop {
        let (segment, after) = rest.split_at(2 + usize::from(u16::from_be_bytes([rest[2], rest[3]])));
        rest = after;
        if segment[1] != HUFFMAN_TABLE {
            header.extend_from_slice(segment);
        }
        if segment[1] == START_OF_SCAN {
            break;
        }
    }
    let mut strips = Vec::new();
    // In the code, a byte with the value of a marker is followed by zero.
    while let Some(end) = rest.windows(2).position(|pair| pair[0] == MARKER && pair[1] != 0) {
        strips.push(rest[..end].to_vec());
        rest = &rest[end + 2..];
    }
    (header, strips)
}

/// Some rows of the scene as a JPEG file of their own.
fn compress(library: &Library, scene: &Scene, rows: Range<usize>) -> Vec<u8> {
    let width = scene.row(0)[0].len();
    let (mut errors, mut state) = (jpeg_error_mgr::default(), jpeg_compress_struct::default());
    let (mut file, mut length) = (ptr::null_mut(), 0);
    let mut line = vec![[0_u8; 3]; width];
    // SAFETY: libjpeg's documented sequence. All that it is given outlives `state`, and a line has `width`
    // pixels.
    unsafe {
        state.err = library.jpeg_std_error(&mut errors);
        library.jpeg_CreateCompress(&mut state, JPEG_LIB_VERSION as i32, size_of_val(&state));
        library.jpeg_mem_dest(&mut state, &mut file, &mut length);
        (state.image_width, state.image_height) = (width as u32, rows.len() as u32);
        (state.input_components, state.in_color_space) = (3, JCS_YCbCr);
        library.jpeg_set_defaults(&mut state);
        library.jpeg_set_quality(&mut state, QUALITY, 1);
        ((*state.comp_info).v_samp_factor, state.restart_in_rows, state.write_JFIF_header) = (1, 1, 0);
        library.jpeg_start_compress(&mut state, 1);
        for row in rows {
            let [luma, cb, cr] = scene.row(row);
            line.iter_mut().enumerate().for_each(|(x, pixel)| *pixel = [luma[x], cb[x / 2], cr[x / 2]]);
            library.jpeg_write_scanlines(&mut state, &mut line.as_mut_ptr().cast(), 1);
        }
        library.jpeg_finish_compress(&mut state);
        library.jpeg_destroy_compress(&mut state);
        let copy = slice::from_raw_parts(file, length as usize).to_vec();
        libc::free(file.cast());
        copy
    }
}
