//! `ICameraProvider`: tells cameraserver which cameras there are. A thread keeps the `roster` of them up to
//! date, and each client hears of its changes through a `listener`.

mod listener;
mod roster;

use std::io::{self, Write};
use std::sync::Arc;
use std::thread;

use roster::Roster;
use v4l2_hal::board::{Config, Facing, Monitor};
use v4l2_hal::camera::Camera;
use v4l2_hal::mailbox::{mailbox, Mailbox, Reply, Sender};
use v4l2_hal_ipc::aidl::camera::common::VendorTagSection::VendorTagSection;
use v4l2_hal_ipc::aidl::camera::provider::CameraIdAndStreamCombination::CameraIdAndStreamCombination;
use v4l2_hal_ipc::aidl::camera::provider::ConcurrentCameraIdCombination::ConcurrentCameraIdCombination;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::ICameraProvider;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProviderCallback::ICameraProviderCallback;
use v4l2_hal_ipc::{dumpable, Dump, Result, Strong};

use crate::error::illegal;
use crate::vendor;
use crate::wire::ICameraDevice::ICameraDevice;

/// The root of the service.
pub struct Provider {
    roster: Arc<Roster>,
    /// Answered once the roster has caught up with the nodes.
    catch_up: Sender<Reply<()>>,
    config_problems: Vec<String>,
}

impl Provider {
    /// Finds the cameras, and watches for more.
    pub fn start() -> io::Result<Self> {
        let (config, roster, (catch_up, questions)) = (Config::load(), Arc::<Roster>::default(), mailbox()?);
        let provider = Self { roster: roster.clone(), catch_up, config_problems: config.problems.clone() };
        thread::Builder::new().name("hot-plug".to_owned()).spawn(move || {
            if let Err(error) = follow_board(&roster, &config, &questions) {
                log::error!("hot-plug has stopped: {error}");
            }
        })?;
        Ok(provider)
    }
}

/// This calls no client, so a binder thread may wait for it.
fn follow_board(roster: &Roster, config: &Config, questions: &Mailbox<Reply<()>>) -> io::Result<()> {
    let mut monitor = Monitor::start();
    loop {
        let question = questions.take().inspect(|_| monitor.retry());
        monitor.update(|board| roster.replace(Camera::all(board, config)));
        match question {
            Some(reply) => reply.send(()),
            None => questions.wait(monitor.poll_fds(), monitor.deadline())?,
        }
    }
}

impl Dump for Provider {
    fn dump(&self, out: &mut dyn Write) -> io::Result<()> {
        self.config_problems.iter().try_for_each(|problem| writeln!(out, "{problem}"))?;
        self.roster.devices().iter().try_for_each(|device| device.dump(out))
    }
}

dumpable!(Provider);

impl ICameraProvider for Provider {
    fn setCallback(&self, callback: &Strong<dyn ICameraProviderCallback>) -> Result<()> {
        self.catch_up.ask(|reply| reply);
        listener::start(&self.roster, callback)
    }

    fn getCameraIdList(&self) -> Result<Vec<String>> {
        self.catch_up.ask(|reply| reply);
        // Only cameras that face the front or the back are listed; external ones are announced.
        let devices = self.roster.devices();
        let built_in = devices.iter().filter(|device| device.camera.facing != Facing::External);
        Ok(built_in.map(|device| roster::name(&device.camera)).collect())
    }

    fn getCameraDeviceInterface(&self, name: &str) -> Result<Strong<dyn ICameraDevice>> {
        self.roster.interface(name).ok_or_else(|| illegal(format!("there is no camera {name}")))
    }

    fn getVendorTags(&self) -> Result<Vec<VendorTagSection>> {
        Ok(vec![vendor::section()])
    }

    fn notifyDeviceStateChange(&self, _state: i64) -> Result<()> {
        Ok(())
    }

    fn getConcurrentCameraIds(&self) -> Result<Vec<ConcurrentCameraIdCombination>> {
        // Cameras may be open together, but whether their bus can carry both is not known beforehand.
        Ok(Vec::new())
    }

    fn isConcurrentStreamCombinationSupported(&self, _: &[CameraIdAndStreamCombination]) -> Result<bool> {
        Ok(false)
    }
}
