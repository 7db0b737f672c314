//! A `/dev/v4l-subdev*` node: the ioctls of pads, as `v4l2-subdev.c` checks them, and of controls.

use std::collections::BTreeMap;
use std::sync::Mutex;

use libc::{EBUSY, EINVAL};
use v4l2_hal::board::{Function, SensorMode};
use v4l2_hal::v4l2::{Interval, Size};

use super::{BusFormat, Entity, Graph, State};
use crate::instance::lock;
use crate::refusal::{invalid, require, trace, Result, NO_SUCH_IOCTL};
use crate::sys::kernel::*;
use crate::v4l2::{fraction, Argument, Controls};

/// One `open` of a subdevice.
pub struct Subdevice {
    pub graph: &'static Graph,
    pub entity: &'static Entity,
    /// The formats that it has tried, by pad.
    trials: Mutex<BTreeMap<u32, BusFormat>>,
}

impl Subdevice {
    pub fn open(graph: &'static Graph, entity: &'static Entity) -> Self {
        Self { graph, entity, trials: Mutex::default() }
    }

    pub fn ioctl(&self, argument: Argument) -> Result<()> {
        let result = self.graph.with_state(|state| self.dispatch(state, argument));
        let (name, number) = (&self.entity.name, argument.request & 0xff);
        match result {
            Ok(()) => trace(format_args!("{name:?} ioctl {number}")),
            Err(refusal) => trace(format_args!("{name:?} ioctl {number}: {refusal}")),
        }
        result
    }

    fn dispatch(&self, state: &mut State, argument: Argument) -> Result<()> {
        let entity = self.entity;
        let (has_pads, has_modes) = (!entity.pads.is_empty(), !entity.modes.is_empty());
        let has_intervals = entity.modes.iter().any(|mode| !mode.intervals.is_empty());
        match argument.request {
            VIDIOC_SUBDEV_QUERYCAP => argument.with(|raw: &mut v4l2_subdev_capability| {
                *raw = v4l2_subdev_capability { version: LINUX_VERSION_CODE, ..Default::default() };
                Ok(())
            }),
            VIDIOC_SUBDEV_ENUM_MBUS_CODE if has_pads => {
                argument.with(|raw: &mut v4l2_subdev_mbus_code_enum| {
                    self.check(raw.pad, raw.which)?;
                    raw.code = *entity
                        .codes(state, raw.pad)
                        .get(raw.index as usize)
                        .ok_or(invalid("no more codes"))?;
                    Ok(())
                })
            }
            VIDIOC_SUBDEV_ENUM_FRAME_SIZE if has_modes => {
                argument.with(|raw: &mut v4l2_subdev_frame_size_enum| {
                    let modes = self.modes(state, raw.pad, raw.which, raw.code)?;
                    let Size { width, height } =
                        modes.get(raw.index as usize).ok_or(invalid("no more sizes"))?.size.max();
                    (raw.min_width, raw.max_width, raw.min_height, raw.max_height) =
                        (width, width, height, height);
                    Ok(())
                })
            }
            VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL if has_intervals => {
                argument.with(|raw: &mut v4l2_subdev_frame_interval_enum| {
                    let mut modes = self.modes(state, raw.pad, raw.which, raw.code)?.iter();
                    let mode = modes.find(|mode| mode.size.max() == Size::new(raw.width, raw.height));
                    let interval = mode.and_then(|mode| mode.intervals.get(raw.index as usize));
                    raw.interval = fraction(*interval.ok_or(invalid("no more intervals"))?);
                    Ok(())
                })
            }
            VIDIOC_SUBDEV_S_FRAME_INTERVAL if has_intervals => {
                argument.with(|raw| self.set_interval(state, raw))
            }
            VIDIOC_SUBDEV_G_FMT if has_pads => argument.with(|raw| self.get_format(state, raw)),
            VIDIOC_SUBDEV_S_FMT if has_pads => argument.with(|raw| self.set_format(state, raw)),
            VIDIOC_SUBDEV_G_SELECTION if entity.modes.iter().any(|mode| mode.crop.is_some()) => {
                argument.with(|raw| self.crop(state, raw))
            }
            _ if entity.controls.is_empty() => Err(NO_SUCH_IOCTL),
            _ => self.access_controls(state, argument),
        }
    }

    fn check(&self, pad: u32, which: u32) -> Result<()> {
        require(which <= V4L2_SUBDEV_FORMAT_ACTIVE, EINVAL, "it is neither tried nor active")?;
        require((pad as usize) < self.entity.pads.len(), EINVAL, "there is no such pad")
    }

    fn require_idle(&self) -> Result<()> {
        require(!self.graph.is_streaming(self.entity)?, EBUSY, "the entity is streaming")
    }

    fn modes(&self, state: &State, pad: u32, which: u32, code: u32) -> Result<&[SensorMode]> {
        self.check(pad, which)?;
        require(self.entity.codes(state, pad).contains(&code), EINVAL, "the pad has no such code now")?;
        Ok(&self.entity.modes)
    }

    fn format(&self, state: &State, pad: u32, which: u32) -> Result<BusFormat> {
        self.check(pad, which)?;
        let tried = lock(&self.trials).get(&pad).copied().filter(|_| which == V4L2_SUBDEV_FORMAT_TRY);
        Ok(tried.unwrap_or_else(|| self.graph.format(state, self.entity, pad)))
    }

    fn get_format(&self, state: &State, raw: &mut v4l2_subdev_format) -> Result<()> {
        let BusFormat { code, width, height } = self.format(state, raw.pad, raw.which)?;
        let colorspace = if code >> 12 == 3 { V4L2_COLORSPACE_RAW } else { V4L2_COLORSPACE_SRGB };
        raw.format = v4l2_mbus_framefmt {
            width,
            height,
            code,
            field: V4L2_FIELD_NONE,
            colorspace,
            ..Default::default()
        };
        Ok(())
    }

    /// A bridge takes any size and its listed codes, and its source pad cannot be set apart from that.
    fn set_format(&self, state: &mut State, raw: &mut v4l2_subdev_format) -> Result<()> {
        let (entity, is_sensor) = (self.entity, self.entity.function == Function::Sensor);
        self.check(raw.pad, raw.which)?;
        let mut format =
            BusFormat { code: raw.format.code, width: raw.format.width, height: raw.format.height };
        let codes = entity.codes(state, raw.pad);
        if is_sensor {
            format = entity.adjust(state, format);
        } else if entity.pads[raw.pad as usize].source {
            return self.get_format(state, raw);
        } else if !codes.contains(&format.code) {
            format.code = codes.first().copied().unwrap_or(format.code);
        }
        if raw.which == V4L2_SUBDEV_FORMAT_TRY {
            let followers = (0..).zip(&entity.pads).filter(|(pad, it)| it.source || *pad == raw.pad);
            lock(&self.trials).extend(followers.map(|(pad, _)| (pad, format)));
        } else {
            self.require_idle()?;
            match is_sensor {
                true => entity.set_mode(state, format),
                false => state.set_format(entity, raw.pad, format),
            }
        }
        self.get_format(state, raw)
    }

    fn crop(&self, state: &State, raw: &mut v4l2_subdev_selection) -> Result<()> {
        require(raw.target == V4L2_SEL_TGT_CROP, EINVAL, "only the crop is played")?;
        let format = self.format(state, raw.pad, raw.which)?;
        let crop =
            self.entity.nearest_mode(Size::new(format.width, format.height)).and_then(|mode| mode.crop);
        let array = self.entity.modes.iter().filter_map(|mode| mode.crop).max_by_key(|crop| crop.area());
        let (Size { width, height }, array) = crop.zip(array).ok_or(invalid("the mode has no crop"))?;
        let [left, top] = [array.width - width, array.height - height].map(|spare| spare as i32 / 2);
        raw.r = v4l2_rect { left, top, width, height };
        Ok(())
    }

    fn set_interval(&self, state: &mut State, raw: &mut v4l2_subdev_frame_interval) -> Result<()> {
        self.check(raw.pad, V4L2_SUBDEV_FORMAT_ACTIVE)?;
        self.require_idle()?;
        let wanted = f64::from(raw.interval.denominator) / f64::from(raw.interval.numerator.max(1));
        let distance = |interval: &Interval| (interval.fps() - wanted).abs();
        let offered = self.entity.mode(state).map_or(&[][..], |mode| &mode.intervals).iter().copied();
        let nearest =
            offered.min_by(|a, b| distance(a).total_cmp(&distance(b))).ok_or(invalid("no intervals"))?;
        state.intervals.insert(self.entity.name.clone(), nearest);
        raw.interval = fraction(nearest);
        Ok(())
    }

    fn access_controls(&self, state: &mut State, argument: Argument) -> Result<()> {
        let (entity, is_streaming) = (self.entity, self.graph.is_streaming(self.entity)?);
        let ids = || entity.controls.iter().map(|control| control.id.0);
        let mut controls = Controls::new(&entity.controls_now(state));
        ids().for_each(|id| controls.update(id, state.value(entity, id)));
        [V4L2_CID_HFLIP, V4L2_CID_VFLIP].into_iter().for_each(|id| controls.grab(id, is_streaming));
        let controls = argument.on_controls(controls)?;
        ids().for_each(|id| state.set(entity, id, controls.value(id).unwrap_or_default()));
        entity.cut_exposure(state);
        Ok(())
    }
}
