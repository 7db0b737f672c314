//! What hardware would read from a request of each format, and the mistakes that would derail it.

use v4l2_hal::v4l2::av1::*;
use v4l2_hal::v4l2::Fourcc;

use crate::media::cutting::{self, Cut};
use crate::media::library::Hidden;
use crate::media::start_codes;
use crate::sys::kernel::*;
use crate::v4l2::{Controls, Payloads};

/// What is wrong with a request.
pub type Result<T> = std::result::Result<T, &'static str>;

pub struct Coding {
    fourcc: &'static [u8; 4],
    /// The same format on a stateful decoder.
    pub stateful: &'static [u8; 4],
    pub cut: Cut,
    pub read: for<'a> fn(&Request<'a>) -> Result<Reading<'a>>,
}

static CODINGS: [Coding; 6] = [
    Coding { fourcc: b"S264", stateful: b"H264", cut: cutting::h264, read: h264 },
    Coding { fourcc: b"S265", stateful: b"HEVC", cut: cutting::hevc, read: hevc },
    Coding { fourcc: b"VP8F", stateful: b"VP80", cut: cutting::ivf, read: vp8 },
    Coding { fourcc: b"VP9F", stateful: b"VP90", cut: cutting::vp9, read: vp9 },
    Coding { fourcc: b"AV1F", stateful: b"AV01", cut: cutting::av1, read: av1 },
    Coding { fourcc: b"MG2S", stateful: b"MPG2", cut: cutting::mpeg2, read: mpeg2 },
];

pub fn find(fourcc: Fourcc) -> Option<&'static Coding> {
    CODINGS.iter().find(|coding| Fourcc::new(coding.fourcc) == fourcc)
}

/// The bits in a sample, if these controls say.
pub fn depth(controls: &Payloads) -> Option<u8> {
    let hevc = controls.get(V4L2_CID_STATELESS_HEVC_SPS).map(|sps: v4l2_ctrl_hevc_sps| {
        sps.bit_depth_luma_minus8.max(sps.bit_depth_chroma_minus8).saturating_add(8)
    });
    let vp9 = controls.get(V4L2_CID_STATELESS_VP9_FRAME).map(|frame: v4l2_ctrl_vp9_frame| frame.bit_depth);
    let av1 = controls.get(V4L2_CID_STATELESS_AV1_SEQUENCE).map(|it: v4l2_ctrl_av1_sequence| it.bit_depth);
    hevc.or(vp9).or(av1)
}

pub struct Request<'a> {
    pub controls: &'a Payloads,
    pub bitstream: &'a [u8],
    /// The node's own controls.
    pub node: &'a Controls,
}

#[derive(Default)]
pub struct Reading<'a> {
    /// The slices or tiles, as the stream's file has them.
    pub parts: Vec<&'a [u8]>,
    /// The timestamps of the pictures that it reads.
    pub references: Vec<u64>,
    pub hidden: Option<Hidden>,
}

fn ensure(condition: bool, mistake: &'static str) -> Result<()> {
    condition.then_some(()).ok_or(mistake)
}

impl<'a> Request<'a> {
    fn need<T: Copy>(&self, id: u32) -> Result<T> {
        self.controls.get(id).ok_or("a control is missing")
    }

    /// Checks for a control that is `needed`, if the driver has it.
    fn need_if(&self, needed: bool, id: u32) -> Result<()> {
        ensure(!needed || self.node.value(id).is_none() || self.controls.has(id), "a control is missing")
    }

    /// What lies between start codes, without the zeros that may pad it.
    fn slices(&self) -> Result<Vec<&'a [u8]>> {
        let bytes = self.bitstream;
        ensure(matches!(bytes, [0, 0, 1, ..] | [0, 0, 0, 1, ..]), "the start code is missing")?;
        let slice = |(_, rest): (u8, &[u8])| {
            let slice =
                &bytes[bytes.len() - rest.len() - 1..][..=start_codes::find(rest).unwrap_or(rest.len())];
            &slice[..slice.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
        };
        Ok(start_codes::pieces(bytes).map(slice).collect())
    }

    /// The NAL units, by the node's menus for the decode mode and for start codes.
    fn nal_units(&self, mode: u32, start_code: u32) -> Result<Vec<&'a [u8]>> {
        if !self.node.is_on(start_code) {
            ensure(start_codes::find(self.bitstream).is_none(), "the driver takes no start codes")?;
            return Ok(vec![self.bitstream]);
        }
        let slices = self.slices()?;
        ensure(self.node.is_on(mode) || slices.len() == 1, "the driver takes one slice at a time")
            .map(|()| slices)
    }
}

fn h264<'a>(request: &Request<'a>) -> Result<Reading<'a>> {
    let _: v4l2_ctrl_h264_sps = request.need(V4L2_CID_STATELESS_H264_SPS)?;
    let pps: v4l2_ctrl_h264_pps = request.need(V4L2_CID_STATELESS_H264_PPS)?;
    let decode: v4l2_ctrl_h264_decode_params = request.need(V4L2_CID_STATELESS_H264_DECODE_PARAMS)?;
    let has = |flag| u32::from(pps.flags) & flag != 0;
    request
        .need_if(has(V4L2_H264_PPS_FLAG_SCALING_MATRIX_PRESENT), V4L2_CID_STATELESS_H264_SCALING_MATRIX)?;
    let is_active = |entry: &v4l2_h264_dpb_entry| entry.flags & V4L2_H264_DPB_ENTRY_FLAG_ACTIVE != 0;
    if !request.node.is_on(V4L2_CID_STATELESS_H264_DECODE_MODE) {
        let slice: v4l2_ctrl_h264_slice_params = request.need(V4L2_CID_STATELESS_H264_SLICE_PARAMS)?;
        let (lists, is_weighted) = match slice.slice_type.into() {
            V4L2_H264_SLICE_TYPE_B => (2, pps.weighted_bipred_idc == 1),
            V4L2_H264_SLICE_TYPE_P | V4L2_H264_SLICE_TYPE_SP => (1, has(V4L2_H264_PPS_FLAG_WEIGHTED_PRED)),
            _ => (0, false),
        };
        request.need_if(is_weighted, V4L2_CID_STATELESS_H264_PRED_WEIGHTS)?;
        let both = [
            &slice.ref_pic_list0[..=slice.num_ref_idx_l0_active_minus1.into()],
            &slice.ref_pic_list1[..=slice.num_ref_idx_l1_active_minus1.into()],
        ];
        let is_there =
            |used: &v4l2_h264_reference| decode.dpb.get(usize::from(used.index)).is_some_and(is_active);
        ensure(both[..lists].concat().iter().all(is_there), "a reference list names no picture")?;
    }
    Ok(Reading {
        parts: request.nal_units(V4L2_CID_STATELESS_H264_DECODE_MODE, V4L2_CID_STATELESS_H264_START_CODE)?,
        references: decode.dpb.into_iter().filter(is_active).map(|entry| entry.reference_ts).collect(),
        hidden: None,
    })
}

fn hevc<'a>(request: &Request<'a>) -> Result<Reading<'a>> {
    let sps: v4l2_ctrl_hevc_sps = request.need(V4L2_CID_STATELESS_HEVC_SPS)?;
    let _: v4l2_ctrl_hevc_pps = request.need(V4L2_CID_STATELESS_HEVC_PPS)?;
    let decode: v4l2_ctrl_hevc_decode_params = request.need(V4L2_CID_STATELESS_HEVC_DECODE_PARAMS)?;
    let has_scaling = sps.flags & u64::from(V4L2_HEVC_SPS_FLAG_SCALING_LIST_ENABLED) != 0;
    request.need_if(has_scaling, V4L2_CID_STATELESS_HEVC_SCALING_MATRIX)?;
    request.need_if(true, V4L2_CID_STATELESS_HEVC_SLICE_PARAMS)?;
    let slices: Vec<v4l2_ctrl_hevc_slice_params> = request.controls.all(V4L2_CID_STATELESS_HEVC_SLICE_PARAMS);
    let has_entry_points = slices.iter().any(|slice| slice.num_entry_point_offsets > 0);
    request.need_if(has_entry_points, V4L2_CID_STATELESS_HEVC_ENTRY_POINT_OFFSETS)?;
    let are_there = |indices: [u8; 16], count: u8| {
        let used = indices.get(..count.into());
        let are_there =
            used.is_some_and(|used| used.iter().all(|&index| index < decode.num_active_dpb_entries));
        ensure(are_there, "a reference list names no picture")
    };
    are_there(decode.poc_st_curr_before, decode.num_poc_st_curr_before)?;
    are_there(decode.poc_st_curr_after, decode.num_poc_st_curr_after)?;
    are_there(decode.poc_lt_curr, decode.num_poc_lt_curr)?;
    for slice in slices.iter().filter(|slice| u32::from(slice.slice_type) != V4L2_HEVC_SLICE_TYPE_I) {
        let has = |flag| slice.flags & u64::from(flag) != 0;
        let is_b = u32::from(slice.slice_type) == V4L2_HEVC_SLICE_TYPE_B;
        let counts = [
            slice.num_ref_idx_l0_active_minus1 + 1,
            if is_b { slice.num_ref_idx_l1_active_minus1 + 1 } else { 0 },
        ];
        are_there(slice.ref_idx_l0, counts[0]).and(are_there(slice.ref_idx_l1, counts[1]))?;
        let collocated = counts[usize::from(is_b && !has(V4L2_HEVC_SLICE_PARAMS_FLAG_COLLOCATED_FROM_L0))];
        let is_used = has(V4L2_HEVC_SLICE_PARAMS_FLAG_SLICE_TEMPORAL_MVP_ENABLED);
        ensure(!is_used || slice.collocated_ref_idx < collocated, "the collocated picture is in no list")?;
    }
    Ok(Reading {
        parts: request.nal_units(V4L2_CID_STATELESS_HEVC_DECODE_MODE, V4L2_CID_STATELESS_HEVC_START_CODE)?,
        references: decode.dpb[..decode.num_active_dpb_entries.into()]
            .iter()
            .map(|entry| entry.timestamp)
            .collect(),
        hidden: None,
    })
}

fn vp8<'a>(request: &Request<'a>) -> Result<Reading<'a>> {
    let frame: v4l2_ctrl_vp8_frame = request.need(V4L2_CID_STATELESS_VP8_FRAME)?;
    let has = |flag| frame.flags & u64::from(flag) != 0;
    let partitions =
        frame.dct_part_sizes[..frame.num_dct_parts.into()].iter().chain([&frame.first_part_size]);
    let length: usize = partitions.map(|&size| size as usize).sum();
    ensure(length <= request.bitstream.len(), "the partitions reach past the buffer")?;
    let references = [frame.last_frame_ts, frame.golden_frame_ts, frame.alt_frame_ts];
    Ok(Reading {
        parts: vec![request.bitstream],
        references: if has(V4L2_VP8_FRAME_FLAG_KEY_FRAME) { Vec::new() } else { references.into() },
        hidden: (!has(V4L2_VP8_FRAME_FLAG_SHOW_FRAME)).then_some(Hidden { slots: 0, shows: |_| None }),
    })
}

fn vp9<'a>(request: &Request<'a>) -> Result<Reading<'a>> {
    let frame: v4l2_ctrl_vp9_frame = request.need(V4L2_CID_STATELESS_VP9_FRAME)?;
    request.need_if(true, V4L2_CID_STATELESS_VP9_COMPRESSED_HDR)?;
    let headers = usize::from(frame.uncompressed_header_size) + usize::from(frame.compressed_header_size);
    ensure(headers <= request.bitstream.len(), "the headers reach past the buffer")?;
    let is_intra = frame.flags & (V4L2_VP9_FRAME_FLAG_KEY_FRAME | V4L2_VP9_FRAME_FLAG_INTRA_ONLY) != 0;
    let references = [frame.last_frame_ts, frame.golden_frame_ts, frame.alt_frame_ts];
    let hidden = Hidden { slots: cutting::vp9_refreshes(request.bitstream), shows: cutting::vp9_shows };
    Ok(Reading {
        parts: vec![request.bitstream],
        references: if is_intra { Vec::new() } else { references.into() },
        hidden: (frame.flags & V4L2_VP9_FRAME_FLAG_SHOW_FRAME == 0).then_some(hidden),
    })
}

fn av1<'a>(request: &Request<'a>) -> Result<Reading<'a>> {
    const INTER_AND_SWITCH: [u32; 2] = [1, 3];
    let sequence: v4l2_ctrl_av1_sequence = request.need(V4L2_CID_STATELESS_AV1_SEQUENCE)?;
    let frame: v4l2_ctrl_av1_frame = request.need(V4L2_CID_STATELESS_AV1_FRAME)?;
    let has_grain = sequence.flags & sequence_flag::FILM_GRAIN_PARAMS_PRESENT != 0;
    request.need_if(has_grain, V4L2_CID_STATELESS_AV1_FILM_GRAIN)?;
    let tiles: Vec<v4l2_ctrl_av1_tile_group_entry> =
        request.controls.all(V4L2_CID_STATELESS_AV1_TILE_GROUP_ENTRY);
    let count = usize::from(frame.tile_info.tile_cols) * usize::from(frame.tile_info.tile_rows);
    ensure(tiles.len() == count, "there is not one entry for each tile")?;
    let tile = |tile: &v4l2_ctrl_av1_tile_group_entry| {
        request.bitstream.get(tile.tile_offset as usize..)?.get(..tile.tile_size as usize)
    };
    let indices = frame.ref_frame_idx.iter().filter(|_| INTER_AND_SWITCH.contains(&frame.frame_type));
    let references = indices.map(|&index| frame.reference_frame_ts.get(index as usize).copied());
    let hidden = Hidden { slots: frame.refresh_frame_flags, shows: cutting::av1_shows };
    Ok(Reading {
        parts: tiles.iter().map(tile).collect::<Option<_>>().ok_or("a tile reaches past the buffer")?,
        references: references.collect::<Option<_>>().ok_or("a reference names no slot")?,
        hidden: (frame.flags & frame_flag::SHOW_FRAME == 0).then_some(hidden),
    })
}

fn mpeg2<'a>(request: &Request<'a>) -> Result<Reading<'a>> {
    let _: v4l2_ctrl_mpeg2_sequence = request.need(V4L2_CID_STATELESS_MPEG2_SEQUENCE)?;
    let picture: v4l2_ctrl_mpeg2_picture = request.need(V4L2_CID_STATELESS_MPEG2_PICTURE)?;
    // The types I, P and B are 1, 2 and 3.
    let references = [picture.forward_ref_ts, picture.backward_ref_ts];
    let references = references[..usize::from(picture.picture_coding_type) - 1].into();
    Ok(Reading { parts: request.slices()?, references, hidden: None })
}
