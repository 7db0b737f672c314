//! The streams that `LAB_STREAM` names. A request lacks headers that libavcodec needs, so its bitstream is
//! looked up in them, and its picture is the one that libavcodec makes of that place in the file.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;
use std::path::PathBuf;
use std::{env, fs};

use super::av::Frame;
use super::cutting::Cut;
use super::decode::Engine;
use super::decoders::{Decoding, Parser, Release};
use crate::refusal::Result;

/// How many units may pass before a reordered frame comes out.
const REORDERING: usize = 64;
/// Frames that have had their turn are kept for a seek, up to this many.
const KEPT: usize = 64;

/// How to tell where a hidden frame is shown: the reference slots that it goes to, and what a unit shows.
pub struct Hidden {
    pub slots: u8,
    pub shows: fn(&[u8]) -> Option<u8>,
}

struct Stream {
    path: PathBuf,
    bytes: Vec<u8>,
    units: Vec<Range<usize>>,
}

impl Stream {
    fn unit(&self, index: usize) -> &[u8] {
        &self.bytes[self.units[index].clone()]
    }

    /// The first unit from `start` on, and then from the beginning, that has all of `parts` in it.
    fn find(&self, parts: &[&[u8]], start: usize) -> Option<usize> {
        let mut order = (start..self.units.len()).chain(0..start.min(self.units.len()));
        order.find(|&index| parts.iter().all(|part| contains(self.unit(index), part)))
    }
}

fn contains(whole: &[u8], part: &[u8]) -> bool {
    // SAFETY: two slices, each with its length.
    !unsafe { libc::memmem(whole.as_ptr().cast(), whole.len(), part.as_ptr().cast(), part.len()) }.is_null()
}

/// libavcodec on its way through one stream.
struct Player {
    engine: Engine,
    parser: Box<dyn Parser>,
    /// How many units it has been given.
    fed: usize,
    /// By the unit that each came from.
    frames: BTreeMap<usize, Frame>,
    dropped: BTreeSet<usize>,
}

impl Player {
    fn new(decoding: &'static Decoding) -> Result<Self> {
        let (frames, dropped) = Default::default();
        Ok(Self { engine: Engine::new(decoding)?, parser: (decoding.parser)(), fed: 0, frames, dropped })
    }

    /// Decodes until the frame of unit `wanted` has come, or unit `limit` has been given.
    fn run(&mut self, stream: &Stream, wanted: usize, limit: usize) -> Result<()> {
        while !self.frames.contains_key(&wanted) && self.fed <= limit.min(stream.units.len()) {
            let mut frames = VecDeque::new();
            if self.fed == stream.units.len() {
                self.engine.restart(&mut frames)?;
            } else if let Ok(unit) = self.parser.inspect(stream.unit(self.fed)) {
                self.engine.decode(stream.unit(self.fed), &unit, self.fed as i64, &mut frames)?;
            }
            self.fed += 1;
            self.frames.extend(frames.into_iter().map(|frame| (frame.number() as usize, frame)));
            while self.frames.range(..wanted).count() > KEPT {
                self.dropped.extend(self.frames.pop_first().map(|(unit, _)| unit));
            }
        }
        Ok(())
    }
}

pub struct Library {
    decoding: &'static Decoding,
    cut: Cut,
    /// The first is the one that was found in last.
    streams: Vec<Stream>,
    /// The unit that was found last.
    place: Option<usize>,
    player: Option<Player>,
}

impl Library {
    pub fn new(decoding: &'static Decoding, cut: Cut) -> Self {
        Self { decoding, cut, streams: Vec::new(), place: None, player: None }
    }

    /// Goes to the unit that has all of `parts`, trying first the next, or if it `continues` the same. Says
    /// whether there is one.
    pub fn seek(&mut self, parts: &[&[u8]], continues: bool) -> bool {
        let next = self.place.map_or(0, |place| place + usize::from(!continues));
        let search = |streams: &[Stream]| {
            let start = |index| if index == 0 { next } else { 0 };
            (0..streams.len()).find_map(|index| Some((index, streams[index].find(parts, start(index))?)))
        };
        let found = search(&self.streams).or_else(|| {
            self.load();
            search(&self.streams)
        });
        let Some((index, unit)) = found else { return false };
        if index > 0 {
            self.streams.swap(0, index);
            self.player = None;
        }
        self.place = Some(unit);
        true
    }

    /// The picture of the unit that was found. A second field has none, nor has a frame that is never shown.
    pub fn picture(&mut self, hidden: Option<&Hidden>) -> Result<Option<&Frame>> {
        let (Some(stream), Some(place)) = (self.streams.first(), self.place) else { return Ok(None) };
        let is_shown_by = |unit| match hidden {
            Some(Hidden { slots, shows }) => {
                shows(stream.unit(unit)).is_some_and(|slot| slots >> slot & 1 != 0)
            }
            None => true,
        };
        let Some(wanted) = (place..stream.units.len()).find(|&unit| is_shown_by(unit)) else {
            return Ok(None);
        };
        let usable = self.player.take().filter(|player| !player.dropped.contains(&wanted));
        let player = self.player.insert(usable.map_or_else(|| Player::new(self.decoding), Ok)?);
        let delay = if self.decoding.release == Release::Needless { 0 } else { REORDERING };
        player.run(stream, wanted, wanted + delay)?;
        Ok(player.frames.get(&wanted))
    }

    /// Reads the files that have come since the last time. A folder stands for the files in it.
    fn load(&mut self) {
        let named = env::var_os("LAB_STREAM").unwrap_or_default();
        let paths = env::split_paths(&named).flat_map(|path| match fs::read_dir(&path) {
            Ok(folder) => folder.flatten().map(|entry| entry.path()).collect(),
            Err(_) => vec![path],
        });
        for path in paths.collect::<BTreeSet<_>>() {
            let is_known = self.streams.iter().any(|stream| stream.path == path);
            if let Some(Ok(bytes)) = (!is_known).then(|| fs::read(&path)) {
                self.streams.push(Stream { path, units: (self.cut)(&bytes), bytes });
            }
        }
    }
}
