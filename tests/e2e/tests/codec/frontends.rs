//! The stateless front ends with no device: on the corpus and on streams with other coding tools, whole
//! and damaged. FFmpeg cuts them into units and says in which order those are displayed.

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use lab_e2e::{corpus, run_bytes};
use lab_fuzz::{units, Player, Random};
use lab_rig::coding_tools::{self, FRAMES, SECOND_KEY_FRAME};
use lab_rig::TempFolder;
use v4l2_hal::codec::Tag;

const FORMATS: [&str; 6] = ["h264", "hevc", "vp8", "vp9", "av1", "mpeg2"];

struct Sample {
    name: String,
    format: &'static str,
    units: Vec<Vec<u8>>,
    /// The numbers of the units, in display order.
    order: Vec<Tag>,
}

impl Sample {
    fn read(format: &'static str, file: &Path) -> Self {
        let arguments = ["-v", "error", "-of", "json", "-show_entries", "packet=pos:frame=pkt_pos"];
        let report = run_bytes(Command::new("ffprobe").args(arguments).arg(file));
        let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
        let entries = report["packets_and_frames"].as_array().unwrap();
        let column = |key| entries.iter().filter_map(move |entry| entry.get(key));
        let number = |position| column("pos").position(|packet| packet == position).unwrap() as Tag;
        let name = file.file_name().unwrap().to_string_lossy().into_owned();
        Self { name, format, units: units(file), order: column("pkt_pos").map(number).collect() }
    }

    fn assert_plays(&self, player: &mut Player) {
        let errors = player.errors;
        assert_eq!(player.play(self.units.iter().enumerate()), self.order, "{}", self.name);
        assert_eq!(player.errors, errors, "{}", self.name);
    }

    /// What is displayed from the second key frame on, starting with it.
    fn last_group(&self) -> &[Tag] {
        &self.order[SECOND_KEY_FRAME..]
    }
}

static ENCODED: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let folder = TempFolder::new().unwrap();
    let files =
        |format| coding_tools::encode(format, &folder).unwrap().into_iter().map(move |file| (format, file));
    FORMATS.into_iter().flat_map(files).map(|(format, file)| Sample::read(format, &file)).collect()
});

#[test]
fn the_corpus_is_shown_whole_and_in_order_in_both_modes() {
    for format in FORMATS {
        let Some(streams) = corpus(format) else { return };
        for stream in streams {
            let sample = Sample::read(format, &stream.file);
            assert_eq!(sample.order.len(), stream.frames, "{}", sample.name);
            for per_slice in [false, true] {
                sample.assert_plays(&mut Player::new(format, per_slice));
            }
        }
    }
}

#[test]
fn each_coding_tool_is_shown_whole_and_in_order_in_both_modes() {
    for sample in ENCODED.iter() {
        assert_eq!(sample.order.len(), FRAMES, "{}", sample.name);
        for per_slice in [false, true] {
            sample.assert_plays(&mut Player::new(sample.format, per_slice));
        }
    }
}

#[test]
fn after_a_seek_the_first_picture_is_the_next_key_frame() {
    for sample in ENCODED.iter() {
        let mut player = Player::new(sample.format, true);
        sample.assert_plays(&mut player);
        for start in 1..=sample.last_group()[0] as usize {
            player.flush();
            let shown = player.play(sample.units.iter().enumerate().skip(start));
            assert_eq!(shown, sample.last_group(), "{} from {start}", sample.name);
        }
    }
}

#[test]
fn a_lost_frame_costs_no_other_and_order_is_back_by_the_next_key_frame() {
    for sample in ENCODED.iter() {
        for lost in 1..FRAMES {
            let others = sample.units.iter().enumerate().filter(|&(number, _)| number != lost);
            let shown = Player::new(sample.format, true).play(others);
            // An AV1 unit may also hold frames that later ones show, and whose headers they build on.
            assert!(sample.format == "av1" || shown.len() == FRAMES - 1, "{} without {lost}", sample.name);
            let is_early = lost < sample.last_group()[0] as usize;
            assert!(!is_early || shown.ends_with(sample.last_group()), "{} without {lost}", sample.name);
        }
    }
}

/// Changes something in a header: after one of the start codes, or in the first bytes if there are none.
fn damage(unit: &mut Vec<u8>, random: &mut Random) {
    let starts: Vec<_> = (3..unit.len()).filter(|&at| unit[..at].ends_with(&[0, 0, 1])).collect();
    let start = if starts.is_empty() { random.below(32) } else { starts[random.below(starts.len())] };
    let at = (start + random.below(24) / (1 + random.below(4))).min(unit.len() - 1);
    match random.below(8) {
        0 => unit.truncate(at),
        1 => drop(unit.splice(at..at, [0, 0, 3, 0, 1 << random.below(8), 0xff, 0xff, 0xff, 0xff])),
        2 | 3 => unit[at] = random.below(256) as u8,
        _ => unit[at] ^= 1 << random.below(8),
    }
}

#[test]
fn damaged_headers_give_no_invalid_request_and_do_not_outlast_a_key_frame() {
    const ROUNDS: usize = 400;
    let random = &mut Random(0x5eed);
    for sample in ENCODED.iter() {
        let mut player = Player::new(sample.format, true);
        for _ in 0..ROUNDS {
            let mut units = sample.units.clone();
            for unit in &mut units {
                if random.below(3) == 0 {
                    damage(unit, random);
                }
            }
            player.play(units.iter().enumerate());
            sample.assert_plays(&mut player);
        }
        assert!(player.errors > 0, "{}", sample.name);
    }
}
