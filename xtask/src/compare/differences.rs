//! Finding the fields in which two runs differ, and whether the documentation lists each.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use anyhow::Result;

use super::requests::{is_timestamp, Request, FIRST_OR_NONE, NOTE, NO_PICTURE};

/// A field's value, or nothing if the program never set its control.
type Value = Option<i64>;

fn show(value: Value) -> String {
    value.map_or("nothing".to_owned(), |value| value.to_string())
}

/// The rows of the tables in `docs/stateless-differences.md`: fields, GStreamer's value, and ours.
pub struct Listed(Vec<[String; 3]>);

impl Listed {
    pub fn parse(page: &str) -> Self {
        let mut rows = Vec::new();
        for line in page.lines().filter(|line| line.starts_with("| `")) {
            let cells: Vec<_> = line.split('|').map(str::trim).collect();
            let fields = cells[1].split(',').map(|field| field.trim().trim_matches('`'));
            rows.extend(fields.map(|field| [field, cells[2], cells[3]].map(String::from)));
        }
        Self(rows)
    }

    fn has(&self, field: &str, theirs: Value, ours: Value, request: &Request) -> bool {
        let names = |pattern: &str| {
            pattern.strip_suffix('*').map_or(pattern == field, |start| field.starts_with(start))
        };
        let allows = |cell: &str, value: Value| {
            let (wanted, condition) = cell.split_once(" if ").map_or((cell, None), |(a, b)| (a, Some(b)));
            let is_wanted = match wanted.strip_prefix("theirs + ") {
                Some(more) => theirs.zip(more.parse().ok()).map(|(a, b): (i64, i64)| a + b) == value,
                None => wanted == "any" || wanted == show(value),
            };
            is_wanted && condition.is_none_or(|condition| holds(condition, request))
        };
        self.0.iter().any(|row| names(&row[0]) && allows(&row[1], theirs) && allows(&row[2], ours))
    }
}

/// Whether a field of our request `is` a number, or `has` any of its bits.
fn holds(condition: &str, request: &Request) -> bool {
    let [field, verb, number] = condition.split(' ').collect::<Vec<_>>()[..] else { return false };
    match (request.get(field.trim_matches('`')), verb, number.parse::<i64>()) {
        (Some(&value), "is", Ok(number)) => value == number,
        (Some(&value), "has", Ok(bits)) => value & bits != 0,
        _ => false,
    }
}

/// The outcome for one stream.
#[derive(Default)]
pub struct Report {
    /// Ours, then GStreamer's.
    pub requests: [usize; 2],
    pub listed: BTreeSet<String>,
    /// By field without its indices: how often, and the first case.
    pub unlisted: BTreeMap<String, (usize, String)>,
}

impl Report {
    pub fn new(
        mut ours: impl Iterator<Item = Result<Request>>,
        mut theirs: impl Iterator<Item = Result<Request>>,
        listed: &Listed,
    ) -> Result<Self> {
        let mut report = Self::default();
        loop {
            let pair = [ours.next().transpose()?, theirs.next().transpose()?];
            match &pair {
                [None, None] => return Ok(report),
                [Some(ours), Some(theirs)] => report.add(ours, theirs, listed),
                _ => {}
            }
            (0..2).for_each(|side| report.requests[side] += usize::from(pair[side].is_some()));
        }
    }

    pub fn agrees(&self) -> bool {
        self.unlisted.is_empty() && self.requests[0] == self.requests[1] && self.requests[0] > 0
    }

    fn add(&mut self, request: &Request, theirs: &Request, listed: &Listed) {
        for name in request.keys().chain(theirs.keys().filter(|name| !request.contains_key(*name))) {
            let (ours, theirs) = (request.get(name).copied(), theirs.get(name).copied());
            let may_be_first =
                |one, other| one == Some(FIRST_OR_NONE) && matches!(other, Some(0 | NO_PICTURE));
            if ours == theirs
                || name.starts_with(NOTE)
                || (is_timestamp(name) && (may_be_first(ours, theirs) || may_be_first(theirs, ours)))
            {
                continue;
            }
            let field: String = name.split(['[', ']']).step_by(2).collect();
            if listed.has(&field, theirs, ours, request) {
                self.listed.insert(field);
            } else {
                let case = || {
                    format!(
                        "request {}: {name} is {}, and {} in GStreamer",
                        self.requests[0],
                        show(ours),
                        show(theirs)
                    )
                };
                self.unlisted.entry(field).or_insert_with(|| (0, case())).0 += 1;
            }
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [ours, theirs] = self.requests;
        write!(
            f,
            "{ours} requests against {theirs}; fields that differ: {} listed, {} not",
            self.listed.len(),
            self.unlisted.len()
        )?;
        self.unlisted.values().try_for_each(|(count, case)| write!(f, "\n    {case} ({count} in all)"))
    }
}

#[cfg(test)]
mod tests {
    use super::super::layouts::Controls;
    use super::super::requests;
    use super::*;

    const HEADER: &str = "#define N\t1\n/* struct v4l2_ctrl_vp8_frame { in a comment } */\n\
        #define V4L2_CID_STATELESS_VP8_FRAME (V4L2_CID_CODEC_STATELESS_BASE + 200)\n\
        struct v4l2_ctrl_vp8_frame {\n __s8 delta[N + 1];\n __u64 last_frame_ts;\n};";

    /// Two pictures, of which the second refers to the first.
    fn log(first_time: u8, delta: &str) -> String {
        let request = |time: u8, reference: u8| {
            format!("control a409c8 00{delta}000000000000{reference:02x}00000000000000\nbitstream {time} 9 9 0\nrequest\n")
        };
        request(first_time, 0) + &request(first_time + 1, first_time)
    }

    fn report(ours: &str, page: &str) -> Report {
        let (controls, theirs) = (Controls::parse(HEADER), log(0, "ff"));
        let read = |log| requests::read(log, "vp8", &controls);
        Report::new(read(ours), read(&theirs), &Listed::parse(page)).unwrap()
    }

    #[test]
    fn other_timestamps_agree_but_a_wrong_field_or_a_missing_request_does_not() {
        assert!(report(&log(7, "ff"), "").agrees());
        let wrong = report(&log(7, "fe"), "");
        assert!(!wrong.agrees() && wrong.to_string().contains("vp8_frame.delta[1] is -2, and -1"), "{wrong}");
        assert!(!report(log(7, "ff").trim_end().trim_end_matches("request"), "").agrees());
    }

    #[test]
    fn a_listed_difference_is_allowed_only_with_its_values() {
        assert!(report(&log(7, "fe"), "| `vp8_frame.delta` | -1 | any | why |").agrees());
        assert!(!report(&log(7, "fe"), "| `vp8_frame.delta` | 0 | any | why |").agrees());
    }

    #[test]
    fn a_listed_difference_may_be_relative_and_have_a_condition() {
        let agrees =
            |ours| report(&log(7, "01"), &format!("| `vp8_frame.delta` | any | {ours} | why |")).agrees();
        assert!(agrees("theirs + 2") && !agrees("theirs + 1"));
        assert!(agrees("1 if `vp8_bitstream.length` is 9") && !agrees("1 if `vp8_bitstream.length` is 1"));
        assert!(agrees("1 if `vp8_bitstream.length` has 3") && !agrees("1 if `vp8_bitstream.length` has 6"));
    }
}
