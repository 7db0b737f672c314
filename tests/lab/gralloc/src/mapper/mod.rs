//! The C entry points of IMapper 5. Each trusts its pointers to be as `IMapper.h` requires, and no more.

pub mod abi;
mod import;
mod metadata;

use std::ffi::{c_int, c_void, CStr};
use std::os::fd::{FromRawFd, OwnedFd};
use std::sync::LazyLock;
use std::{ptr, slice};

use v4l2_hal_ipc::aidl::graphics::common::StandardMetadataType::StandardMetadataType as Type;

use crate::buffer::{HANDLE_FDS, HANDLE_INTS};
use abi::{BeginDump, Dump, Error, Mapper, MetadataType, MetadataTypeDescription, RawHandle, Rect};
use import::{imports, refuse, wait_for, with_import, Import, Result};

const VERSION: u32 = 5;
const NO_FENCE: c_int = -1;

/// The version of the interface, for a loader that checks before it calls.
#[no_mangle]
pub static ANDROID_HAL_STABLEC_VERSION: u32 = VERSION;

static MAPPER: Mapper = Mapper {
    version: VERSION,
    import_buffer,
    free_buffer,
    get_transport_size,
    lock,
    unlock,
    flush_locked_buffer: refresh_locked_buffer,
    reread_locked_buffer: refresh_locked_buffer,
    get_metadata,
    get_standard_metadata,
    set_metadata,
    set_standard_metadata,
    list_supported_metadata_types,
    dump_buffer,
    dump_all_buffers,
    get_reserved_region,
};

/// The library's entry point.
///
/// # Safety
///
/// `out` is valid for writing.
#[no_mangle]
pub unsafe extern "C" fn AIMapper_loadIMapper(out: *mut *const Mapper) -> Error {
    // SAFETY: As the caller promises.
    unsafe { out.write(&MAPPER) };
    Error::None
}

fn status(result: Result<()>) -> Error {
    result.err().unwrap_or(Error::None)
}

unsafe extern "C" fn import_buffer(raw: RawHandle, out: *mut RawHandle) -> Error {
    // SAFETY: The caller passes a handle or null.
    let import = unsafe { Import::new(raw) };
    status(import.map(|import| {
        // SAFETY: The caller passes a place for the result.
        unsafe { out.write(import.handle()) };
        imports().insert(import.handle() as usize, import);
    }))
}

extern "C" fn free_buffer(handle: RawHandle) -> Error {
    match imports().remove(&(handle as usize)) {
        Some(_) => Error::None,
        None => status(refuse(Error::BadBuffer, "the handle to free is not imported")),
    }
}

unsafe extern "C" fn get_transport_size(handle: RawHandle, fds: *mut u32, ints: *mut u32) -> Error {
    status(with_import(handle, |_| {
        // SAFETY: The caller passes places for the results.
        unsafe {
            fds.write(HANDLE_FDS as u32);
            ints.write(HANDLE_INTS as u32);
        }
        Ok(())
    }))
}

unsafe extern "C" fn lock(
    handle: RawHandle,
    usage: u64,
    region: Rect,
    fence: c_int,
    out: *mut *mut u8,
) -> Error {
    // SAFETY: The caller gives the fence away, also when the call fails.
    let fence = (fence >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fence) });
    let locked = with_import(handle, |import| import.check_lock(usage as i64, region))
        .and_then(|()| fence.as_ref().map_or(Ok(()), wait_for))
        .and_then(|()| with_import(handle, |import| import.lock(usage as i64)));
    // SAFETY: The caller passes a place for the result.
    status(locked.map(|address| unsafe { out.write(address) }))
}

unsafe extern "C" fn unlock(handle: RawHandle, fence: *mut c_int) -> Error {
    // SAFETY: The caller passes a place for the result.
    status(with_import(handle, Import::unlock).map(|()| unsafe { fence.write(NO_FENCE) }))
}

extern "C" fn refresh_locked_buffer(handle: RawHandle) -> Error {
    status(with_import(handle, Import::refresh))
}

/// The number of a standard type. Any other is as unsupported as `INVALID` is.
unsafe fn standard_number(kind: MetadataType) -> i64 {
    // SAFETY: The caller passes a type whose name is a C string.
    let name = unsafe { CStr::from_ptr(kind.name) };
    if name == metadata::STANDARD {
        kind.value
    } else {
        Type::INVALID.0
    }
}

fn standard_type(kind: Type) -> MetadataType {
    MetadataType { name: metadata::STANDARD.as_ptr(), value: kind.0 }
}

unsafe extern "C" fn get_metadata(handle: RawHandle, kind: MetadataType, out: *mut u8, room: usize) -> i32 {
    // SAFETY: Both ask of their arguments what this function does.
    unsafe { get_standard_metadata(handle, standard_number(kind), out, room) }
}

unsafe extern "C" fn get_standard_metadata(handle: RawHandle, kind: i64, out: *mut u8, room: usize) -> i32 {
    match with_import(handle, |import| metadata::get(import, Type(kind))) {
        Ok(value) => {
            if !out.is_null() && value.len() <= room {
                // SAFETY: The caller passes `room` bytes.
                unsafe { out.copy_from_nonoverlapping(value.as_ptr(), value.len()) };
            }
            value.len() as i32
        }
        Err(error) => -(error as i32),
    }
}

unsafe extern "C" fn set_metadata(
    handle: RawHandle,
    kind: MetadataType,
    value: *const u8,
    size: usize,
) -> Error {
    // SAFETY: Both ask of their arguments what this function does.
    unsafe { set_standard_metadata(handle, standard_number(kind), value, size) }
}

unsafe extern "C" fn set_standard_metadata(
    handle: RawHandle,
    kind: i64,
    value: *const u8,
    size: usize,
) -> Error {
    // SAFETY: The caller passes `size` bytes.
    let value = if size == 0 { &[] } else { unsafe { slice::from_raw_parts(value, size) } };
    status(with_import(handle, |import| metadata::set(import, Type(kind), value)))
}

struct Descriptions(Vec<MetadataTypeDescription>);

// SAFETY: The only pointers in a description are null or to a constant.
unsafe impl Send for Descriptions {}
// SAFETY: As for `Send`.
unsafe impl Sync for Descriptions {}

unsafe extern "C" fn list_supported_metadata_types(
    list: *mut *const MetadataTypeDescription,
    count: *mut usize,
) -> Error {
    static DESCRIPTIONS: LazyLock<Descriptions> = LazyLock::new(|| {
        let describe = |kind| MetadataTypeDescription {
            metadata_type: standard_type(kind),
            description: ptr::null(),
            is_gettable: true,
            is_settable: metadata::settable(kind).is_some(),
            reserved: [0; 32],
        };
        Descriptions(metadata::gettable().map(describe).collect())
    });
    // SAFETY: The caller passes places for the results.
    unsafe {
        list.write(DESCRIPTIONS.0.as_ptr());
        count.write(DESCRIPTIONS.0.len());
    }
    Error::None
}

unsafe extern "C" fn dump_buffer(handle: RawHandle, dump: Dump, context: *mut c_void) -> Error {
    status(metadata::gettable().try_for_each(|kind| {
        let value = with_import(handle, |import| metadata::get(import, kind))?;
        // SAFETY: The callback gets its own context, and a value that outlives the call.
        unsafe { dump(context, standard_type(kind), value.as_ptr(), value.len()) };
        Ok(())
    }))
}

unsafe extern "C" fn dump_all_buffers(begin: BeginDump, dump: Dump, context: *mut c_void) -> Error {
    let handles: Vec<_> = imports().values().map(Import::handle).collect();
    // SAFETY: The callbacks get their own context.
    let mut results = handles.into_iter().map(|handle| unsafe {
        begin(context);
        dump_buffer(handle, dump, context)
    });
    results.find(|&error| error != Error::None).unwrap_or(Error::None)
}

unsafe extern "C" fn get_reserved_region(handle: RawHandle, region: *mut *mut u8, size: *mut u64) -> Error {
    status(with_import(handle, |import| {
        // SAFETY: The caller passes places for the results.
        unsafe {
            region.write(import.reserved_region());
            size.write(import.buffer.reserved_size as u64);
        }
        Ok(())
    }))
}
