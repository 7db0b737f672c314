//! A node's controls: their descriptions from the Board, their values, and the rules for setting them.

use std::collections::BTreeMap;

use libc::{EACCES, EBUSY, EINVAL, ERANGE};
use v4l2_hal::v4l2::{Control, ControlFlags, ControlId, ControlKind};

use super::camera_controls::is_automatic;
use super::{compound, text};
use crate::refusal::{invalid, refuse, require, Result};
use crate::sys::kernel::*;

const CLASS_NAMES: [(u32, &str); 4] = [
    (V4L2_CTRL_CLASS_USER, "User Controls"),
    (V4L2_CTRL_CLASS_CODEC, "Codec Controls"),
    (V4L2_CTRL_CLASS_CODEC_STATELESS, "Stateless Codec Controls"),
    (V4L2_CTRL_CLASS_CAMERA, "Camera Controls"),
];
const NEXT_FLAGS: u32 = V4L2_CTRL_FLAG_NEXT_CTRL | V4L2_CTRL_FLAG_NEXT_COMPOUND;

pub(super) struct Entry {
    pub control: Control,
    pub value: i64,
    /// In use by the driver, and so not to be changed.
    grabbed: bool,
}

pub struct Controls(BTreeMap<u32, Entry>);

pub(super) fn class_of(id: u32) -> u32 {
    id & 0x0fff_0000
}

/// The driver's side.
impl Controls {
    pub fn value(&self, id: u32) -> Option<i64> {
        self.0.get(&id).map(|entry| entry.value)
    }

    pub fn is_on(&self, id: u32) -> bool {
        self.value(id).is_some_and(|value| value != 0)
    }

    /// Sets a control, if the node has it.
    pub fn update(&mut self, id: u32, value: i64) {
        self.0.entry(id).and_modify(|entry| entry.value = value);
    }

    /// Whether a button has been pressed since the last call.
    pub fn take_press(&mut self, id: u32) -> bool {
        self.0.get_mut(&id).is_some_and(|entry| std::mem::take(&mut entry.value) != 0)
    }

    pub fn grab(&mut self, id: u32, grabbed: bool) {
        self.0.entry(id).and_modify(|entry| entry.grabbed = grabbed);
    }
}

/// The program's side.
impl Controls {
    pub fn new(controls: &[Control]) -> Self {
        let controls = controls.iter().flat_map(|control| [heading(control.id), control.clone()]);
        Self(
            controls
                .map(|control| (control.id.0, Entry { value: control.default, control, grabbed: false }))
                .collect(),
        )
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn find(&self, id: u32) -> Result<&Entry> {
        self.0.get(&(id & V4L2_CTRL_ID_MASK)).ok_or(invalid("there is no such control"))
    }

    pub(super) fn query(&self, raw: &mut v4l2_query_ext_ctrl) -> Result<()> {
        let wanted = |entry: &&Entry| match entry.kind() >= V4L2_CTRL_COMPOUND_TYPES {
            true => raw.id & V4L2_CTRL_FLAG_NEXT_COMPOUND != 0,
            false => raw.id & V4L2_CTRL_FLAG_NEXT_CTRL != 0,
        };
        let mut later = self.0.range((raw.id & V4L2_CTRL_ID_MASK) + 1..).map(|(_, entry)| entry);
        let entry = match raw.id & NEXT_FLAGS {
            0 => self.find(raw.id)?,
            _ => later.find(wanted).ok_or(invalid("there are no more controls"))?,
        };
        let is_inactive = is_automatic(entry.control.id.0, |id| self.value(id));
        let inactive = if is_inactive { V4L2_CTRL_FLAG_INACTIVE } else { 0 };
        let plain_size = if entry.control.kind == ControlKind::Integer64 { 8 } else { 4 };
        *raw = v4l2_query_ext_ctrl {
            id: entry.control.id.0,
            type_: entry.kind(),
            name: text(&entry.control.name).map(|letter| letter as _),
            minimum: entry.control.min,
            maximum: entry.control.max,
            step: entry.control.step,
            default_value: entry.control.default,
            flags: entry.flags() & !V4L2_CTRL_FLAG_INACTIVE | inactive,
            elem_size: compound::element_size(entry.control.id.0).unwrap_or(plain_size),
            elems: 1,
            nr_of_dims: entry.control.elements.is_some().into(),
            dims: [entry.control.elements.unwrap_or(0), 0, 0, 0],
            ..Default::default()
        };
        Ok(())
    }

    pub(super) fn query_old(&self, raw: &mut v4l2_queryctrl) -> Result<()> {
        let mut new = v4l2_query_ext_ctrl { id: raw.id, ..Default::default() };
        self.query(&mut new)?;
        let name = new.name.map(|letter| letter as _);
        *raw = v4l2_queryctrl { id: new.id, type_: new.type_, name, flags: new.flags, ..Default::default() };
        if new.type_ != V4L2_CTRL_TYPE_INTEGER64 {
            (raw.minimum, raw.maximum) = (new.minimum as i32, new.maximum as i32);
            (raw.step, raw.default_value) = (new.step as i32, new.default_value as i32);
        }
        Ok(())
    }

    /// A Board keeps only the indices of a menu, so each item is named after its index.
    pub(super) fn query_menu(&self, raw: &mut v4l2_querymenu) -> Result<()> {
        let (control, index) = (&self.find(raw.id)?.control, raw.index);
        require(control.menu.contains(&index), EINVAL, "there is no such menu item")?;
        raw.__bindgen_anon_1.name = text(&format!("Item {index}"));
        if control.kind == ControlKind::IntegerMenu {
            let value = control.menu.iter().zip(&control.values).find(|item| *item.0 == index);
            raw.__bindgen_anon_1.value = value.map_or(index.into(), |item| *item.1);
        }
        raw.reserved = 0;
        Ok(())
    }
}

impl Entry {
    fn kind(&self) -> v4l2_ctrl_type {
        match self.control.kind {
            ControlKind::Integer => V4L2_CTRL_TYPE_INTEGER,
            ControlKind::Boolean => V4L2_CTRL_TYPE_BOOLEAN,
            ControlKind::Menu => V4L2_CTRL_TYPE_MENU,
            ControlKind::Button => V4L2_CTRL_TYPE_BUTTON,
            ControlKind::Integer64 => V4L2_CTRL_TYPE_INTEGER64,
            ControlKind::Bitmask => V4L2_CTRL_TYPE_BITMASK,
            ControlKind::IntegerMenu => V4L2_CTRL_TYPE_INTEGER_MENU,
            ControlKind::Other(kind) => kind,
        }
    }

    fn flags(&self) -> u32 {
        self.control.flags.bits() | if self.grabbed { V4L2_CTRL_FLAG_GRABBED } else { 0 }
    }

    pub fn require_readable(&self) -> Result<()> {
        require(!self.control.flags.contains(ControlFlags::WRITE_ONLY), EACCES, "the control is write-only")?;
        require(!matches!(self.control.kind, ControlKind::Other(_)), EINVAL, "compound values are not played")
    }

    /// The value that the control would take. Numbers are rounded into range; menu items must exist.
    pub fn validate(&self, value: i64, setting: bool) -> Result<i64> {
        let Control { kind, min, max, step, flags, ref menu, .. } = self.control;
        require(!flags.contains(ControlFlags::READ_ONLY), EACCES, "the control is read-only")?;
        require(!(setting && self.grabbed), EBUSY, "the control cannot change while streaming")?;
        match kind {
            ControlKind::Integer | ControlKind::Integer64 => {
                let step = i128::from(step.max(1));
                let above_min =
                    (i128::from(value) + step / 2).clamp(min.into(), max.into()) - i128::from(min);
                Ok((i128::from(min) + above_min / step * step) as i64)
            }
            ControlKind::Boolean => Ok((value != 0).into()),
            ControlKind::Menu | ControlKind::IntegerMenu => {
                require((min..=max).contains(&value), ERANGE, "the value is outside the menu")?;
                require(menu.contains(&(value as u32)), EINVAL, "the menu skips this item").map(|()| value)
            }
            ControlKind::Bitmask => Ok(value & max),
            ControlKind::Button => Ok(0),
            ControlKind::Other(_) => refuse(EINVAL, "compound values are not played"),
        }
    }

    /// An event with the control's state. A class's heading has none.
    pub fn event(&self, changes: u32) -> Option<v4l2_event> {
        let mut event = v4l2_event { type_: V4L2_EVENT_CTRL, id: self.control.id.0, ..Default::default() };
        let unreadable = if self.require_readable().is_err() { V4L2_EVENT_CTRL_CH_VALUE } else { 0 };
        event.u.ctrl = v4l2_event_ctrl {
            changes: changes & !unreadable,
            type_: self.kind(),
            __bindgen_anon_1: v4l2_event_ctrl__bindgen_ty_1 { value64: self.value },
            flags: self.flags(),
            minimum: self.control.min as i32,
            maximum: self.control.max as i32,
            step: self.control.step as i32,
            default_value: self.control.default as i32,
        };
        (self.kind() != V4L2_CTRL_TYPE_CTRL_CLASS).then_some(event)
    }
}

/// The pseudo-control that the kernel puts before the controls of each class.
fn heading(member: ControlId) -> Control {
    let class = class_of(member.0);
    Control {
        id: ControlId(class | 1),
        name: CLASS_NAMES.iter().find(|row| row.0 == class).map_or("Other Controls", |row| row.1).into(),
        kind: ControlKind::Other(V4L2_CTRL_TYPE_CTRL_CLASS),
        min: 0,
        max: 0,
        step: 0,
        default: 0,
        flags: ControlFlags::READ_ONLY | ControlFlags::WRITE_ONLY,
        menu: Vec::new(),
        values: Vec::new(),
        elements: None,
    }
}
