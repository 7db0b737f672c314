//! Getting, trying and setting controls, one at a time or as a list that succeeds or fails as a whole.

use libc::{EACCES, EINVAL};
use v4l2_hal::v4l2::ControlKind;

use super::camera_controls::is_automatic;
use super::controls::class_of;
use super::{Core, HandleId};
use crate::refusal::{require, Result};
use crate::sys::kernel::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Get,
    Try,
    Set,
}

impl Core {
    /// `VIDIOC_G_CTRL` and `VIDIOC_S_CTRL`.
    pub(super) fn access_control(
        &mut self,
        handle: HandleId,
        access: Access,
        raw: &mut v4l2_control,
    ) -> Result<()> {
        let kind = self.controls.find(raw.id)?.control.kind;
        require(kind != ControlKind::Integer64, EINVAL, "the control has 64 bits")?;
        let mut list = [v4l2_ext_control { id: raw.id, ..Default::default() }];
        list[0].__bindgen_anon_1.value = raw.value;
        self.access_controls(handle, access, &mut v4l2_ext_controls::default(), &mut list)?;
        // SAFETY: a plain number.
        raw.value = unsafe { list[0].__bindgen_anon_1.value };
        Ok(())
    }

    /// The three `VIDIOC_*_EXT_CTRLS`.
    pub(super) fn access_controls(
        &mut self,
        handle: HandleId,
        access: Access,
        raw: &mut v4l2_ext_controls,
        list: &mut [v4l2_ext_control],
    ) -> Result<()> {
        // SAFETY: both members are the same number.
        let which = class_of(unsafe { raw.__bindgen_anon_1.which });
        let defaults = which == V4L2_CTRL_WHICH_DEF_VAL;
        let class = Some(which).filter(|_| which != V4L2_CTRL_WHICH_CUR_VAL && !defaults);
        (raw.error_idx, raw.reserved) = (raw.count, Default::default());
        require(!defaults || access == Access::Get, EINVAL, "defaults cannot be set")?;
        class.map(|class| self.controls.find(class | 1)).transpose()?;
        let mut values = Vec::new();
        for (index, item) in (0..).zip(list.iter_mut()) {
            // Otherwise the count stays there, which says that nothing has been changed.
            if access == Access::Try {
                raw.error_idx = index;
            }
            require(
                class.is_none_or(|class| class == class_of(item.id)),
                EINVAL,
                "the control is of another class",
            )?;
            values.push(self.resolve(access, defaults, item)?);
        }
        raw.error_idx = raw.count;
        if access == Access::Set {
            // A mode in the list counts for the controls in the list.
            let given =
                |id| list.iter().zip(&values).rfind(|(item, _)| item.id == id).map(|(_, &value)| value);
            let locked =
                list.iter().any(|item| is_automatic(item.id, |id| given(id).or(self.controls.value(id))));
            require(!locked, EACCES, "an automatic mode drives the control")?;
            list.iter().zip(values).try_for_each(|(item, value)| self.set_control(handle, item.id, value))?;
            self.save_controls()?;
        }
        Ok(())
    }

    /// Puts in `item` the value that it has or would take, and returns that.
    fn resolve(&self, access: Access, defaults: bool, item: &mut v4l2_ext_control) -> Result<i64> {
        let entry = self.controls.find(item.id)?;
        let is_wide = entry.control.kind == ControlKind::Integer64;
        let mut slot = item.__bindgen_anon_1;
        // SAFETY: plain numbers.
        let given = unsafe {
            if is_wide {
                slot.value64
            } else {
                slot.value.into()
            }
        };
        let value = match access {
            Access::Get => {
                entry
                    .require_readable()
                    .map(|()| if defaults { entry.control.default } else { entry.value })?
            }
            _ => entry.validate(given, access == Access::Set)?,
        };
        match is_wide {
            true => slot.value64 = value,
            false => slot.value = value as i32,
        }
        (item.__bindgen_anon_1, item.reserved2) = (slot, [0]);
        Ok(value)
    }

    fn set_control(&mut self, handle: HandleId, id: u32, value: i64) -> Result<()> {
        let entry = self.controls.find(id)?;
        let (id, is_button) = (entry.control.id.0, entry.control.kind == ControlKind::Button);
        if is_button || entry.value != value {
            self.controls.update(id, if is_button { 1 } else { value });
            if let Some(event) = self.controls.find(id)?.event(V4L2_EVENT_CTRL_CH_VALUE) {
                self.events.send(event, Some(handle));
            }
        }
        Ok(())
    }
}
