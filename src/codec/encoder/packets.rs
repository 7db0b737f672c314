//! What an encoder's buffers hold, read from the bitstream: drivers differ in where they put headers, and
//! in whether their key-frame flag means that decoding can start there.

use super::EncoderSettings;
use crate::codec::syntax::annexb;
use crate::codec::syntax::h264::nal_type;
use crate::codec::{Codec, Inspector, Tag};

/// The coded form of one picture.
#[derive(Debug)]
pub struct Packet {
    /// The picture that it came from.
    pub tag: Tag,
    /// Whether decoding can start here, given the [`codec_config`](super::Encoder::codec_config).
    pub is_key_frame: bool,
    /// The bitstream.
    pub data: Vec<u8>,
}

/// Turns a driver's buffers into codec config and packets.
pub struct Packets {
    codec: Codec,
    inspector: Inspector,
    config: Vec<u8>,
    /// The headers in force. A driver may depart from those in `config`.
    headers: Vec<u8>,
    /// What has come since the last picture.
    before_picture: Vec<u8>,
    repeats_headers: bool,
}

impl Packets {
    pub fn new(codec: Codec, settings: &EncoderSettings) -> Self {
        let level = codec.levels().get(settings.level).filter(|_| codec == Codec::Vp9);
        Self {
            codec,
            inspector: Inspector::new(codec),
            config: level.map_or(Vec::new(), |level| vp9_codec_private(level.name)),
            headers: Vec::new(),
            before_picture: Vec::new(),
            repeats_headers: settings.repeats_headers,
        }
    }

    pub fn codec_config(&self) -> &[u8] {
        &self.config
    }

    /// The packet that a buffer completes. Headers are left out of it, unless they are asked for on key
    /// frames or are no longer those of the codec config.
    pub fn read(&mut self, tag: Tag, payload: &[u8]) -> Option<Packet> {
        let unit = self.inspector.inspect(payload);
        // Intra refresh has recovery points, after which the pictures are not whole for a while.
        let is_idr = |unit| kind(unit).is_some_and(|byte| byte & 0x1f == nal_type::IDR_SLICE);
        let is_key_frame =
            if self.codec == Codec::H264 { annexb::units(payload).any(is_idr) } else { unit.is_key };
        let packet = |data| Some(Packet { tag, is_key_frame, data });
        if !self.codec.has_separate_headers() {
            return packet(payload.to_vec());
        }
        if !unit.has_picture {
            self.before_picture.extend(payload);
            return None;
        }
        let before = std::mem::take(&mut self.before_picture);
        let units = annexb::units(&before).chain(annexb::units(payload));
        let (headers, mut rest): (Vec<_>, Vec<_>) = units.partition(|unit| is_header(self.codec, unit));
        let is_news = !contains(&self.headers, &headers);
        if is_news {
            // A picture parameter set may come alone, and needs the headers before it.
            let kept =
                annexb::units(&self.headers).filter(|old| !headers.iter().any(|new| kind(new) == kind(old)));
            self.headers = kept.chain(headers.iter().copied()).flatten().copied().collect();
        }
        if self.config.is_empty() {
            self.config.clone_from(&self.headers);
        }
        let has_departed = self.headers != self.config;
        if (is_key_frame && self.repeats_headers) || (has_departed && (is_key_frame || is_news)) {
            let delimiters = rest.iter().take_while(|unit| is_delimiter(self.codec, unit)).count();
            rest.insert(delimiters, &self.headers);
        }
        packet(rest.concat())
    }
}

/// Whether each of `units` is among those of `known`.
fn contains(known: &[u8], units: &[&[u8]]) -> bool {
    units.iter().all(|unit| annexb::units(known).any(|known| annexb::body(known) == annexb::body(unit)))
}

/// The byte that says what a unit is.
fn kind(unit: &[u8]) -> Option<u8> {
    annexb::body(unit).first().copied()
}

/// Table 7-1 of H.264 and of H.265, and table 6-3 of MPEG-4 part 2.
fn is_header(codec: Codec, unit: &[u8]) -> bool {
    kind(unit).is_some_and(|byte| match codec {
        Codec::H264 => matches!(byte & 0x1f, nal_type::SPS | nal_type::PPS),
        Codec::Hevc => matches!(byte >> 1, 32..=34),
        _ => matches!(byte, 0x00..=0x2f | 0xb0 | 0xb2 | 0xb5),
    })
}

/// An access unit delimiter must stay first.
fn is_delimiter(codec: Codec, unit: &[u8]) -> bool {
    matches!((codec, kind(unit)), (Codec::H264, Some(9)) | (Codec::Hevc, Some(0x46)))
}

/// WebM's VP9 codec feature metadata: an id, a length and a value for each feature.
fn vp9_codec_private(level: &str) -> Vec<u8> {
    const PROFILE: u8 = 0;
    const BIT_DEPTH: u8 = 8;
    const COLOCATED_420: u8 = 1;
    let level = level.parse::<f32>().map_or(0, |level| (level * 10.0).round() as u8);
    (1..).zip([PROFILE, level, BIT_DEPTH, COLOCATED_420]).flat_map(|(id, value)| [id, 1, value]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const DELIMITER: &[u8] = &[0, 0, 0, 1, 9, 0x10];
    const SPS: &[u8] = &[0, 0, 0, 1, 0x67, 0x42, 0xc0, 0x0a, 0xda, 0x79];
    const PPS: &[u8] = &[0, 0, 0, 1, 0x68, 0xce, 0x0f, 0xc8];
    const OTHER_PPS: &[u8] = &[0, 0, 0, 1, 0x68, 0xce, 0x3c, 0x80];
    const IDR: &[u8] = &[0, 0, 0, 1, 0x65, 0x88, 0x84, 0x3a];

    /// A packet, if the buffer made one, and the codec config.
    type Outcome = (Option<Vec<u8>>, Vec<u8>);

    fn reader(repeats_headers: bool) -> impl FnMut(&[&[u8]]) -> Outcome {
        let mut packets = Packets {
            codec: Codec::H264,
            inspector: Inspector::new(Codec::H264),
            config: Vec::new(),
            headers: Vec::new(),
            before_picture: Vec::new(),
            repeats_headers,
        };
        move |units| (packets.read(1, &units.concat()).map(|packet| packet.data), packets.config.clone())
    }

    #[test]
    fn headers_are_gathered_once_and_stay_in_the_stream_only_if_they_change() {
        let (mut read, config) = (reader(false), [SPS, PPS].concat());
        assert_eq!(read(&[SPS]).0, None);
        assert_eq!(read(&[PPS, IDR]), (Some(IDR.to_vec()), config.clone()));
        assert_eq!(read(&[SPS, PPS, IDR]).0, Some(IDR.to_vec()));
        let changed = Some([SPS, OTHER_PPS, IDR].concat());
        assert_eq!(read(&[OTHER_PPS, IDR]), (changed.clone(), config));
        assert_eq!(read(&[IDR]).0, changed);
    }

    #[test]
    fn repeated_headers_follow_the_delimiter() {
        let mut read = reader(true);
        read(&[SPS, PPS, IDR]);
        assert_eq!(read(&[DELIMITER, IDR]).0, Some([DELIMITER, SPS, PPS, IDR].concat()));
    }
}
