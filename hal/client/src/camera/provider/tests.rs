//! Start-up against a provider that records its calls, and whose devices cannot be reached.

use std::sync::Mutex;

use v4l2_hal_ipc::aidl::camera::common::VendorTag::VendorTag;
use v4l2_hal_ipc::aidl::camera::common::VendorTagSection::VendorTagSection;
use v4l2_hal_ipc::aidl::camera::device::ICameraDevice::ICameraDevice;
use v4l2_hal_ipc::aidl::camera::provider::CameraIdAndStreamCombination::CameraIdAndStreamCombination;
use v4l2_hal_ipc::aidl::camera::provider::ConcurrentCameraIdCombination::ConcurrentCameraIdCombination;
use v4l2_hal_ipc::aidl::camera::provider::ICameraProvider::BnCameraProvider;

use super::*;
use crate::camera::error::assert_violation;

const NAME: &str = "device@1.3/external/0";
const START_UP: [&str; 5] = ["setCallback", "state", "vendor tags", "ids", "concurrent ids"];

#[derive(Clone, Default)]
struct Fake {
    /// Announced during `setCallback`.
    announced: Option<&'static str>,
    vendor_tag: Option<i32>,
    calls: Arc<Mutex<Vec<&'static str>>>,
    callback: Arc<Mutex<Option<Strong<dyn ICameraProviderCallback>>>>,
}

impl Fake {
    fn start(&self) -> Result<Provider> {
        Provider::start(new_binder!(BnCameraProvider, self.clone()), "external")
    }

    fn report(&self, name: &str, status: CameraDeviceStatus) {
        let callback = self.callback.lock().unwrap().clone().unwrap();
        callback.cameraDeviceStatusChange(name, status).unwrap();
    }

    fn answer<T>(&self, call: &'static str, answer: T) -> ipc::Result<T> {
        self.calls.lock().unwrap().push(call);
        Ok(answer)
    }

    fn take_calls(&self) -> Vec<&'static str> {
        std::mem::take(&mut self.calls.lock().unwrap())
    }
}

impl Interface for Fake {}

impl ICameraProvider for Fake {
    fn setCallback(&self, callback: &Strong<dyn ICameraProviderCallback>) -> ipc::Result<()> {
        *self.callback.lock().unwrap() = Some(callback.clone());
        self.announced.inspect(|name| self.report(name, CameraDeviceStatus::PRESENT));
        self.answer("setCallback", ())
    }

    fn getVendorTags(&self) -> ipc::Result<Vec<VendorTagSection>> {
        let tags = self.vendor_tag.iter().map(|&id| VendorTag { tagId: id, ..Default::default() }).collect();
        self.answer("vendor tags", vec![VendorTagSection { tags, ..Default::default() }])
    }

    fn getCameraIdList(&self) -> ipc::Result<Vec<String>> {
        self.answer("ids", Vec::new())
    }

    fn getCameraDeviceInterface(&self, _: &str) -> ipc::Result<Strong<dyn ICameraDevice>> {
        self.answer("device", ())?;
        Err(ipc::service_error(1, "no such device"))
    }

    fn notifyDeviceStateChange(&self, _: i64) -> ipc::Result<()> {
        self.answer("state", ())
    }

    fn getConcurrentCameraIds(&self) -> ipc::Result<Vec<ConcurrentCameraIdCombination>> {
        self.answer("concurrent ids", Vec::new())
    }

    fn isConcurrentStreamCombinationSupported(
        &self,
        _: &[CameraIdAndStreamCombination],
    ) -> ipc::Result<bool> {
        self.answer("concurrent streams", false)
    }
}

#[test]
fn a_camera_announced_during_start_up_is_looked_at_afterwards() {
    let fake = Fake { announced: Some(NAME), ..Fake::default() };
    assert!(fake.start().is_err_and(|error| error.to_string().contains("no such device")));
    assert_eq!(fake.take_calls(), [&START_UP[..], &["device"]].concat());
}

#[test]
fn a_later_announcement_calls_back_before_it_returns() {
    let fake = Fake::default();
    let provider = fake.start().unwrap();
    assert_eq!(fake.take_calls(), START_UP);
    fake.report(NAME, CameraDeviceStatus::PRESENT);
    assert_eq!(fake.take_calls(), ["device"]);
    assert!(provider.cameras().is_err());
}

#[test]
fn refuses_what_cameraserver_drops() {
    assert_violation(Fake { vendor_tag: Some(7), ..Fake::default() }.start(), "one of Android's numbers");
    assert_violation(Fake { announced: Some("0"), ..Fake::default() }.start(), "is not device@");
    let fake = Fake::default();
    let provider = fake.start().unwrap();
    fake.report(NAME, CameraDeviceStatus::NOT_PRESENT);
    assert_violation(provider.cameras(), "has left");
}
