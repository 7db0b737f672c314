//! The back end on Android: AOSP's `binder` crate, the platform's service manager, and logcat.

use std::ffi::{c_char, c_int, c_void, CStr, CString};
use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::ptr::NonNull;

pub use binder as stack;
use binder::{DeathRecipient, ExceptionCode, IBinder, ProcessState, Status, StatusCode};

use crate::{Result, THREADS};

/// The bindings of the HAL interfaces.
pub mod aidl {
    /// `android.hardware.camera`.
    pub mod camera {
        pub use android_hardware_camera_common::aidl::android::hardware::camera::common;
        pub use android_hardware_camera_device::aidl::android::hardware::camera::device;
        pub use android_hardware_camera_metadata::aidl::android::hardware::camera::metadata;
        pub use android_hardware_camera_provider::aidl::android::hardware::camera::provider;
    }
    /// `android.hardware.common`.
    pub mod common {
        pub use android_hardware_common::aidl::android::hardware::common::NativeHandle;
        pub use android_hardware_common_fmq::aidl::android::hardware::common::fmq;
    }
    /// `android.hardware.graphics`.
    pub mod graphics {
        pub use android_hardware_graphics_allocator::aidl::android::hardware::graphics::allocator;
        pub use android_hardware_graphics_common::aidl::android::hardware::graphics::common;
    }
    /// `android.hardware.media`.
    pub mod media {
        pub use android_hardware_media_bufferpool2::aidl::android::hardware::media::bufferpool2;
        pub use android_hardware_media_c2::aidl::android::hardware::media::c2;
    }
}

/// A binder of any interface. Two are equal when they are the same object.
pub type AnyBinder = binder::SpIBinder;

pub(crate) const SERVICE_SPECIFIC: ExceptionCode = ExceptionCode::SERVICE_SPECIFIC;

/// Makes a binder of a service: `new_binder!(BnFoo, service)`.
#[macro_export]
macro_rules! new_binder {
    ($native:ty, $service:expr $(,)?) => {
        <$native>::new_binder($service, $crate::stack::BinderFeatures::default())
    };
}

/// Implements [`Interface`](crate::Interface) for a type that implements [`Dump`](crate::Dump).
#[macro_export]
macro_rules! dumpable {
    ($service:ty) => {
        impl $crate::Interface for $service {
            fn dump(
                &self,
                out: &mut dyn ::std::io::Write,
                _arguments: &[&::std::ffi::CStr],
            ) -> ::std::result::Result<(), $crate::stack::StatusCode> {
                $crate::Dump::dump(self, out).map_err(|_| $crate::stack::StatusCode::UNKNOWN_ERROR)
            }
        }
    };
}

pub(crate) fn start(log_tag: &str) {
    let config = android_logger::Config::default().with_tag(log_tag).with_max_level(log::LevelFilter::Info);
    android_logger::init_once(config);
    ProcessState::set_thread_pool_max_thread_count(THREADS);
    ProcessState::start_thread_pool();
}

/// Registers each service under its name, and answers calls. It returns only on failure.
pub fn serve(services: Vec<(String, AnyBinder)>) -> Result<()> {
    for (name, service) in services {
        binder::add_service(&name, service).map_err(|code| {
            failure(format!(
                "cannot register {name} ({code:?}): check the VINTF manifest and the SELinux policy"
            ))
        })?;
    }
    ProcessState::join_thread_pool();
    Err(failure("the binder driver has stopped delivering calls".into()))
}

pub(crate) fn find(name: &str) -> Result<AnyBinder> {
    if !binder::is_declared(name)? {
        return Err(failure(format!("{name} is not declared in the VINTF manifest")));
    }
    // Of the two replacements, one never starts a lazy service and the other may wait for ever.
    #[allow(deprecated)]
    let service = binder::get_service(name);
    service.ok_or_else(|| failure(format!("{name} is not running")))
}

pub(crate) fn dump(name: &str, out: File) -> Result<()> {
    Ok(binder::binder_impl::IBinderInternal::dump(&mut find(name)?, &out, &[])?)
}

/// The instances of an interface that the device declares, such as `default`.
pub fn declared_instances(interface: &str) -> Result<Vec<String>> {
    Ok(binder::get_declared_instances(interface)?)
}

/// An error with one of the interface's own codes.
pub fn service_error(code: i32, message: impl AsRef<str>) -> Status {
    Status::new_service_specific_error_str(code, Some(message))
}

pub(crate) fn failure(message: String) -> Status {
    Status::new_exception_str(ExceptionCode::ILLEGAL_STATE, Some(message))
}

/// A failed call in one line, with the service's message.
pub fn describe(status: &Status) -> String {
    status.get_description()
}

/// Watches a binder's process until it is dropped.
#[must_use = "dropping it ends the watch"]
pub struct DeathWatch {
    _recipient: DeathRecipient,
    // The link lasts only as long as the proxy.
    _binder: AnyBinder,
}

/// Calls `died` on a binder thread when the binder's process ends. A local binder never dies.
pub fn on_death(binder: &AnyBinder, died: impl Fn() + Send + Sync + 'static) -> Result<DeathWatch> {
    let (mut binder, mut recipient) = (binder.clone(), DeathRecipient::new(died));
    match binder.link_to_death(&mut recipient) {
        Ok(()) | Err(StatusCode::INVALID_OPERATION) => {
            Ok(DeathWatch { _recipient: recipient, _binder: binder })
        }
        Err(code) => Err(code.into()),
    }
}

// In libcutils.
extern "C" {
    fn ashmem_create_region(name: *const c_char, size: usize) -> c_int;
}

/// Zeroed memory that another process can map. It is made as libfmq makes it, so the platform's SELinux policy
/// already lets clients use it.
pub(crate) fn shared_memory(name: &CStr, length: usize) -> io::Result<OwnedFd> {
    // SAFETY: The name ends in a zero byte.
    match unsafe { ashmem_create_region(name.as_ptr(), length) } {
        // SAFETY: The descriptor is new, and nobody else's.
        fd @ 0.. => Ok(unsafe { OwnedFd::from_raw_fd(fd) }),
        _ => Err(io::Error::last_os_error()),
    }
}

// In libbinder_ndk; the `binder` crate does not wrap it.
extern "C" {
    fn AServiceManager_openDeclaredPassthroughHal(
        interface: *const c_char,
        instance: *const c_char,
        flags: c_int,
    ) -> *mut c_void;
}

/// Loads a HAL that is a library, such as gralloc's mapper, and returns its `dlopen` handle.
pub fn open_passthrough_hal(interface: &str, instance: &str) -> io::Result<NonNull<c_void>> {
    let (c_interface, c_instance) = (CString::new(interface)?, CString::new(instance)?);
    let flags = libc::RTLD_LOCAL | libc::RTLD_NOW;
    // SAFETY: Both strings end in a zero byte and outlive the call.
    let library = unsafe {
        AServiceManager_openDeclaredPassthroughHal(c_interface.as_ptr(), c_instance.as_ptr(), flags)
    };
    NonNull::new(library).ok_or_else(|| {
        io::Error::other(format!("{interface}.{instance}.so is not in the VINTF manifest, or does not load"))
    })
}
