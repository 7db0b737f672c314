//! The media device of a graph: who it is, what is in it, and switching its links.

use libc::{EBUSY, EINVAL, ENOSPC};
use v4l2_hal::board::Function;

use super::{Graph, State};
use crate::paths::VIDEO_MAJOR;
use crate::refusal::{invalid, require, Result, NO_SUCH_IOCTL};
use crate::sys::kernel::*;
use crate::v4l2::{text, Argument};

/// The top byte of an id says what kind of thing has it.
fn id(kind: u32, index: usize) -> u32 {
    kind << 24 | (index as u32 + 1)
}

fn entity_id(index: usize) -> u32 {
    id(0, index)
}

fn pad_id(entity: usize, pad: u32) -> u32 {
    id(1, entity << 8 | pad as usize)
}

fn letters<const N: usize>(name: &str) -> [std::ffi::c_char; N] {
    text::<N>(name).map(|letter| letter as _)
}

/// Copies `items` to the program's array, if it has given one with `room` for them. Gives their number.
fn fill<T>(address: u64, room: u32, items: Vec<T>) -> Result<u32> {
    let (array, count) = (address as *mut T, items.len() as u32);
    if !array.is_null() {
        require(room >= count, ENOSPC, "the array is too short")?;
        // SAFETY: the program's array has room for every item.
        items
            .into_iter()
            .enumerate()
            .for_each(|(index, item)| unsafe { array.add(index).write_unaligned(item) });
    }
    Ok(count)
}

impl Graph {
    /// Runs an ioctl on its media device.
    pub fn ioctl(&self, argument: Argument) -> Result<()> {
        match argument.request {
            MEDIA_IOC_DEVICE_INFO => argument.with(|raw: &mut media_device_info| {
                *raw = media_device_info::default();
                (raw.driver, raw.model, raw.bus_info) =
                    (letters(&self.driver), letters(&self.model), letters(&self.bus));
                (raw.media_version, raw.driver_version) = (LINUX_VERSION_CODE, LINUX_VERSION_CODE);
                Ok(())
            }),
            MEDIA_IOC_G_TOPOLOGY => argument.with(|raw| self.with_state(|state| self.topology(state, raw))),
            MEDIA_IOC_SETUP_LINK => {
                argument.with(|raw| self.with_state(|state| self.set_up_link(state, raw)))
            }
            _ => Err(NO_SUCH_IOCTL),
        }
    }

    fn link_flags(&self, state: &State, index: usize) -> u32 {
        let link = &self.links[index];
        (u32::from(link.immutable) * MEDIA_LNK_FL_IMMUTABLE)
            | (u32::from(state.is_enabled(index, link)) * MEDIA_LNK_FL_ENABLED)
    }

    fn topology(&self, state: &State, raw: &mut media_v2_topology) -> Result<()> {
        const FIXED: u32 = MEDIA_LNK_FL_ENABLED | MEDIA_LNK_FL_IMMUTABLE;
        let (mut entities, mut interfaces, mut pads, mut links) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut link = |source_id, sink_id, flags| {
            links.push(media_v2_link {
                id: id(2, links.len()),
                source_id,
                sink_id,
                flags,
                ..Default::default()
            });
        };
        for (index, entity) in self.entities.iter().enumerate() {
            let function = match entity.function {
                Function::Node => MEDIA_ENT_F_IO_V4L,
                Function::Sensor => MEDIA_ENT_F_CAM_SENSOR,
                Function::Flash => MEDIA_ENT_F_FLASH,
                Function::Lens => MEDIA_ENT_F_LENS,
                Function::Scaler => MEDIA_ENT_F_PROC_VIDEO_SCALER,
                Function::Other(number) => number,
            };
            let (entity_id, name) = (entity_id(index), letters(&entity.name));
            entities.push(media_v2_entity { id: entity_id, name, function, ..Default::default() });
            for (number, pad) in (0..).zip(&entity.pads) {
                let flags = if pad.source { MEDIA_PAD_FL_SOURCE } else { MEDIA_PAD_FL_SINK };
                pads.push(media_v2_pad {
                    id: pad_id(index, number),
                    entity_id,
                    flags,
                    index: number,
                    ..Default::default()
                });
            }
            if entity.node.is_some() {
                let intf_type =
                    if entity.is_video_node() { MEDIA_INTF_T_V4L_VIDEO } else { MEDIA_INTF_T_V4L_SUBDEV };
                let mut interface = media_v2_interface { id: id(3, index), intf_type, ..Default::default() };
                interface.__bindgen_anon_1.devnode =
                    media_v2_intf_devnode { major: VIDEO_MAJOR, minor: entity.minor() };
                interfaces.push(interface);
                link(id(3, index), entity_id, MEDIA_LNK_FL_INTERFACE_LINK | FIXED);
            }
            for name in &entity.attached {
                link(entity_id, self::entity_id(self.position(name)), MEDIA_LNK_FL_ANCILLARY_LINK | FIXED);
            }
        }
        for (index, data) in self.links.iter().enumerate() {
            let [from, to] = [&data.from, &data.to].map(|(name, pad)| pad_id(self.position(name), *pad));
            link(from, to, self.link_flags(state, index));
        }
        raw.topology_version = 1;
        raw.num_entities = fill(raw.ptr_entities, raw.num_entities, entities)?;
        raw.num_interfaces = fill(raw.ptr_interfaces, raw.num_interfaces, interfaces)?;
        raw.num_pads = fill(raw.ptr_pads, raw.num_pads, pads)?;
        raw.num_links = fill(raw.ptr_links, raw.num_links, links)?;
        Ok(())
    }

    /// As `__media_entity_setup_link`, with the rule of most drivers that an entity has one input at a time.
    fn set_up_link(&self, state: &mut State, raw: &mut media_link_desc) -> Result<()> {
        let is_end = |(name, pad): &(String, u32), end: &media_pad_desc| {
            (entity_id(self.position(name)), *pad) == (end.entity, end.index.into())
        };
        let index =
            self.links.iter().position(|link| is_end(&link.from, &raw.source) && is_end(&link.to, &raw.sink));
        let index = index.ok_or(invalid("there is no such link"))?;
        let (link, changed) = (&self.links[index], self.link_flags(state, index) ^ raw.flags);
        require(changed & !MEDIA_LNK_FL_ENABLED == 0, EINVAL, "only the enabled flag can change")?;
        if changed == 0 {
            return Ok(());
        }
        require(!link.immutable, EINVAL, "the link is immutable")?;
        let [source, sink] = [&link.from.0, &link.to.0].map(|name| self.entity(name));
        require(!self.is_streaming(source)? && !self.is_streaming(sink)?, EBUSY, "the link is streaming")?;
        if !state.enabled.remove(&index) {
            require(!sink.lab.refuses_links, EINVAL, "the driver refuses the link")?;
            require(self.input(state, sink).is_none(), EBUSY, "another input is enabled")?;
            state.enabled.insert(index);
        }
        Ok(())
    }
}
