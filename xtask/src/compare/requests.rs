//! The requests in a spy's log, as named values. Only buffer timestamps and the order of the picture
//! buffer's slots are normalised, since each program is free to choose those.

use std::collections::{BTreeMap, HashMap};

use anyhow::{bail, Context, Result};

use super::layouts::Controls;

/// A reference to a timestamp that no buffer was queued with.
pub const NO_PICTURE: i64 = -1;
/// A timestamp of zero from a program whose first picture has that timestamp too.
pub const FIRST_OR_NONE: i64 = -2;

/// Starts the name of a fact about a request, which is not compared but can be a listed difference's condition.
pub const NOTE: &str = "note.";

/// Every field of every control as the driver sees it for one request, such as `h264_sps.level_idc`.
pub type Request = BTreeMap<String, i64>;

/// Reads a log one request at a time. `format` is the first word of the names, such as `h264`.
pub fn read<'a>(
    log: &'a str,
    format: &'a str,
    controls: &'a Controls,
) -> impl Iterator<Item = Result<Request>> + 'a {
    // A control keeps its value until it is set again.
    let mut state =
        State { format, controls, payloads: BTreeMap::new(), pictures: HashMap::new(), bitstream: [0; 4] };
    let requests = log.lines().filter_map(move |line| {
        state.take(line).with_context(|| format!("in the line {line:.60}")).transpose()
    });
    let mut notes = Notes::default();
    requests.map(move |request| request.map(|request| notes.add_to(request, format)))
}

/// `V4L2_H264_FRAME_REF`.
const BOTH_FIELDS: i64 = 3;

/// Works out the notes, which `docs/stateless-differences.md` explains.
#[derive(Default)]
struct Notes {
    first_sps: Option<Vec<i64>>,
    sps_changed: bool,
}

impl Notes {
    fn add_to(&mut self, mut request: Request, format: &str) -> Request {
        let prefix = format!("{format}_sps.");
        let fields = request.range(prefix.clone()..).take_while(|(name, _)| name.starts_with(&prefix));
        let sps: Vec<_> = fields.map(|(_, &value)| value).collect();
        self.sps_changed |= *self.first_sps.get_or_insert_with(|| sps.clone()) != sps;

        let field = |slot, name| get(&request, &format!("h264_decode_params.dpb[{slot}].{name}"));
        let used = (0..16).filter(|&slot| field(slot, "flags") != 0);
        let pictures: Vec<_> = used.map(|slot| field(slot, "reference_ts")).collect();
        let is_earlier = |slot: &usize| pictures[*slot] != get(&request, "h264_bitstream.picture");
        let lone_field =
            (0..pictures.len()).filter(is_earlier).any(|slot| field(slot, "fields") != BOTH_FIELDS);
        let stand_in = (0..pictures.len()).any(|slot| pictures[..slot].contains(&pictures[slot]));

        let notes = [("sps_changed", self.sps_changed), ("stand_in", stand_in), ("lone_field", lone_field)];
        request.extend(notes.map(|(name, holds)| (format!("{NOTE}{name}"), holds.into())));
        request
    }
}

struct State<'a> {
    format: &'a str,
    controls: &'a Controls,
    payloads: BTreeMap<u32, Vec<u8>>,
    /// The number, in decoding order, of the picture that has each timestamp.
    pictures: HashMap<i64, i64>,
    /// The picture, length, checksum and hold flag.
    bitstream: [i64; 4],
}

impl State<'_> {
    fn take(&mut self, line: &str) -> Result<Option<Request>> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["control", id, digits] => {
                let bytes =
                    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16));
                self.payloads.insert(u32::from_str_radix(id, 16)?, bytes.collect::<Result<_, _>>()?);
            }
            ["bitstream", time, length, checksum, hold] => {
                let next = self.pictures.len() as i64;
                let picture = *self.pictures.entry(time.parse()?).or_insert(next);
                self.bitstream = [picture, length.parse()?, checksum.parse()?, hold.parse()?];
            }
            ["request"] => return self.request().map(Some),
            _ => bail!("the spy writes no such line"),
        }
        Ok(None)
    }

    fn request(&self) -> Result<Request> {
        let names =
            ["picture", "length", "checksum", "hold"].map(|name| format!("{}_bitstream.{name}", self.format));
        let mut request: Request = names.into_iter().zip(self.bitstream).collect();
        for (&id, payload) in &self.payloads {
            let (name, layout) = self.controls.get(id)?;
            // A program may set a control of another format while it probes.
            for (index, element) in
                payload.chunks_exact(layout.size).enumerate().filter(|_| name.starts_with(self.format))
            {
                let index = if index == 0 { String::new() } else { format!("[{index}]") };
                for field in &layout.fields {
                    let value = field.read(element);
                    let value = if is_timestamp(&field.path) { self.picture(value) } else { value };
                    request.insert(format!("{name}{index}{}", field.path), value);
                }
            }
        }
        match self.format {
            "h264" => order_h264_slots(&mut request),
            "hevc" => order_hevc_slots(&mut request),
            _ => {}
        }
        Ok(request)
    }

    fn picture(&self, timestamp: i64) -> i64 {
        match self.pictures.get(&timestamp) {
            Some(0) if timestamp == 0 => FIRST_OR_NONE,
            picture => picture.copied().unwrap_or(NO_PICTURE),
        }
    }
}

pub fn is_timestamp(path: &str) -> bool {
    let name = path.rsplit('.').next().unwrap_or(path);
    name == "timestamp" || name.split('[').next().is_some_and(|name| name.ends_with("_ts"))
}

fn get(request: &Request, name: &str) -> i64 {
    request.get(name).copied().unwrap_or(0)
}

/// Sorts the 16 slots of `array` by `key`, and gives each old slot's new place.
fn order_slots<K: Ord>(request: &mut Request, array: &str, key: impl Fn(&Request, usize) -> K) -> Vec<i64> {
    let mut slots: Vec<_> = (0..16).collect();
    slots.sort_by_key(|&slot| key(request, slot));
    let (mut places, mut moved) = (vec![0; 16], Vec::new());
    for (place, &slot) in slots.iter().enumerate() {
        places[slot] = place as i64;
        let prefix = format!("{array}[{slot}]");
        let fields = request
            .range(prefix.clone()..)
            .map_while(|(name, &value)| Some((name.strip_prefix(&prefix)?, value)));
        moved.extend(fields.map(|(field, value)| (format!("{array}[{place}]{field}"), value)));
    }
    request.extend(moved);
    places
}

/// Makes the first `count` entries of a list name the slots' new places.
fn follow(request: &mut Request, places: &[i64], count: i64, name: impl Fn(i64) -> String) {
    for index in 0..count {
        if let Some(slot) = request.get_mut(&name(index)) {
            *slot = places.get(*slot as usize).copied().unwrap_or(*slot);
        }
    }
}

fn order_h264_slots(request: &mut Request) {
    let places = order_slots(request, "h264_decode_params.dpb", |request, slot| {
        let field = |name| get(request, &format!("h264_decode_params.dpb[{slot}].{name}"));
        (field("flags") == 0, field("frame_num"), field("reference_ts").max(0))
    });
    // P, B, I, SP and SI slices have one, two, no, one and no lists.
    let lists = [1, 2, 0, 1, 0][get(request, "h264_slice_params.slice_type") as usize % 5];
    for list in 0..lists {
        let count = get(request, &format!("h264_slice_params.num_ref_idx_l{list}_active_minus1")) + 1;
        follow(request, &places, count, |index| {
            format!("h264_slice_params.ref_pic_list{list}[{index}].index")
        });
    }
}

fn order_hevc_slots(request: &mut Request) {
    let active = get(request, "hevc_decode_params.num_active_dpb_entries") as usize;
    let places = order_slots(request, "hevc_decode_params.dpb", |request, slot| {
        (slot >= active, get(request, &format!("hevc_decode_params.dpb[{slot}].pic_order_cnt_val")))
    });
    for set in ["poc_st_curr_before", "poc_st_curr_after", "poc_lt_curr"] {
        let count = get(request, &format!("hevc_decode_params.num_{set}"));
        follow(request, &places, count, |index| format!("hevc_decode_params.{set}[{index}]"));
    }
    for slice in (0..).map(|index| {
        if index == 0 {
            "hevc_slice_params".to_owned()
        } else {
            format!("hevc_slice_params[{index}]")
        }
    }) {
        let Some(&kind) = request.get(&format!("{slice}.slice_type")) else { break };
        // B, P and I slices have two, one and no lists.
        for list in 0..2 - kind {
            let count = get(request, &format!("{slice}.num_ref_idx_l{list}_active_minus1")) + 1;
            follow(request, &places, count, |index| format!("{slice}.ref_idx_l{list}[{index}]"));
        }
    }
}
