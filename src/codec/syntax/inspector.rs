//! Follows a stream of any format, one input buffer at a time.

use super::{av1, fwht, h263, h264, hevc, mpeg2, mpeg4, vp8, vp9, HdrStatic, Result, Sequence, Unit};
use crate::codec::Codec;

/// Follows a stream of one format.
pub(super) trait Scanner: Send {
    /// Notes in `unit` what `bytes` hold, and brings `sequence` up to date. What was noted before an error
    /// stands.
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()>;

    /// Forgets earlier pictures.
    fn flush(&mut self) {}
}

/// Scans every part of a unit, so that a damaged one does not hide those after it. Gives the first error.
pub(super) fn scan_each<T>(
    parts: impl IntoIterator<Item = T>,
    mut scan: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let mut result = Ok(());
    for part in parts {
        result = result.and(scan(part));
    }
    result
}

/// Tells what each buffer of a stream holds.
pub struct Inspector {
    scanner: Box<dyn Scanner>,
    sequence: Option<Sequence>,
    hdr_static: Option<HdrStatic>,
    /// The part of `hdr_static` that came after the last picture, and so belongs to the next.
    hdr_since_picture: Option<HdrStatic>,
}

impl Inspector {
    /// For a stream that has not begun.
    pub fn new(codec: Codec) -> Self {
        let scanner: Box<dyn Scanner> = match codec {
            Codec::H264 => Box::<h264::Scanner>::default(),
            Codec::Hevc => Box::<hevc::Scanner>::default(),
            Codec::Vp8 => Box::new(vp8::Scanner),
            Codec::Vp9 => Box::<vp9::Scanner>::default(),
            Codec::Av1 => Box::<av1::Scanner>::default(),
            Codec::Mpeg2 => Box::<mpeg2::Scanner>::default(),
            Codec::Mpeg4 => Box::<mpeg4::Scanner>::default(),
            Codec::H263 => Box::new(h263::Scanner),
            Codec::Fwht => Box::new(fwht::Scanner),
        };
        Self { scanner, sequence: None, hdr_static: None, hdr_since_picture: None }
    }

    /// Reads an access unit, temporal unit, superframe or codec config. What cannot be read is left at its
    /// default.
    pub fn inspect(&mut self, bytes: &[u8]) -> Unit {
        let mut unit = Unit::default();
        let signal = |sequence: &Option<Sequence>| sequence.as_ref().map(|s| (s.colour, s.bit_depth));
        let signal_before = signal(&self.sequence);
        if let Err(error) = self.scanner.scan(bytes, &mut unit, &mut self.sequence) {
            log::debug!("in a unit of {} bytes, {error}", bytes.len());
        }
        // Containers often give static metadata once, so it outlasts key frames and changes of size.
        if signal(&self.sequence) != signal_before {
            self.hdr_static = self.hdr_since_picture;
        }
        self.hdr_static = HdrStatic::merge(unit.hdr_static, self.hdr_static);
        self.hdr_since_picture =
            HdrStatic::merge(unit.hdr_static, self.hdr_since_picture).filter(|_| !unit.has_picture);
        Unit { hdr_static: self.hdr_static, ..unit }
    }

    /// The sequence in force for the last unit. In H.264 and HEVC that is the one that the last picture
    /// refers to, or the latest while no picture has come since the start or a flush.
    pub fn sequence(&self) -> Option<&Sequence> {
        self.sequence.as_ref()
    }

    /// Forgets earlier pictures, as after a seek, and keeps parameter sets.
    pub fn flush(&mut self) {
        self.scanner.flush();
    }
}
