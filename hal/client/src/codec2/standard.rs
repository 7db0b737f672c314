//! Android's standard params (`C2Config.h`). CCodec reaches some by index and the rest by name.

use super::param::Index;
use super::reflection::Type::{self, Blob, Float, Int32, Int64, Text};

macro_rules! indices {
    ($($name:ident = $value:literal, $key:literal;)*) => {
        impl Index {
            $(#[doc = concat!("`", $key, "`")] pub const $name: Self = Self($value);)*
        }
    };
}

indices! {
    API_FEATURES = 0xA000_0801, "api.features";
    KIND = 0xA000_0804, "component.kind";
    DOMAIN = 0xA000_0805, "component.domain";
    SUBSCRIBED_INDICES = 0x6001_0814, "output.subscribed-indices";
    INPUT_MEDIA_TYPE = 0x8001_080C, "input.media-type";
    OUTPUT_MEDIA_TYPE = 0x9001_080C, "output.media-type";
    INPUT_BUFFER_TYPE = 0x8200_081B, "input.buffers.type";
    OUTPUT_BUFFER_TYPE = 0x9200_081B, "output.buffers.type";
    INPUT_DELAY = 0x4000_080E, "input.delay";
    OUTPUT_DELAY = 0x5000_080E, "output.delay";
    PIPELINE_DELAY = 0x6000_080E, "algo.delay";
    REORDER_DEPTH = 0x5000_0811, "output.reorder.depth";
    REORDER_KEY = 0x9000_0812, "output.reorder.key";
    INPUT_BUFFER_COUNT = 0x4001_0815, "input.buffers.pool-size";
    OUTPUT_BUFFER_COUNT = 0x5001_0815, "output.buffers.pool-size";
    INPUT_MAX_SIZE = 0xC200_081E, "input.buffers.max-size";
    OUTPUT_MAX_SIZE = 0xD200_081E, "output.buffers.max-size";
    INPUT_USAGE = 0x4200_081C, "input.buffers.usage";
    OUTPUT_USAGE = 0x5200_081C, "output.buffers.usage";
    INPUT_ALLOCATORS = 0x4001_0819, "input.buffers.allocator-ids";
    OUTPUT_ALLOCATORS = 0x5001_0819, "output.buffers.allocator-ids";
    SURFACE_ALLOCATOR = 0x5000_4012, "output.buffers.surface-allocator-id";
    OUTPUT_POOLS = 0x5001_081A, "output.buffers.pool-ids";
    LOW_LATENCY = 0x6000_4013, "algo.low-latency";
    SECURE_MODE = 0x6000_0825, "algo.secure-mode";
    INPUT_PROFILE_LEVEL = 0xC200_0808, "coded.pl";
    OUTPUT_PROFILE_LEVEL = 0xD200_0808, "coded.pl";
    INIT_DATA = 0xD201_0809, "coded.init-data";
    INPUT_SIZE = 0xC200_1800, "raw.size";
    OUTPUT_SIZE = 0xD200_1800, "raw.size";
    OUTPUT_CROP = 0xD200_1801, "raw.crop";
    INPUT_PIXEL_FORMAT = 0xC200_1802, "raw.pixel-format";
    OUTPUT_PIXEL_FORMAT = 0xD200_1802, "raw.pixel-format";
    OUTPUT_ROTATION = 0xD200_1803, "raw.rotation";
    OUTPUT_ASPECT_RATIO = 0xD200_1804, "raw.sar";
    INPUT_COLOR = 0xC200_1809, "raw.color";
    OUTPUT_COLOR = 0xD200_1809, "raw.color";
    DEFAULT_COLOR = 0x5200_180B, "default.color";
    OUTPUT_HDR_STATIC = 0xD200_180A, "raw.hdr-static-info";
    OUTPUT_HDR10_PLUS = 0xD201_1811, "output.hdr10-plus-info";
    OUTPUT_HDR_DYNAMIC = 0xD201_1813, "output.hdr-dynamic-info";
    INPUT_DATASPACE = 0xC200_4007, "raw.data-space";
    OUTPUT_DATASPACE = 0xD200_4007, "raw.data-space";
    PREPEND_HEADER = 0xA000_1004, "output.buffers.prepend-header";
    GOP = 0x5201_2004, "coding.gop";
    QUANTIZATION = 0x5201_1812, "coding.qp";
    PICTURE_TYPE = 0xD200_1810, "coded.picture-type";
    STORE_DMA_BUF_USAGE = 0xE001_4019, "C2StoreDmaBufUsageInfo";
    STORE_FLEXIBLE_FORMATS = 0xE001_4005, "C2StoreFlexiblePixelFormatDescriptorsInfo";
}

/// Whether CCodec reads a param back into the app's formats, and so subscribes to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    ReadBack,
    WriteOnly,
}

/// A param that CCodec finds by its name and its fields' names.
pub(super) struct Named {
    pub name: &'static str,
    pub core: u32,
    pub access: Access,
    pub fields: &'static [(&'static str, Type)],
}

const fn read(name: &'static str, core: u32, fields: &'static [(&'static str, Type)]) -> Named {
    Named { name, core, access: Access::ReadBack, fields }
}

const fn write(name: &'static str, core: u32, fields: &'static [(&'static str, Type)]) -> Named {
    Named { name, core, access: Access::WriteOnly, fields }
}

const INT: &[(&str, Type)] = &[("value", Int32)];
const SIZE: &[(&str, Type)] = &[("width", Int32), ("height", Int32)];
const COLOR: &[(&str, Type)] =
    &[("range", Int32), ("primaries", Int32), ("transfer", Int32), ("matrix", Int32)];
const HDR_DYNAMIC: &[(&str, Type)] = &[("type", Int32), ("data", Blob)];
const HDR_STATIC: &[(&str, Type)] = &[
    ("mastering.red.x", Float),
    ("mastering.red.y", Float),
    ("mastering.green.x", Float),
    ("mastering.green.y", Float),
    ("mastering.blue.x", Float),
    ("mastering.blue.y", Float),
    ("mastering.white.x", Float),
    ("mastering.white.y", Float),
    ("mastering.max-luminance", Float),
    ("mastering.min-luminance", Float),
    ("max-cll", Float),
    ("max-fall", Float),
];

/// The video params behind MediaFormat's keys (`CCodecConfig::initializeStandardParams`).
pub(super) const NAMED: &[Named] = &[
    read("input.media-type", 0x1080C, &[("value", Text)]),
    read("output.media-type", 0x1080C, &[("value", Text)]),
    read("input.buffers.max-size", 0x81E, INT),
    read("output.buffers.max-size", 0x81E, INT),
    read("algo.secure-mode", 0x825, INT),
    read("algo.priority", 0x824, INT),
    write("algo.rate", 0x823, &[("value", Float)]),
    write("algo.low-latency", 0x4013, INT),
    read("coded.pl", 0x808, &[("profile", Int32), ("level", Int32)]),
    read("coded.init-data", 0x10809, &[("value", Blob)]),
    read("raw.size", 0x1800, SIZE),
    read("raw.max-size", 0x2003, SIZE),
    read("raw.crop", 0x1801, &[("width", Int32), ("height", Int32), ("left", Int32), ("top", Int32)]),
    read("raw.pixel-format", 0x1802, INT),
    read("raw.rotation", 0x1803, INT),
    read("coded.vui.rotation", 0x1803, INT),
    read("raw.sar", 0x1804, SIZE),
    read("default.color", 0x180B, COLOR),
    read("raw.color", 0x1809, COLOR),
    read("coded.vui.color", 0x1809, COLOR),
    read("raw.data-space", 0x4007, INT),
    read("raw.hdr-static-info", 0x180A, HDR_STATIC),
    write("input.hdr-dynamic-info", 0x11813, HDR_DYNAMIC),
    read("output.hdr-dynamic-info", 0x11813, HDR_DYNAMIC),
    write("input.hdr10-plus-info", 0x11811, &[("value", Blob)]),
    read("output.hdr10-plus-info", 0x11811, &[("value", Blob)]),
    read("coded.bitrate", 0x1000, INT),
    read("algo.bitrate-mode", 0x1001, INT),
    read("coded.frame-rate", 0x2000, &[("value", Float)]),
    read("output.buffers.prepend-header", 0x1004, INT),
    read("coding.intra-refresh", 0x200A, &[("period", Float)]),
    write("algo.quality", 0x1002, INT),
    write("coding.sync-frame-interval", 0x2005, &[("value", Int64)]),
    write("coding.request-sync-frame", 0x2006, INT),
];
