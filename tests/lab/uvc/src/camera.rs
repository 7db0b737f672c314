//! The camera's behaviour: agreeing on a mode, and cutting frames into payloads.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::descriptors::{self, CLOCK_HZ, FORMAT, INTERVALS, SIZES, STREAMING_INTERFACE};
use crate::mjpeg::Encoder;
use crate::usbip::Request;

// Each request's type and code: USB 2.0, 9.4, and UVC 1.1, A.8.
const GET_STATUS: (u8, u8) = (0x80, 0);
const GET_DESCRIPTOR: (u8, u8) = (0x80, 6);
const SET_CONFIGURATION: (u8, u8) = (0x00, 9);
const SET_INTERFACE: (u8, u8) = (0x01, 11);
const CLEAR_HALT: (u8, u8) = (0x02, 1);
const SET_CUR: (u8, u8) = (0x21, 0x01);
const GET_CUR: (u8, u8) = (0xa1, 0x81);
const GET_MIN: (u8, u8) = (0xa1, 0x82);
const GET_MAX: (u8, u8) = (0xa1, 0x83);
const GET_DEF: (u8, u8) = (0xa1, 0x87);
// The streaming interface's controls, as a request's value.
const PROBE: u16 = 0x0100;
const COMMIT: u16 = 0x0200;

/// As much as `uvcvideo` reads at once, so that each read is one payload.
const PAYLOAD_BYTES: u32 = 16 * 1024;
// A payload's header: UVC 1.1, 2.4.3.3.
const HEADER_BYTES: u8 = 2;
const END_OF_FRAME: u8 = 0x02;
const END_OF_HEADER: u8 = 0x80;

/// A frame size and interval.
#[derive(Clone, Copy)]
struct Mode {
    /// An index in [`SIZES`].
    size: usize,
    interval: u32,
}

impl Default for Mode {
    fn default() -> Self {
        Self { size: 0, interval: INTERVALS[0] }
    }
}

impl Mode {
    /// The nearest mode to what a probe or commit control asks for (UVC 1.1, 4.3.1.1).
    fn parse(control: &[u8]) -> Option<Self> {
        let &[_, _, FORMAT, frame, a, b, c, d, ..] = control else { return None };
        let size = usize::from(frame).checked_sub(1).filter(|&size| size < SIZES.len())?;
        let asked = u32::from_le_bytes([a, b, c, d]);
        Some(Self { size, interval: INTERVALS.into_iter().min_by_key(|interval| interval.abs_diff(asked))? })
    }

    fn to_control(self) -> Vec<u8> {
        let (no_hints, no_compression_settings, no_framing_or_versions) = ([0; 2], [0; 10], [0; 4]);
        [
            no_hints.as_slice(),
            &[FORMAT, self.size as u8 + 1],
            &self.interval.to_le_bytes(),
            &no_compression_settings,
            &descriptors::frame_bytes(SIZES[self.size]).to_le_bytes(),
            &PAYLOAD_BYTES.to_le_bytes(),
            &CLOCK_HZ.to_le_bytes(),
            &no_framing_or_versions,
        ]
        .concat()
    }
}

pub struct Camera {
    /// One for each of [`SIZES`].
    encoders: [Encoder; SIZES.len()],
    probed: Mode,
    stream: Option<Stream>,
}

impl Camera {
    /// Encodes a frame of each size beforehand. On a busy emulated processor that takes seconds, which a
    /// program would take for a dead camera.
    pub fn new() -> Result<Self> {
        let mut encoders = SIZES.map(Encoder::new);
        encoders.iter_mut().try_for_each(|encoder| encoder.frame(0).map(drop))?;
        Ok(Self { encoders, probed: Mode::default(), stream: None })
    }

    /// The answer to a control request, or `None` to refuse it.
    pub fn answer(&mut self, request: &Request) -> Option<Vec<u8>> {
        let control = (request.index == STREAMING_INTERFACE.into()).then_some(request.value);
        match ((request.kind, request.code), control) {
            (GET_STATUS, _) => return Some(vec![0, 0]),
            (GET_DESCRIPTOR, _) => {
                let [index, kind] = request.value.to_le_bytes();
                return descriptors::get(kind, index);
            }
            (GET_CUR | GET_MIN | GET_MAX, Some(PROBE)) => return Some(self.probed.to_control()),
            (GET_DEF, Some(PROBE)) => return Some(Mode::default().to_control()),
            (SET_CUR, Some(PROBE)) => self.probed = Mode::parse(&request.data)?,
            // A bulk camera streams from the commit until the host clears the endpoint's halt.
            (SET_CUR, Some(COMMIT)) => self.stream = Some(Stream::new(Mode::parse(&request.data)?)),
            (CLEAR_HALT | SET_CONFIGURATION | SET_INTERFACE, _) => self.stream = None,
            _ => return None,
        }
        Some(Vec::new())
    }

    /// When there will be a payload to send, if the camera is streaming.
    pub fn next_payload_due(&self) -> Option<Instant> {
        self.stream.as_ref().map(|stream| stream.due)
    }

    /// The next payload, of at most `length` bytes.
    pub fn next_payload(&mut self, length: usize) -> Result<Vec<u8>> {
        let stream = self.stream.as_mut().context("the camera is not streaming")?;
        stream.next_payload(&mut self.encoders[stream.size], length)
    }
}

struct Stream {
    /// An index in [`SIZES`].
    size: usize,
    interval: Duration,
    /// The number of the frame that is being sent, when it was due, and what is left of it.
    frame: u32,
    due: Instant,
    unsent: VecDeque<u8>,
}

impl Stream {
    fn new(mode: Mode) -> Self {
        let interval = Duration::from_nanos(100) * mode.interval;
        Self { size: mode.size, interval, frame: 0, due: Instant::now(), unsent: VecDeque::new() }
    }

    fn next_payload(&mut self, encoder: &mut Encoder, length: usize) -> Result<Vec<u8>> {
        if self.unsent.is_empty() {
            self.unsent = encoder.frame(self.frame)?.into();
        }
        let room = length.min(PAYLOAD_BYTES as usize).saturating_sub(HEADER_BYTES.into());
        let is_last = self.unsent.len() <= room;
        let frame_id = (self.frame % 2) as u8;
        let mut payload =
            vec![HEADER_BYTES, END_OF_HEADER | frame_id | if is_last { END_OF_FRAME } else { 0 }];
        payload.extend(self.unsent.drain(..room.min(self.unsent.len())));
        if is_last {
            self.frame += 1;
            // A camera that has fallen behind does not catch up in a burst.
            self.due = Instant::now().max(self.due + self.interval);
        }
        Ok(payload)
    }
}
