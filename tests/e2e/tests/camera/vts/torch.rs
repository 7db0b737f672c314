//! The cases about the torch.

use v4l2_hal_client::camera::metadata::tags::*;
use v4l2_hal_client::camera::{call, Camera, Provider, Status, TorchModeStatus};

use crate::raw::assert_refused;
use crate::stage::Case;

pub const CASES: &[Case] = &[
    ("setTorchMode", the_torch_goes_on_and_off),
    ("turnOnTorchWithStrengthLevel", the_torch_has_its_strengths),
];

fn the_torch_goes_on_and_off(provider: &Provider, camera: &Camera) {
    let set = |on| call(camera.hal(), "setTorchMode", move |hal| hal.setTorchMode(on));
    if camera.characteristics().metadata().one(FLASH_INFO_AVAILABLE) == Some(0) {
        return assert_refused(set(true), Status::OPERATION_NOT_SUPPORTED, "the torch");
    }
    for (on, status) in [(true, TorchModeStatus::AVAILABLE_ON), (false, TorchModeStatus::AVAILABLE_OFF)] {
        set(on).and_then(|()| provider.wait_for_torch(camera, status)).unwrap();
    }
}

fn the_torch_has_its_strengths(provider: &Provider, camera: &Camera) {
    let about = camera.characteristics().metadata();
    let set = |level| call(camera.hal(), "the strength", move |hal| hal.turnOnTorchWithStrengthLevel(level));
    let get = || call(camera.hal(), "getTorchStrengthLevel", |hal| hal.getTorchStrengthLevel());
    let Some(most) = about.one(FLASH_INFO_STRENGTH_MAXIMUM_LEVEL) else {
        assert_refused(set(2), Status::OPERATION_NOT_SUPPORTED, "a strength");
        return assert_refused(get(), Status::OPERATION_NOT_SUPPORTED, "asking for the strength");
    };
    set(2).and_then(|()| provider.wait_for_torch(camera, TorchModeStatus::AVAILABLE_ON)).unwrap();
    for level in [0, most + 1] {
        assert_refused(set(level), Status::ILLEGAL_ARGUMENT, "a strength out of range");
    }
    assert_eq!(get(), Ok(2));
    call(camera.hal(), "setTorchMode", |hal| hal.setTorchMode(false)).unwrap();
    provider.wait_for_torch(camera, TorchModeStatus::AVAILABLE_OFF).unwrap();
    assert_eq!(get().ok(), about.one(FLASH_INFO_STRENGTH_DEFAULT_LEVEL));
}
