//! What is special about a camera's controls: the camera keeps their values, for every process and until it is
//! unplugged, and an automatic mode locks the control that it drives.

use std::path::PathBuf;

use super::Core;
use crate::devfs;
use crate::refusal::Result;
use crate::sys::kernel::*;

/// From `uvc_ctrl.c`: a control, its automatic mode, and the value of that mode that frees it.
const AUTOMATED: [(u32, u32, i64); 4] = [
    (V4L2_CID_EXPOSURE_ABSOLUTE, V4L2_CID_EXPOSURE_AUTO, V4L2_EXPOSURE_MANUAL as i64),
    (V4L2_CID_WHITE_BALANCE_TEMPERATURE, V4L2_CID_AUTO_WHITE_BALANCE, 0),
    (V4L2_CID_FOCUS_ABSOLUTE, V4L2_CID_FOCUS_AUTO, 0),
    (V4L2_CID_HUE, V4L2_CID_HUE_AUTO, 0),
];

/// Whether an automatic mode drives this control, given each control's value.
pub(super) fn is_automatic(id: u32, value: impl Fn(u32) -> Option<i64>) -> bool {
    AUTOMATED
        .iter()
        .any(|&(driven, mode, manual)| driven == id && value(mode).is_some_and(|now| now != manual))
}

impl Core {
    fn values_file(&self) -> Option<PathBuf> {
        let state =
            devfs::state().filter(|_| !self.node.is_m2m() && !self.node.device.controls.is_empty())?;
        Some(state.join(format!("{}.controls", self.node.plug)))
    }

    /// Takes over what any process has set.
    pub(super) fn load_controls(&mut self) {
        let text = self.values_file().and_then(|file| std::fs::read(file).ok()).unwrap_or_default();
        let values: Vec<(u32, i64)> = serde_json::from_slice(&text).unwrap_or_default();
        values.into_iter().for_each(|(id, value)| self.controls.update(id, value));
    }

    pub(super) fn save_controls(&self) -> Result<()> {
        let Some(file) = self.values_file() else { return Ok(()) };
        let ids = self.node.device.controls.iter().map(|control| control.id.0);
        let values: Vec<_> = ids.filter_map(|id| Some((id, self.controls.value(id)?))).collect();
        let draft = file.with_extension(std::process::id().to_string());
        std::fs::write(&draft, serde_json::json!(values).to_string())?;
        Ok(std::fs::rename(draft, file)?)
    }
}
