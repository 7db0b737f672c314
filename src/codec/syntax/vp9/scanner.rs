//! Follows VP9 frames and the sizes of their references.

use super::{frames, ColorConfig, FrameStart, Header, NUM_REF_FRAMES};
use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::{inspector, ColourDescription, Error, Result, Sequence, Unit};
use crate::codec::Profile;
use crate::v4l2::Size;

/// H.273's matrix for each `color_space`. VP9 says nothing of primaries or transfer.
const MATRICES: [u8; 8] = [2, 5, 1, 6, 7, 9, 2, 0];

/// A flush leaves the slots alone: the key frame that follows it fills them all.
#[derive(Default)]
pub struct Scanner {
    ref_sizes: [Option<Size>; NUM_REF_FRAMES],
}

impl inspector::Scanner for Scanner {
    fn scan(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        // A CodecPrivate starts with a small feature number, which is no frame marker.
        inspector::scan_each(frames(bytes)?, |frame| self.scan_frame(frame, unit, sequence))
    }
}

impl Scanner {
    fn scan_frame(&mut self, bytes: &[u8], unit: &mut Unit, sequence: &mut Option<Sequence>) -> Result<()> {
        let header = Header::parse(&mut Reader::new(bytes), &self.ref_sizes);
        // A frame that lacks its reference is a frame all the same.
        let first_in_unit = !unit.has_picture;
        unit.has_picture |= matches!(header, Ok(_) | Err(Error::Missing(_)));
        let (size, is_shown) = match header? {
            Header::ShowExisting { frame_to_show_map_idx: slot } => {
                (self.ref_sizes[usize::from(slot)].ok_or(Error::Missing("frame to show"))?, true)
            }
            Header::Frame(frame) => {
                unit.is_key |= first_in_unit && frame.is_key_frame;
                frame.refresh(&mut self.ref_sizes);
                let implied = (frame.intra_only && sequence.is_none()).then_some(ColorConfig::PROFILE_0);
                if let Some(config) = frame.color_config.or(implied) {
                    *sequence = Some(sequence_of(&frame, config));
                }
                (frame.size, frame.show_frame)
            }
        };
        if is_shown {
            unit.show_frame();
        }
        if let Some(sequence) = sequence {
            sequence.size = size;
        }
        Ok(())
    }
}

fn sequence_of(frame: &FrameStart, config: ColorConfig) -> Sequence {
    let profile = match frame.profile {
        0 => Some(Profile::Vp9Profile0),
        2 => Some(Profile::Vp9Profile2),
        _ => None,
    };
    Sequence {
        bit_depth: config.bit_depth,
        is_420: config.subsampling_x && config.subsampling_y,
        colour: ColourDescription {
            matrix: MATRICES[usize::from(config.color_space)],
            full_range: Some(config.color_range),
            ..ColourDescription::default()
        },
        ..Sequence::plain(profile, frame.size)
    }
}
