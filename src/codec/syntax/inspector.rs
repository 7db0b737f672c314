//! Follows a stream of any format, one input buffer at a time.

use super::{h264, HdrStatic, Result, Sequence, Unit};
use crate::codec::Codec;

/// Follows a stream of one format.
pub(super) trait Scanner: Send {
    /// Notes in `unit` what `bytes` hold, and brings `sequence` up to date. What was noted before an error
    /// stands.
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()>;

    /// Forgets earlier pictures.
    fn flush(&mut self) {}
}

/// Tells what each buffer of a stream holds.
pub struct Inspector {
    scanner: Option<Box<dyn Scanner>>,
    sequence: Option<Sequence>,
    hdr_static: Option<HdrStatic>,
    /// The part of `hdr_static` that came after the last picture, and so belongs to the next.
    hdr_since_picture: Option<HdrStatic>,
}

impl Inspector {
    /// For a stream that has not begun.
    pub fn new(codec: Codec) -> Self {
        let scanner: Option<Box<dyn Scanner>> = match codec {
            Codec::H264 => Some(Box::<h264::Scanner>::default()),
            _ => None,
        };
        Self { scanner, sequence: None, hdr_static: None, hdr_since_picture: None }
    }

    /// Reads an access unit, temporal unit, superframe or codec config. What cannot be read is left at its
    /// default.
    pub fn inspect(&mut self, bytes: &[u8]) -> Unit {
        let mut unit = Unit::default();
        let Some(scanner) = &mut self.scanner else { return unit };
        let signal = |sequence: &Option<Sequence>| sequence.as_ref().map(|s| (s.colour, s.bit_depth));
        let signal_before = signal(&self.sequence);
        if let Err(error) = scanner.scan(bytes, &mut unit, &mut self.sequence) {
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
        if let Some(scanner) = &mut self.scanner {
            scanner.flush();
        }
    }
}
