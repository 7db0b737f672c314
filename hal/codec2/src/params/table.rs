//! Every param that the service knows, with the names, indices and fields of `C2Config.h`. Adding one is
//! adding a row. `IN` and `OUT` are the ports.

use super::layout::Param;
use super::layout::Type::{self, Byte, Struct, Text, F32, I32, I64, U32, U64};

macro_rules! params {
    ($($constant:ident = $index:literal, $name:literal, $fields:expr;)*) => {
        $(pub const $constant: &Param = &Param { name: $name, index: $index, fields: $fields };)*
        pub const ALL: &[&Param] = &[$($constant),*];
    };
}

type Fields = &'static [(&'static str, Type)];
const SIZE: Fields = &[("width", U32), ("height", U32)];
const PROFILE_LEVEL: Fields = &[("profile", U32), ("level", U32)];
const COLOUR: Fields = &[("range", U32), ("primaries", U32), ("transfer", U32), ("matrix", U32)];
const HDR_DYNAMIC: Fields = &[("type", U32), ("data", Byte)];
const XY: Type = Struct(CHROMATICITY);

params! {
    // Structs that are only ever part of a param.
    CHROMATICITY        = 0x0000_0001, "",                             &[("x", F32), ("y", F32)];
    MASTERING           = 0x0000_0002, "",                             &[("red", XY), ("green", XY), ("blue", XY), ("white", XY), ("max-luminance", F32), ("min-luminance", F32)];
    GOP_LAYER           = 0x0000_0004, "",                             &[("type", U32), ("count", U32)];
    QP_BOUNDS           = 0x0000_1812, "",                             &[("type", U32), ("min", I32), ("max", I32)];

    NAME                = 0xa001_0802, "component.name",               &[("value", Text)];
    KIND                = 0xa000_0804, "component.kind",               &[("value", U32)];
    DOMAIN              = 0xa000_0805, "component.domain",             &[("value", U32)];
    API_FEATURES        = 0xa000_0801, "api.features",                 &[("value", U64)];
    SUBSCRIBED          = 0x6001_0814, "output.subscribed-indices",    &[("values", U32)];
    MEDIA_TYPE_IN       = 0x8001_080c, "input.media-type",             &[("value", Text)];
    MEDIA_TYPE_OUT      = 0x9001_080c, "output.media-type",            &[("value", Text)];
    BUFFER_TYPE_IN      = 0x8200_081b, "input.buffers.type",           &[("value", U32)];
    BUFFER_TYPE_OUT     = 0x9200_081b, "output.buffers.type",          &[("value", U32)];
    DELAY_IN            = 0x4000_080e, "input.delay",                  &[("value", U32)];
    DELAY_OUT           = 0x5000_080e, "output.delay",                 &[("value", U32)];
    MAX_BUFFER_SIZE_IN  = 0xc200_081e, "input.buffers.max-size",       &[("value", U32)];
    USAGE_IN            = 0x4200_081c, "input.buffers.usage",          &[("value", U64)];
    USAGE_OUT           = 0x5200_081c, "output.buffers.usage",         &[("value", U64)];
    POOLS_OUT           = 0x5001_081a, "output.buffers.pool-ids",      &[("values", U64)];
    PROFILE_LEVEL_IN    = 0xc200_0808, "coded.pl",                     PROFILE_LEVEL;
    PROFILE_LEVEL_OUT   = 0xd200_0808, "coded.pl",                     PROFILE_LEVEL;
    INIT_DATA_OUT       = 0xd201_0809, "coded.init-data",              &[("value", Byte)];
    SIZE_IN             = 0xc200_1800, "raw.size",                     SIZE;
    SIZE_OUT            = 0xd200_1800, "raw.size",                     SIZE;
    MAX_SIZE_OUT        = 0x5200_2003, "raw.max-size",                 SIZE;
    PIXEL_FORMAT_IN     = 0xc200_1802, "raw.pixel-format",             &[("value", U32)];
    PIXEL_FORMAT_OUT    = 0xd200_1802, "raw.pixel-format",             &[("value", U32)];
    RAW_COLOUR_IN       = 0xc200_1809, "raw.color",                    COLOUR;
    CODED_COLOUR_OUT    = 0xd200_1809, "coded.vui.color",              COLOUR;
    DEFAULT_COLOUR_OUT  = 0x5200_180b, "default.color",                COLOUR;
    RAW_COLOUR_OUT      = 0xd200_1809, "raw.color",                    COLOUR;
    PIXEL_ASPECT_OUT    = 0xd200_1804, "raw.sar",                      SIZE;
    HDR_STATIC_OUT      = 0xd200_180a, "raw.hdr-static-info",          &[("mastering", Struct(MASTERING)), ("max-cll", F32), ("max-fall", F32)];
    HDR_DYNAMIC_IN      = 0xc201_1813, "input.hdr-dynamic-info",       HDR_DYNAMIC;
    HDR_DYNAMIC_OUT     = 0xd201_1813, "output.hdr-dynamic-info",      HDR_DYNAMIC;
    LOW_LATENCY         = 0x6000_4013, "algo.low-latency",             &[("value", U32)];
    BITRATE_OUT         = 0xd200_1000, "coded.bitrate",                &[("value", U32)];
    BITRATE_MODE_OUT    = 0x5200_1001, "algo.bitrate-mode",            &[("value", U32)];
    QUALITY_OUT         = 0x5200_1002, "algo.quality",                 &[("value", U32)];
    QP_OUT              = 0x5201_1812, "coding.qp",                    &[("values", Struct(QP_BOUNDS))];
    GOP_OUT             = 0x5201_2004, "coding.gop",                   &[("values", Struct(GOP_LAYER))];
    INTRA_REFRESH_OUT   = 0x5200_200a, "coding.intra-refresh",         &[("mode", U32), ("period", F32)];
    FRAME_RATE_OUT      = 0xd200_2000, "coded.frame-rate",             &[("value", F32)];
    SYNC_INTERVAL_OUT   = 0x5200_2005, "coding.sync-frame-interval",   &[("value", I64)];
    REQUEST_SYNC_OUT    = 0x5200_2006, "coding.request-sync-frame",    &[("value", U32)];
    PREPEND_HEADER      = 0xa000_1004, "output.buffers.prepend-header", &[("value", U32)];
    PICTURE_TYPE_OUT    = 0xd200_1810, "coded.picture-type",           &[("value", U32)];
    DMABUF_USAGE        = 0xe001_4019, "dmabuf-usage",                 &[("usage", U64), ("capacity", U32), ("alloc-flags", I32), ("heap-name", Text)];
}
