//! The lab's IAllocator service. `LAB_GRALLOC_LAYOUT` chooses its [`Style`], and with
//! `LAB_GRALLOC_NO_YUV` set it refuses YUV, as some that are built on GBM do.

use std::env;

use anyhow::Context;
use lab_gralloc::{Buffer, Heap, Style};
use v4l2_hal_ipc::aidl::common::NativeHandle::NativeHandle;
use v4l2_hal_ipc::aidl::graphics::allocator::AllocationError::AllocationError;
use v4l2_hal_ipc::aidl::graphics::allocator::AllocationResult::AllocationResult;
use v4l2_hal_ipc::aidl::graphics::allocator::BufferDescriptorInfo::BufferDescriptorInfo;
use v4l2_hal_ipc::aidl::graphics::allocator::IAllocator::{BnAllocator, IAllocator};
use v4l2_hal_ipc::{describe, new_binder, serve, service_error, Interface, Result};

const NAME: &str = "android.hardware.graphics.allocator.IAllocator/default";

struct Allocator {
    heap: Heap,
    style: Style,
    refuses_yuv: bool,
}

impl Allocator {
    fn plan(&self, info: &BufferDescriptorInfo) -> Result<Buffer> {
        let offered = |buffer: Buffer| match self.refuses_yuv && buffer.is_yuv() {
            true => Err(AllocationError::UNSUPPORTED),
            false => Ok(buffer),
        };
        Buffer::plan(info, self.style).and_then(offered).map_err(|error| {
            let BufferDescriptorInfo { width, height, format, usage, .. } = info;
            let wanted = format!("{width}x{height} in format {:#x} with usage {:#x}", format.0, usage.0);
            service_error(error.0, format!("cannot allocate {wanted}"))
        })
    }

    fn allocate_one(&self, info: &BufferDescriptorInfo) -> Result<NativeHandle> {
        let buffer = self.plan(info)?;
        let handle = self.heap.allocate(buffer.size()).and_then(|pixels| buffer.create(&info.name, pixels));
        handle.map(NativeHandle::from).map_err(|error| {
            service_error(
                AllocationError::NO_RESOURCES.0,
                format!("cannot get {} bytes: {error}", buffer.size()),
            )
        })
    }
}

impl Interface for Allocator {}

impl IAllocator for Allocator {
    fn allocate(&self, _descriptor: &[u8], _count: i32) -> Result<AllocationResult> {
        Err(service_error(AllocationError::UNSUPPORTED.0, "this call needs mapper 4: use allocate2"))
    }

    fn allocate2(&self, info: &BufferDescriptorInfo, count: i32) -> Result<AllocationResult> {
        let stride = self.plan(info)?.stride();
        Ok(AllocationResult {
            stride,
            buffers: (0..count).map(|_| self.allocate_one(info)).collect::<Result<_>>()?,
        })
    }

    fn isSupported(&self, info: &BufferDescriptorInfo) -> Result<bool> {
        Ok(self.plan(info).is_ok())
    }

    fn getIMapperLibrarySuffix(&self) -> Result<String> {
        Ok("lab".into())
    }
}

fn main() -> anyhow::Result<()> {
    v4l2_hal_ipc::start("lab-allocator");
    let style = env::var("LAB_GRALLOC_LAYOUT").map_or(Ok(Style::default()), |name| name.parse())?;
    let heap = Heap::open().with_context(|| format!("cannot open {}", Heap::PATH))?;
    let refuses_yuv = env::var_os("LAB_GRALLOC_NO_YUV").is_some();
    let allocator = new_binder!(BnAllocator, Allocator { heap, style, refuses_yuv });
    serve(vec![(NAME.into(), allocator.as_binder())]).map_err(|status| anyhow::Error::msg(describe(&status)))
}
