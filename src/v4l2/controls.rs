//! Listing, reading and writing a node's controls.

use nix::errno::Errno;
use v4l2r::ioctl::{self, CtrlWhich, QueryCtrlFlags};

use super::enumerate::LONGEST_LIST;
use super::node::text;
use super::{sys, Control, ControlFlags, ControlId, ControlKind, Node, Result};

impl Node {
    /// Every control that is not disabled, in order of id.
    pub fn controls(&self) -> Result<Vec<Control>> {
        let mut controls = Vec::new();
        let mut after = 0;
        for _ in 0..LONGEST_LIST {
            let next = self.call("QUERY_EXT_CTRL", |file| {
                let (id, _) = ioctl::parse_ctrl_id_and_flags(after);
                ioctl::query_ext_ctrl::<sys::v4l2_query_ext_ctrl>(file, id, QueryCtrlFlags::all())
            });
            let found = match next {
                Ok(found) => found,
                // The end of the list. uvcvideo also stops here with EIO or EPIPE when the camera does not
                // answer for one control, and such a camera still streams.
                Err(error) if error.errno() != Some(Errno::ENODEV) => break,
                Err(error) => return Err(error),
            };
            after = found.id;
            let is_heading = found.type_ == sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_CTRL_CLASS;
            if !is_heading && found.flags & sys::V4L2_CTRL_FLAG_DISABLED == 0 {
                controls.push(self.describe(&found));
            }
        }
        Ok(controls)
    }

    /// The present value of the control with this `V4L2_CID_*` number.
    pub fn control(&self, id: u32) -> Result<i32> {
        self.call("G_CTRL", |file| ioctl::g_ctrl(file, id))
    }

    /// The present value of a 64-bit control.
    pub fn wide_control(&self, id: u32) -> Result<i64> {
        let mut list = [sys::v4l2_ext_control { id, ..Default::default() }];
        self.call("G_EXT_CTRLS", |file| ioctl::g_ext_ctrls(file, CtrlWhich::Current, list.as_mut_slice()))?;
        // SAFETY: the union was zeroed, and every bit pattern is an integer.
        Ok(unsafe { list[0].__bindgen_anon_1.value64 })
    }

    /// One control as it is now. A sensor's ranges follow its mode.
    pub fn query_control(&self, id: u32) -> Result<Control> {
        let found = self.call("QUERY_EXT_CTRL", |file| {
            let (id, flags) = ioctl::parse_ctrl_id_and_flags(id);
            ioctl::query_ext_ctrl(file, id, flags)
        })?;
        Ok(self.describe(&found))
    }

    /// Sets a control, and gives the value that the driver chose.
    pub fn set_control(&self, id: u32, value: i32) -> Result<i32> {
        self.call("S_CTRL", |file| ioctl::s_ctrl(file, id, value))
    }

    fn describe(&self, found: &sys::v4l2_query_ext_ctrl) -> Control {
        let kind = match found.type_ {
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER => ControlKind::Integer,
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_BOOLEAN => ControlKind::Boolean,
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_MENU => ControlKind::Menu,
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_BUTTON => ControlKind::Button,
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER64 => ControlKind::Integer64,
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_BITMASK => ControlKind::Bitmask,
            sys::v4l2_ctrl_type_V4L2_CTRL_TYPE_INTEGER_MENU => ControlKind::IntegerMenu,
            other => ControlKind::Other(other),
        };
        let is_menu = matches!(kind, ControlKind::Menu | ControlKind::IntegerMenu);
        let items = if is_menu { self.menu(found) } else { Vec::new() };
        let numbers = items.iter().filter(|_| kind == ControlKind::IntegerMenu);
        Control {
            id: ControlId(found.id),
            name: text(&found.name.map(|letter| letter.to_ne_bytes()[0])),
            kind,
            min: found.minimum,
            max: found.maximum,
            step: found.step,
            default: found.default_value,
            flags: ControlFlags::from_bits_retain(found.flags),
            menu: items.iter().map(|item| item.index).collect(),
            // SAFETY: every bit pattern of the union is an integer.
            values: numbers.map(|item| unsafe { item.__bindgen_anon_1.value }).collect(),
            elements: found.dims.iter().copied().take(found.nr_of_dims as usize).reduce(u32::saturating_mul),
        }
    }

    fn menu(&self, control: &sys::v4l2_query_ext_ctrl) -> Vec<sys::v4l2_querymenu> {
        let bound = |value: i64| value.clamp(0, LONGEST_LIST.into()) as u32;
        (bound(control.minimum)..=bound(control.maximum))
            .filter_map(|index| ioctl::querymenu(&self.file, control.id, index).ok())
            .collect()
    }
}
