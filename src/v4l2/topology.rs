//! Reading a media device's graph, and switching its links. The structures are those of `linux/media.h`.

use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use nix::errno::Errno;

use super::error::uninterrupted;
use super::node::{numbered_devices, text};
use super::{Media, Result};

// The flags of a link.
const ENABLED: u32 = 1;
const IMMUTABLE: u32 = 2;
const KIND_SHIFT: u32 = 28;
const DATA: u32 = 0;
const INTERFACE: u32 = 1;
const ANCILLARY: u32 = 2;
/// The flag of a pad.
const SOURCE: u32 = 2;

/// More of any one thing than a real graph has.
const MOST: u32 = 1 << 16;

/// One of the four arrays of `struct media_v2_topology`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct List {
    count: u32,
    reserved: u32,
    address: u64,
}

#[repr(C)]
#[derive(Default)]
struct RawTopology {
    version: u64,
    /// Entities, interfaces, pads and links.
    lists: [List; 4],
}

#[repr(C)]
#[derive(Clone, Default)]
struct RawEntity {
    id: u32,
    name: [[u8; 32]; 2],
    function: u32,
    reserved: [u32; 6],
}

#[repr(C)]
#[derive(Clone, Default)]
struct RawInterface {
    id: u32,
    kind: [u32; 11],
    major: u32,
    minor: u32,
    reserved: [u32; 14],
}

#[repr(C)]
#[derive(Clone, Default)]
struct RawPad {
    id: u32,
    entity: u32,
    flags: u32,
    index: u32,
    reserved: [u32; 4],
}

#[repr(C)]
#[derive(Clone, Default)]
struct RawLink {
    id: u32,
    source: u32,
    sink: u32,
    flags: u32,
    reserved: [u32; 6],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
struct LinkEnd {
    entity: u32,
    index: u16,
    reserved: [u32; 3],
}

/// `struct media_link_desc`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
struct LinkSetting {
    ends: [LinkEnd; 2],
    flags: u32,
    reserved: [u32; 2],
}

#[repr(C)]
#[derive(Default)]
struct DeviceInfo {
    driver: [u8; 16],
    model: [u8; 32],
    serial: [u32; 10],
    bus: [u8; 32],
    versions: [u32; 3],
    reserved: [u32; 31],
}

nix::ioctl_readwrite!(device_info, b'|', 0, DeviceInfo);
nix::ioctl_readwrite!(setup_link, b'|', 3, LinkSetting);
nix::ioctl_readwrite!(get_topology, b'|', 4, RawTopology);

/// One entity, as the kernel has it now.
#[derive(Clone, Debug)]
pub struct Block {
    /// Its name, which no other in the graph has.
    pub name: String,
    /// Its `MEDIA_ENT_F_*` number.
    pub function: u32,
    /// Its file in `/dev`, if it has one.
    pub node: Option<PathBuf>,
    /// For each pad, whether pictures leave through it.
    pub sources: Vec<bool>,
    /// The lenses and lamps that belong to it, as indices of blocks.
    pub attached: Vec<usize>,
}

/// One data link, as the kernel has it now.
#[derive(Clone, Copy, Debug)]
pub struct Wire {
    /// The index of the block and of the pad that it leaves.
    pub from: (usize, u32),
    /// Those that it enters.
    pub to: (usize, u32),
    setting: LinkSetting,
}

impl Wire {
    /// Whether pictures pass.
    pub fn is_enabled(&self) -> bool {
        self.setting.flags & ENABLED != 0
    }

    /// Whether that cannot be changed.
    pub fn is_immutable(&self) -> bool {
        self.setting.flags & IMMUTABLE != 0
    }
}

/// A media device's graph, as the kernel has it now.
#[derive(Clone, Debug)]
pub struct Topology {
    /// Its entities.
    pub blocks: Vec<Block>,
    /// Its data links.
    pub wires: Vec<Wire>,
}

type Arrays = (Vec<RawEntity>, Vec<RawInterface>, Vec<RawPad>, Vec<RawLink>);

impl Media {
    /// The driver's name, the product's name, and where it is attached.
    pub fn identity(&self) -> Result<[String; 3]> {
        let mut info = DeviceInfo::default();
        // SAFETY: `info` has this ioctl's layout.
        uninterrupted(|| unsafe { device_info(self.file.as_raw_fd(), &mut info) })
            .map_err(|errno| self.failed("DEVICE_INFO", errno))?;
        Ok([text(&info.driver), text(&info.model), text(&info.bus)])
    }

    /// Its entities and the links between them.
    pub fn topology(&self) -> Result<Topology> {
        let (entities, interfaces, pads, links) =
            self.arrays().map_err(|errno| self.failed("G_TOPOLOGY", errno))?;
        let of_kind = |kind: u32| links.iter().filter(move |link| link.flags >> KIND_SHIFT == kind);
        let position = |id: u32| entities.iter().position(|entity| entity.id == id);
        let files = ["video", "v4l-subdev"].into_iter().flat_map(numbered_devices);
        let files: Vec<_> = files.filter_map(|path| Some((path.metadata().ok()?.rdev(), path))).collect();
        let node = |entity: &RawEntity| {
            let link = of_kind(INTERFACE).find(|link| link.sink == entity.id)?;
            let number = interfaces.iter().find(|interface| interface.id == link.source)?.number();
            files.iter().find(|file| file.0 == number).map(|file| file.1.clone())
        };
        let block = |entity: &RawEntity| {
            let mut own: Vec<_> = pads.iter().filter(|pad| pad.entity == entity.id).collect();
            own.sort_by_key(|pad| pad.index);
            let attached = of_kind(ANCILLARY).filter(|link| link.source == entity.id);
            Block {
                name: text(entity.name.as_flattened()),
                function: entity.function,
                node: node(entity),
                sources: own.iter().map(|pad| pad.flags & SOURCE != 0).collect(),
                attached: attached.filter_map(|link| position(link.sink)).collect(),
            }
        };
        let wire = |link: &RawLink| {
            let [from, to] = [link.source, link.sink].map(|id| pads.iter().find(|pad| pad.id == id));
            let (from, to) = (from?, to?);
            let ends = [from, to].map(|pad| LinkEnd {
                entity: pad.entity,
                index: pad.index as u16,
                reserved: [0; 3],
            });
            Some(Wire {
                from: (position(from.entity)?, from.index),
                to: (position(to.entity)?, to.index),
                setting: LinkSetting { ends, flags: link.flags, reserved: [0; 2] },
            })
        };
        Ok(Topology {
            blocks: entities.iter().map(block).collect(),
            wires: of_kind(DATA).filter_map(wire).collect(),
        })
    }

    /// Enables or disables a link, unless it is so already.
    pub fn switch(&self, wire: &mut Wire, enabled: bool) -> Result<()> {
        if wire.is_enabled() != enabled {
            let mut setting = LinkSetting { flags: wire.setting.flags ^ ENABLED, ..wire.setting };
            // SAFETY: `setting` has this ioctl's layout.
            uninterrupted(|| unsafe { setup_link(self.file.as_raw_fd(), &mut setting) })
                .map_err(|errno| self.failed("SETUP_LINK", errno))?;
            wire.setting.flags ^= ENABLED;
        }
        Ok(())
    }

    /// The device numbers of its nodes.
    pub(super) fn device_numbers(&self) -> nix::Result<Vec<u64>> {
        Ok(self.arrays()?.1.iter().map(RawInterface::number).collect())
    }

    /// The first call counts. If the graph has grown by the second, the kernel refuses that.
    fn arrays(&self) -> nix::Result<Arrays> {
        fn room<T: Clone + Default>(list: &mut List) -> Vec<T> {
            list.count = list.count.min(MOST);
            let mut array = vec![T::default(); list.count as usize];
            list.address = if array.is_empty() { 0 } else { array.as_mut_ptr() as u64 };
            array
        }
        let mut raw = RawTopology::default();
        // SAFETY: `raw` has this ioctl's layout, and names no array.
        uninterrupted(|| unsafe { get_topology(self.file.as_raw_fd(), &mut raw) })?;
        let (version, [entities, interfaces, pads, links]) = (raw.version, &mut raw.lists);
        let arrays = (room(entities), room(interfaces), room(pads), room(links));
        // SAFETY: each array has its list's layout and is as long as that says.
        uninterrupted(|| unsafe { get_topology(self.file.as_raw_fd(), &mut raw) })?;
        (raw.version == version).then_some(arrays).ok_or(Errno::EAGAIN)
    }
}

impl RawInterface {
    fn number(&self) -> u64 {
        // nix has no `makedev` for Android, where a `dev_t` may have 32 bits.
        libc::makedev(self.major, self.minor) as _
    }
}
