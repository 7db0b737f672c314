//! Writing a camera's controls. Each write may be a slow USB transfer, so none is made twice; and a control
//! outlives the open file, so each is put back at the end.

use std::sync::Arc;

use crate::v4l2::Node;

/// A loop that the camera runs itself: the control that turns it on, and the one that it then drives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loop {
    pub switch: u32,
    pub on: i32,
    pub off: i32,
    pub value: Option<u32>,
}

/// What a [`Loop`] is to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drive {
    Run,
    /// Stop where it is.
    Hold,
    /// Stop, at this value.
    To(i32),
}

/// A control that has been asked for.
struct Setting {
    id: u32,
    /// What it was at first, and is now. `None` if the camera did not answer.
    original: Option<i32>,
    actual: Option<i32>,
    /// `None` once a loop may have changed it.
    asked: Option<i32>,
    /// The loop that must be off before it can be written.
    driven_by: Option<Loop>,
}

pub struct Panel {
    node: Arc<Node>,
    /// In the order of their first use.
    settings: Vec<Setting>,
}

impl Panel {
    pub fn new(node: Arc<Node>) -> Self {
        Self { node, settings: Vec::new() }
    }

    /// Asks the camera. One that does not answer for a control still streams.
    pub fn read(&self, id: u32) -> Option<i32> {
        self.node.control(id).map_err(|error| log::debug!("control {id:#x}: {error}")).ok()
    }

    /// The value that a control has from us, unless a loop has had it since.
    pub fn written(&self, id: u32) -> Option<i32> {
        self.settings.iter().find(|setting| setting.id == id && setting.asked.is_some())?.actual
    }

    /// Sets a control, and gives the value that it then has.
    pub fn set(&mut self, id: u32, value: i32) -> Option<i32> {
        let index = self.index(id);
        let setting = &mut self.settings[index];
        if setting.asked.replace(value) != Some(value) && setting.actual != Some(value) {
            setting.actual = write(&self.node, id, value).or(setting.actual);
        }
        setting.actual
    }

    pub fn press(&self, button: u32) {
        write(&self.node, button, 1);
    }

    /// Says whether the loop runs afterwards.
    pub fn drive(&mut self, the_loop: &Loop, drive: Drive) -> bool {
        let &Loop { switch, on, off, value } = the_loop;
        if drive == Drive::Run {
            for setting in self.settings.iter_mut().filter(|setting| Some(setting.id) == value) {
                (setting.asked, setting.actual) = (None, None);
            }
            return self.set(switch, on) != Some(off);
        }
        // Many cameras jump to their last manual value when the loop stops, so the present one is read first.
        let target = match drive {
            Drive::To(target) => Some(target),
            _ if self.asked(switch) == Some(off) => None,
            _ => value.and_then(|id| self.read(id)),
        };
        let runs = self.set(switch, off) != Some(off);
        if let Some((id, target)) = value.zip(target).filter(|_| !runs) {
            let index = self.index(id);
            self.settings[index].driven_by = Some(*the_loop);
            self.set(id, target);
        }
        runs
    }

    fn asked(&self, id: u32) -> Option<i32> {
        self.settings.iter().find(|setting| setting.id == id)?.asked
    }

    fn index(&mut self, id: u32) -> usize {
        self.settings.iter().position(|setting| setting.id == id).unwrap_or_else(|| {
            let original = self.read(id);
            self.settings.push(Setting { id, original, actual: original, asked: None, driven_by: None });
            self.settings.len() - 1
        })
    }
}

fn write(node: &Node, id: u32, value: i32) -> Option<i32> {
    match node.set_control(id, value) {
        Ok(actual) => return Some(actual),
        Err(error) if error.is_gone() => {}
        Err(error) => log::warn!("control {id:#x} = {value}: {error}"),
    }
    None
}

impl Drop for Panel {
    fn drop(&mut self) {
        // A loop's value was first used after its switch, so it goes back before it.
        while let Some(Setting { id, original, actual, driven_by, .. }) = self.settings.pop() {
            if let Some(original) = original.filter(|_| original != actual) {
                if let Some(Loop { switch, off, .. }) = driven_by {
                    self.set(switch, off);
                }
                write(&self.node, id, original);
            }
        }
    }
}
