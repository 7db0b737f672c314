//! How a frame is cut into tiles (5.9.15), and where the data of each lies (5.11.1).

use super::header::Context;
use super::numbers::ns;
use crate::codec::stateless::flags;
use crate::codec::syntax::bits::{ceil_log2, little_endian, Reader};
use crate::codec::syntax::{check, Error, Result};
use crate::v4l2::av1::{tile_info_flag, v4l2_av1_tile_info, v4l2_ctrl_av1_tile_group_entry};

const MAX_TILE_WIDTH: u32 = 4096;
const MAX_TILE_AREA: u32 = 4096 * 2304;
/// MAX_TILE_COLS and MAX_TILE_ROWS.
const MAX_TILES_A_SIDE: u32 = 64;
const MI_SIZE: u32 = 4;

/// The tiles across a frame or down it.
struct Side {
    /// The frame's length, in units of four samples and in superblocks.
    mis: u32,
    superblocks: u32,
    mis_in_superblock: u32,
    /// Each tile's length in superblocks.
    tiles: Vec<u32>,
}

impl Side {
    fn new(samples: u32, superblock: u32) -> Self {
        Self {
            mis: 2 * samples.div_ceil(2 * MI_SIZE),
            superblocks: samples.div_ceil(superblock),
            mis_in_superblock: superblock / MI_SIZE,
            tiles: Vec::new(),
        }
    }

    /// Cuts tiles to the length that `next` gives for the superblocks that are left.
    fn cut(&mut self, mut next: impl FnMut(u32) -> Result<u32>) -> Result<()> {
        let mut left = self.superblocks;
        while left > 0 {
            check("the number of tiles", self.tiles.len() < MAX_TILES_A_SIDE as usize)?;
            let length = next(left)?.min(left);
            self.tiles.push(length);
            left -= length;
        }
        Ok(())
    }

    /// Gives TileColsLog2 or TileRowsLog2.
    fn read_uniform(&mut self, r: &mut Reader, least_log2: u32) -> Result<u32> {
        let log2 = r.increments(least_log2, ceil_log2(self.superblocks.min(MAX_TILES_A_SIDE)))?;
        let length = self.superblocks.div_ceil(1 << log2);
        self.cut(|_| Ok(length)).map(|()| log2)
    }

    /// Likewise.
    fn read_explicit(&mut self, r: &mut Reader, longest: u32) -> Result<u32> {
        self.cut(|left| Ok(ns(r, left.min(longest))? + 1))?;
        Ok(ceil_log2(self.tiles.len() as u32))
    }

    /// Gives the number of tiles.
    fn describe(&self, mi_starts: &mut [u32; 65], sbs_minus_1: &mut [u32; 64]) -> u8 {
        for (index, length) in self.tiles.iter().enumerate() {
            sbs_minus_1[index] = length - 1;
            mi_starts[index + 1] = (mi_starts[index] + length * self.mis_in_superblock).min(self.mis);
        }
        self.tiles.len() as u8
    }
}

pub fn read_info(r: &mut Reader, context: &Context) -> Result<v4l2_av1_tile_info> {
    let superblock = if context.sequence.use_128x128_superblock { 128 } else { 64 };
    let size = context.start.coded_size();
    let (mut cols, mut rows) = (Side::new(size.width, superblock), Side::new(size.height, superblock));
    let (widest, area) = (MAX_TILE_WIDTH / superblock, cols.superblocks * rows.superblocks);
    let min_log2_cols = ceil_log2(cols.superblocks.div_ceil(widest));
    let min_log2_tiles = ceil_log2(area.div_ceil(MAX_TILE_AREA / superblock.pow(2))).max(min_log2_cols);

    let is_uniform = r.flag()?;
    let tiles_log2 = if is_uniform {
        let cols_log2 = cols.read_uniform(r, min_log2_cols)?;
        cols_log2 + rows.read_uniform(r, min_log2_tiles.saturating_sub(cols_log2))?
    } else {
        let cols_log2 = cols.read_explicit(r, widest)?;
        let largest = if min_log2_tiles > 0 { area >> (min_log2_tiles + 1) } else { area };
        let tallest = largest / cols.tiles.iter().copied().max().unwrap_or(1);
        cols_log2 + rows.read_explicit(r, tallest.max(1))?
    };

    let mut info = v4l2_av1_tile_info {
        flags: flags([(is_uniform, tile_info_flag::UNIFORM_TILE_SPACING)]) as u8,
        ..Default::default()
    };
    info.tile_cols = cols.describe(&mut info.mi_col_starts, &mut info.width_in_sbs_minus_1);
    info.tile_rows = rows.describe(&mut info.mi_row_starts, &mut info.height_in_sbs_minus_1);
    if tiles_log2 > 0 {
        let last = u8::try_from(count(&info) - 1).unwrap_or(u8::MAX);
        info.context_update_tile_id = r.u_in(tiles_log2, "context_update_tile_id", 0..=last)?;
        info.tile_size_bytes = r.u8(2)? + 1;
    }
    Ok(info)
}

fn count(info: &v4l2_av1_tile_info) -> u32 {
    u32::from(info.tile_cols) * u32::from(info.tile_rows)
}

/// A frame's tile groups so far.
#[derive(Default)]
pub struct Tiles {
    /// The payloads of their OBUs.
    pub bitstream: Vec<u8>,
    pub entries: Vec<v4l2_ctrl_av1_tile_group_entry>,
}

impl Tiles {
    /// Adds the `group` with which an OBU's `payload` ends, and says whether the frame is whole.
    pub fn add_group(&mut self, info: &v4l2_av1_tile_info, payload: &[u8], group: &[u8]) -> Result<bool> {
        let r = &mut Reader::new(group);
        let (mut first, mut last) = (0, count(info) - 1);
        if last > 0 && r.flag()? {
            let bits = ceil_log2(info.tile_cols.into()) + ceil_log2(info.tile_rows.into());
            first = r.u32(bits)?;
            last = r.u_in(bits, "tg_end", first..=last)?;
        }
        check("tg_start", first as usize == self.entries.len())?;
        self.bitstream.extend(payload);
        let mut rest = r.rest();
        for tile in first..=last {
            let size = if tile == last { rest.len() } else { take_size(&mut rest, info.tile_size_bytes)? };
            check("a tile's size", (1..=rest.len()).contains(&size))?;
            self.entries.push(v4l2_ctrl_av1_tile_group_entry {
                tile_offset: (self.bitstream.len() - rest.len()) as u32,
                tile_size: size as u32,
                tile_row: tile / u32::from(info.tile_cols),
                tile_col: tile % u32::from(info.tile_cols),
            });
            rest = &rest[size..];
        }
        Ok(last + 1 == count(info))
    }
}

fn take_size(rest: &mut &[u8], tile_size_bytes: u8) -> Result<usize> {
    let (bytes, after) = rest.split_at_checked(tile_size_bytes.into()).ok_or(Error::Truncated)?;
    *rest = after;
    Ok(little_endian(bytes).saturating_add(1))
}
