//! A component's settings as CCodecConfig keeps them: MediaFormat keys go in through reflection, and
//! the params that it has subscribed to are followed as they change.

use std::collections::{BTreeMap, BTreeSet};

use v4l2_hal::image::Size;

use super::configurable::Configurable;
use super::error::{breach, Code, Error, Result};
use super::metadata::{Color, HdrStatic, HDR10_PLUS};
use super::param::{Index, Param};
use super::reflection::{Reflection, Value};
use super::standard::{Access, NAMED};
use super::store::{Kind, Store};

/// Subscribed to whatever the component.
const ALWAYS_SUBSCRIBED: [Index; 7] = [
    Index::INPUT_BUFFER_COUNT,
    Index::OUTPUT_BUFFER_COUNT,
    Index::PIPELINE_DELAY,
    Index::INPUT_DELAY,
    Index::OUTPUT_DELAY,
    Index::OUTPUT_MAX_SIZE,
    Index::INIT_DATA,
];
/// CCodec stands in for these itself, so a decoder may update them without listing them.
const DECODER_LOCALS: &[Index] = &[
    Index::OUTPUT_SIZE,
    Index::OUTPUT_CROP,
    Index::OUTPUT_ASPECT_RATIO,
    Index::OUTPUT_ROTATION,
    Index::DEFAULT_COLOR,
    Index::OUTPUT_DATASPACE,
    Index::OUTPUT_HDR_STATIC,
];
const ENCODER_LOCALS: &[Index] = &[Index::INPUT_COLOR];
/// The buffer channel reads these from every work, with no subscription.
const CHANNEL_PARAMS: [Index; 2] = [Index::REORDER_DEPTH, Index::REORDER_KEY];

const HDR_STATIC_PATHS: [&str; 12] = [
    "raw.hdr-static-info.mastering.red.x",
    "raw.hdr-static-info.mastering.red.y",
    "raw.hdr-static-info.mastering.green.x",
    "raw.hdr-static-info.mastering.green.y",
    "raw.hdr-static-info.mastering.blue.x",
    "raw.hdr-static-info.mastering.blue.y",
    "raw.hdr-static-info.mastering.white.x",
    "raw.hdr-static-info.mastering.white.y",
    "raw.hdr-static-info.mastering.max-luminance",
    "raw.hdr-static-info.mastering.min-luminance",
    "raw.hdr-static-info.max-cll",
    "raw.hdr-static-info.max-fall",
];

/// A MediaFormat key with its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    /// `width` and `height`.
    Size(Size),
    /// `color-format`, as the HAL pixel format that it maps to.
    ColorFormat(u32),
    /// `bitrate`, or `video-bitrate` while running.
    Bitrate(u32),
    /// `frame-rate`.
    FrameRate(f32),
    /// `i-frame-interval`, in seconds.
    KeyFrameInterval(f32),
    /// `request-sync`.
    RequestKeyFrame,
    /// `low-latency`.
    LowLatency(bool),
    /// A decoder's `color-range`, `color-standard` and `color-transfer`: what the container says.
    DefaultColor(Color),
    /// `sar-width` and `sar-height`.
    PixelAspect(Size),
    /// `hdr-static-info`.
    HdrStatic(HdrStatic),
    /// `profile` and `level`, as the Codec2 values that they map to.
    ProfileLevel(u32, u32),
    /// `bitrate-mode`.
    BitrateMode(BitrateMode),
    /// `quality`.
    Quality(u32),
    /// `max-bframes`.
    MaxBFrames(u32),
    /// `video-qp-min` and `video-qp-max`.
    QpBounds(u32, u32),
    /// `intra-refresh-period`, in frames.
    IntraRefresh(u32),
    /// `prepend-sps-pps-to-idr-frames`.
    PrependHeaders,
}

/// `C2Config::bitrate_mode_t`, as far as apps use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BitrateMode {
    /// `BITRATE_MODE_CBR`.
    Constant = 1,
    /// `BITRATE_MODE_VBR`.
    Variable = 3,
    /// `BITRATE_MODE_CQ`.
    Quality = 7,
}

/// `C2Config::PREPEND_HEADER_TO_ALL_SYNC`.
pub(super) const PREPEND_TO_KEY_FRAMES: u32 = 2;

impl Key {
    /// The fields that it sets.
    fn fields(self) -> Vec<(&'static str, Value<'static>)> {
        match self {
            Self::Size(Size { width, height }) => {
                vec![("raw.size.width", Value::Int32(width)), ("raw.size.height", Value::Int32(height))]
            }
            Self::ColorFormat(format) => vec![("raw.pixel-format.value", Value::Int32(format))],
            Self::Bitrate(bitrate) => vec![("coded.bitrate.value", Value::Int32(bitrate))],
            Self::FrameRate(rate) => vec![("coded.frame-rate.value", Value::Float(rate))],
            Self::KeyFrameInterval(seconds) => {
                vec![(
                    "coding.sync-frame-interval.value",
                    Value::Int64((f64::from(seconds) * 1e6).round() as i64),
                )]
            }
            Self::RequestKeyFrame => vec![("coding.request-sync-frame.value", Value::Int32(1))],
            Self::LowLatency(on) => vec![("algo.low-latency.value", Value::Int32(on.into()))],
            Self::DefaultColor(color) => vec![
                ("default.color.range", Value::Int32(color.range)),
                ("default.color.primaries", Value::Int32(color.primaries)),
                ("default.color.transfer", Value::Int32(color.transfer)),
                ("default.color.matrix", Value::Int32(color.matrix)),
            ],
            Self::PixelAspect(Size { width, height }) => {
                vec![("raw.sar.width", Value::Int32(width)), ("raw.sar.height", Value::Int32(height))]
            }
            Self::HdrStatic(info) => {
                HDR_STATIC_PATHS.into_iter().zip(info.fields().map(Value::Float)).collect()
            }
            Self::ProfileLevel(profile, level) => {
                vec![("coded.pl.profile", Value::Int32(profile)), ("coded.pl.level", Value::Int32(level))]
            }
            Self::BitrateMode(mode) => vec![("algo.bitrate-mode.value", Value::Int32(mode as u32))],
            Self::Quality(quality) => vec![("algo.quality.value", Value::Int32(quality))],
            Self::IntraRefresh(period) => vec![("coding.intra-refresh.period", Value::Float(period as f32))],
            Self::PrependHeaders => {
                vec![("output.buffers.prepend-header.value", Value::Int32(PREPEND_TO_KEY_FRAMES))]
            }
            Self::MaxBFrames(_) | Self::QpBounds(..) => Vec::new(),
        }
    }

    /// The param that CCodec builds for it by index, where it does not go by reflection.
    pub(super) fn whole_param(self) -> Option<Param> {
        // `C2Config::picture_type_t`.
        const I: u32 = 2;
        const P: u32 = 4;
        const B: u32 = 8;
        match self {
            Self::MaxBFrames(count @ 1..) => Some(Param::from_u32s(Index::GOP, &[P, u32::MAX, P | B, count])),
            Self::QpBounds(min, max) => {
                Some(Param::from_u32s(Index::QUANTIZATION, &[I, P, B].map(|kind| [kind, min, max]).concat()))
            }
            _ => None,
        }
    }
}

/// The latest values of the subscribed params.
#[derive(Default)]
pub(super) struct Subscription {
    indices: BTreeSet<Index>,
    values: BTreeMap<Index, Param>,
}

impl Subscription {
    pub fn get(&self, index: Index) -> Option<&Param> {
        self.values.get(&index)
    }

    /// Takes in a param if it is subscribed to, and says whether it was.
    pub fn offer(&mut self, param: Param) -> bool {
        let wanted = param.index.is_vendor() || self.indices.contains(&param.index);
        if wanted {
            self.values.insert(param.index, param);
        }
        wanted
    }

    /// Takes in the config updates of a work.
    pub fn update(&mut self, updates: &[Param]) -> Result<()> {
        for param in updates {
            if !self.offer(param.clone()) && !CHANNEL_PARAMS.contains(&param.index) {
                return breach!("a work updates param {:?}, which Android would ignore", param.index);
            }
        }
        Ok(())
    }
}

pub(super) struct Config {
    pub kind: Kind,
    /// The coded format.
    pub media_type: String,
    pub current: Subscription,
    component: Configurable,
    reflection: Reflection,
    supported: BTreeSet<Index>,
    /// How many subscriptions the component has been told of.
    announced: usize,
}

impl Config {
    /// `CCodecConfig::initialize` and the query that follows it.
    pub fn new(store: &Store, component: &Configurable) -> Result<Self> {
        let (kind, media_type) = identify(component)?;
        let descriptors = component.supported_params()?;
        let reflection = Reflection::new(&descriptors, &|core| store.describe(core))?;
        let read_back = NAMED.iter().filter(|named| named.access == Access::ReadBack).filter_map(|named| {
            let (field, _) = named.fields.first()?;
            reflection.find(&format!("{}.{field}", named.name)).map(|location| location.index)
        });
        let locals = if kind == Kind::Decoder { DECODER_LOCALS } else { ENCODER_LOCALS };
        let indices = read_back.chain(ALWAYS_SUBSCRIBED).chain(locals.iter().copied()).collect();
        let mut config = Self {
            kind,
            media_type,
            current: Subscription { indices, values: BTreeMap::new() },
            component: component.clone(),
            reflection,
            supported: descriptors.iter().map(|descriptor| descriptor.index).collect(),
            announced: 0,
        };
        config.subscribe(&[], true)?;
        config.refresh()?;
        Ok(config)
    }

    fn subscribe(&mut self, more: &[Index], may_block: bool) -> Result<()> {
        self.current.indices.extend(more);
        if self.current.indices.len() != self.announced {
            let indices: Vec<u32> = self.current.indices.iter().map(|index| index.0).collect();
            // A component need not have this param, so the status does not matter.
            self.component.config(&[Param::from_u32s(Index::SUBSCRIBED_INDICES, &indices)], may_block)?;
            self.announced = indices.len();
        }
        Ok(())
    }

    /// Queries every subscribed param.
    pub fn refresh(&mut self) -> Result<()> {
        self.fetch(&Vec::from_iter(self.current.indices.iter().copied()), true)
    }

    fn fetch(&mut self, indices: &[Index], may_block: bool) -> Result<()> {
        self.current.update(&self.component.query(indices, may_block)?.0)
    }

    /// The component's params for `keys`: their current values, with the keys' fields changed.
    pub fn params_for(&self, keys: &[Key], may_block: bool) -> Result<Vec<Param>> {
        self.patched(keys.iter().flat_map(|key| key.fields()).collect(), may_block)
    }

    /// The params for `hdr10-plus-info`: the deprecated one, its successor, or both.
    pub fn params_for_hdr10_plus(&self, message: &[u8]) -> Result<Vec<Param>> {
        let mut fields = vec![
            ("input.hdr10-plus-info.value", Value::Blob(message)),
            ("input.hdr-dynamic-info.type", Value::Int32(HDR10_PLUS)),
            ("input.hdr-dynamic-info.data", Value::Blob(message)),
        ];
        fields.retain(|(path, _)| self.reflection.find(path).is_some());
        if fields.is_empty() {
            return Err(Error::Refused(format!("{} takes no HDR10+ metadata", self.component.name())));
        }
        self.patched(fields, true)
    }

    fn patched(&self, fields: Vec<(&str, Value)>, may_block: bool) -> Result<Vec<Param>> {
        let name = self.component.name();
        let locate = |(path, value)| match self.reflection.find(path) {
            Some(location) => Ok((location, value)),
            None => breach!("{name} has no {path}, so Android would ignore the app's setting"),
        };
        let changes = fields.into_iter().map(locate).collect::<Result<Vec<_>>>()?;
        let indices: BTreeSet<Index> = changes.iter().map(|(location, _)| location.index).collect();
        let mut params = self.component.query(&Vec::from_iter(indices), may_block)?.0;
        for (location, value) in changes {
            let Some(param) = params.iter_mut().find(|param| param.index == location.index) else {
                return breach!("{name} lists param {:?} but does not answer a query for it", location.index);
            };
            location.write(param, value)?;
        }
        Ok(params)
    }

    /// `CCodecConfig::setParameters`. Only params that the component lists are sent.
    pub fn set(&mut self, mut params: Vec<Param>, keys: &[Key], may_block: bool) -> Result<()> {
        params.retain(|param| self.supported.contains(&param.index));
        let indices: Vec<Index> = params.iter().map(|param| param.index).collect();
        self.subscribe(&indices, may_block)?;
        let outcome = self.component.config(&params, may_block)?;
        let name = self.component.name();
        if let Some(failure) = outcome.failures.iter().find(|failure| failure.bad_value) {
            let sets_it = |key: &&Key| {
                key.fields()
                    .iter()
                    .any(|(path, _)| self.reflection.find(path).is_some_and(|at| at.index == failure.index))
            };
            let setting =
                keys.iter().find(sets_it).map_or(format!("param {:?}", failure.index), Key::to_string);
            return Err(Error::Refused(format!("{name} does not support {setting}")));
        }
        if outcome.code != Code::OK && outcome.failures.is_empty() {
            return breach!(
                "{name} failed a config with no SettingResult, which Android overlooks: {}",
                outcome.code
            );
        }
        self.fetch(&indices, may_block)
    }

    /// The current value of a picture size param.
    pub fn size(&self, index: Index) -> Result<Size> {
        let Some(param) = self.current.get(index) else {
            return breach!("{} has no raw.size on its raw port", self.component.name());
        };
        param.u32s().map(|[width, height]| Size::new(width, height))
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Size(size) => write!(f, "the size {size}"),
            Self::ColorFormat(format) => write!(f, "the pixel format {format:#X}"),
            Self::Bitrate(bitrate) => write!(f, "the bitrate {bitrate}"),
            Self::FrameRate(rate) => write!(f, "the frame rate {rate}"),
            Self::KeyFrameInterval(seconds) => write!(f, "a key frame every {seconds} s"),
            Self::RequestKeyFrame => write!(f, "key frames on request"),
            Self::LowLatency(_) => write!(f, "low latency"),
            Self::DefaultColor(color) => write!(f, "the colour aspects {color:?}"),
            Self::PixelAspect(ratio) => write!(f, "the pixel aspect {ratio}"),
            Self::HdrStatic(_) => write!(f, "this static HDR metadata"),
            other => write!(f, "{other:?}"),
        }
    }
}

/// Asks a component what it is, and checks that against its name.
fn identify(component: &Configurable) -> Result<(Kind, String)> {
    const VIDEO: u32 = 1;
    let name = component.name();
    let (kind, coded_type) = match name.contains("encoder") {
        true => (Kind::Encoder, Index::OUTPUT_MEDIA_TYPE),
        false => (Kind::Decoder, Index::INPUT_MEDIA_TYPE),
    };
    let answers = component.query(&[Index::DOMAIN, Index::KIND], false)?;
    if (answers.u32(Index::DOMAIN)?, answers.u32(Index::KIND)?) != (Some(VIDEO), Some(kind as u32)) {
        return breach!("the kind and domain params of {name} do not say that it is a video {kind}");
    }
    match component
        .query(&[coded_type], false)?
        .get(coded_type)
        .map(|param| param.string_at(0))
        .transpose()?
    {
        Some(media_type) if media_type.starts_with("video/") => Ok((kind, media_type)),
        other => breach!("the coded media type of {name} is {other:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::super::error::assert_breach;
    use super::*;

    #[test]
    fn an_update_that_android_would_ignore_is_refused() {
        let mut current = Subscription { indices: [Index::OUTPUT_SIZE].into(), ..Default::default() };
        let update = |index| [Param::from_u32s(index, &[64, 48])];
        for index in [Index::OUTPUT_SIZE, Index::REORDER_DEPTH, Index(0xD200_8001)] {
            current.update(&update(index)).unwrap();
        }
        assert_eq!(current.get(Index::OUTPUT_SIZE), update(Index::OUTPUT_SIZE).first());
        assert_breach(current.update(&update(Index::INPUT_SIZE)), "would ignore");
    }
}
