//! Elementary streams. The first headers become codec config, as they would be in an MP4, and the rest is
//! cut into access units. Such a stream has no timestamps, so they count up in decoding order.

use std::io::{BufRead, Read};

use anyhow::{ensure, Context, Result};
use v4l2_hal::codec::{Codec, Inspector};

use super::{AccessUnit, Rate, Source, Video, MAX_UNIT_SIZE};
use crate::coding::Coding;

/// What Android's extractors put before every NAL unit.
const LONG_START_CODE: [u8; 4] = [0, 0, 0, 1];
const START_CODE_SIZE: usize = 3;

/// How one format's stream is built.
pub struct Syntax {
    pub coding: &'static Coding,
    pub codec: Codec,
    /// Whether a byte that follows two zeros completes a start code.
    pub ends_start_code: fn(u8) -> bool,
    /// Its pieces are NAL units, whose trailing zeros mean nothing.
    pub has_nal_units: bool,
    /// What a piece is, by the bytes after its start code.
    pub role: fn(&[u8]) -> Role,
    /// The frame rate that a header gives, by the same.
    pub frame_rate: fn(&[u8]) -> Option<Rate>,
}

/// What a piece of a stream is to the access unit around it.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It goes before a picture, and at the start of a stream into `csd-0` or `csd-1`.
    Header(usize),
    /// It goes before a picture.
    Prefix,
    /// A picture begins with it.
    Picture,
    /// It belongs to whatever came before it.
    Extension,
    /// It stays in the access unit that it follows.
    Other,
}

/// A start code and what follows it.
struct Piece {
    bytes: Vec<u8>,
    role: Role,
}

impl Syntax {
    pub fn open(&'static self, source: Source) -> Result<Video> {
        let mut reader = Reader { syntax: self, source, start_code: Vec::new(), next: None };
        let mut inspector = Inspector::new(self.codec);
        // A recording may start anywhere; decoding starts at its first sequence.
        let (first, size) = loop {
            let unit = reader.access_unit()?;
            let unit =
                unit.with_context(|| format!("it is {} with no header that can be read", self.codec.name()))?;
            inspector.inspect(&join(&unit));
            if let Some(sequence) = inspector.sequence() {
                break (unit, sequence.size);
            }
        };
        let frame_rate = first.iter().find_map(|piece| (self.frame_rate)(self.body(&piece.bytes)));
        let frame_rate = frame_rate.unwrap_or(Rate::ASSUMED);
        let codec_config =
            [0, 1].map(|csd| join(first.iter().filter(|piece| piece.role == Role::Header(csd))));
        let codec_config = codec_config.into_iter().filter(|config| !config.is_empty()).collect();
        let first = first.into_iter().filter(|piece| !matches!(piece.role, Role::Header(_))).collect();
        let units =
            [Ok(first)].into_iter().chain(std::iter::from_fn(move || reader.access_unit().transpose()));
        let timed = units.zip(0..).map(move |(pieces, index)| {
            pieces.map(|pieces: Vec<_>| AccessUnit {
                data: join(&pieces),
                timestamp_us: frame_rate.time_of(index),
            })
        });
        Ok(Video { coding: self.coding, size, frame_rate, codec_config, units: Box::new(timed) })
    }

    fn body<'a>(&self, piece: &'a [u8]) -> &'a [u8] {
        piece
            .get(if self.has_nal_units { LONG_START_CODE.len() } else { START_CODE_SIZE }..)
            .unwrap_or_default()
    }
}

fn join<'a>(pieces: impl IntoIterator<Item = &'a Piece>) -> Vec<u8> {
    pieces.into_iter().map(|piece| &piece.bytes[..]).collect::<Vec<_>>().concat()
}

struct Reader {
    syntax: &'static Syntax,
    source: Source,
    /// The start code that ended the last piece. There is none before the first and after the last.
    start_code: Vec<u8>,
    /// The piece that ended the last access unit.
    next: Option<Piece>,
}

impl Reader {
    fn access_unit(&mut self) -> Result<Option<Vec<Piece>>> {
        let (mut pieces, mut size, mut has_picture) = (Vec::<Piece>::new(), 0, false);
        while let Some(mut piece) = self.next.take().map_or_else(|| self.piece(), |piece| Ok(Some(piece)))? {
            if has_picture && !matches!(piece.role, Role::Extension | Role::Other) {
                self.next = Some(piece);
                break;
            }
            has_picture |= piece.role == Role::Picture;
            if piece.role == Role::Extension {
                piece.role = pieces.last().map_or(Role::Other, |last| last.role);
            }
            size += piece.bytes.len();
            ensure!(size <= MAX_UNIT_SIZE, "it has a picture that is larger than any decoder takes");
            pieces.push(piece);
        }
        Ok((!pieces.is_empty()).then_some(pieces))
    }

    fn piece(&mut self) -> Result<Option<Piece>> {
        while !self.source.fill_buf()?.is_empty() {
            let is_before_first = self.start_code.is_empty();
            let mut bytes = self.read_to_start_code()?;
            if self.syntax.has_nal_units {
                bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
                bytes.insert(0, 0);
            }
            let body = self.syntax.body(&bytes);
            if !is_before_first && !body.is_empty() {
                return Ok(Some(Piece { role: (self.syntax.role)(body), bytes }));
            }
        }
        Ok(None)
    }

    /// The last start code and the bytes up to the next.
    fn read_to_start_code(&mut self) -> Result<Vec<u8>> {
        let mut bytes = std::mem::take(&mut self.start_code);
        while self.source.by_ref().take(MAX_UNIT_SIZE as u64).read_until(0, &mut bytes)? > 0 {
            ensure!(bytes.len() < MAX_UNIT_SIZE, "it has a picture that is larger than any decoder takes");
            let next = self.source.fill_buf()?.first().copied();
            if let Some(last) =
                next.filter(|&next| bytes.ends_with(&[0, 0]) && (self.syntax.ends_start_code)(next))
            {
                self.source.consume(1);
                self.start_code = vec![0, 0, last];
                bytes.truncate(bytes.len() - 2);
                break;
            }
        }
        Ok(bytes)
    }
}

/// What follows the start code that `head` begins with.
pub fn first_body(head: &[u8]) -> &[u8] {
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    head.get(zeros..).filter(|_| zeros >= 2).and_then(|rest| rest.strip_prefix(&[1])).unwrap_or_default()
}

/// Asserts that `pieces` are read as these runs of them: the codec config, and then the access units.
#[cfg(test)]
#[track_caller]
pub fn assert_cut(pieces: &[&[u8]], start_code: &[u8], config: &[&[usize]], units: &[&[usize]]) -> Video {
    let join =
        |run: &&[usize]| run.iter().flat_map(|&at| [start_code, pieces[at]]).collect::<Vec<_>>().concat();
    let all: Vec<_> = (0..pieces.len()).collect();
    let mut video = Video::open(super::source(&join(&&all[..]))).unwrap();
    assert_eq!(video.codec_config, config.iter().map(join).collect::<Vec<_>>());
    let found: Vec<_> = video.units.by_ref().map(|unit| unit.unwrap().data).collect();
    assert_eq!(found, units.iter().map(join).collect::<Vec<_>>());
    video
}
