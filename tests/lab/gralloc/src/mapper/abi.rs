//! The types of `IMapper.h`.

#![allow(missing_docs, reason = "the header documents these")]

use std::ffi::{c_char, c_int, c_void};

/// `AIMapper_Error`.
#[repr(i32)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    None = 0,
    BadBuffer = 2,
    BadValue = 3,
    NoResources = 5,
    Unsupported = 7,
}

/// A `native_handle_t`: [`HEADER_WORDS`] words, then the descriptors, then the integers.
pub type RawHandle = *const c_int;
/// A handle starts with the size of this header in bytes, and the numbers of descriptors and of integers.
pub const HEADER_WORDS: usize = 3;
pub const HEADER_BYTES: c_int = 12;

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    pub left: i32,
    pub top: i32,
    pub right: i32,
    pub bottom: i32,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct MetadataType {
    pub name: *const c_char,
    pub value: i64,
}

#[repr(C)]
pub struct MetadataTypeDescription {
    pub metadata_type: MetadataType,
    pub description: *const c_char,
    pub is_gettable: bool,
    pub is_settable: bool,
    pub reserved: [u8; 32],
}

pub type BeginDump = unsafe extern "C" fn(context: *mut c_void);
pub type Dump = unsafe extern "C" fn(context: *mut c_void, MetadataType, value: *const u8, size: usize);

/// `AIMapper`, with the members of `AIMapperV5` in line.
#[repr(C, align(16))]
pub struct Mapper {
    pub version: u32,
    pub import_buffer: unsafe extern "C" fn(RawHandle, *mut RawHandle) -> Error,
    pub free_buffer: extern "C" fn(RawHandle) -> Error,
    pub get_transport_size: unsafe extern "C" fn(RawHandle, *mut u32, *mut u32) -> Error,
    pub lock: unsafe extern "C" fn(RawHandle, u64, Rect, c_int, *mut *mut u8) -> Error,
    pub unlock: unsafe extern "C" fn(RawHandle, *mut c_int) -> Error,
    pub flush_locked_buffer: extern "C" fn(RawHandle) -> Error,
    pub reread_locked_buffer: extern "C" fn(RawHandle) -> Error,
    pub get_metadata: unsafe extern "C" fn(RawHandle, MetadataType, *mut u8, usize) -> i32,
    pub get_standard_metadata: unsafe extern "C" fn(RawHandle, i64, *mut u8, usize) -> i32,
    pub set_metadata: unsafe extern "C" fn(RawHandle, MetadataType, *const u8, usize) -> Error,
    pub set_standard_metadata: unsafe extern "C" fn(RawHandle, i64, *const u8, usize) -> Error,
    pub list_supported_metadata_types:
        unsafe extern "C" fn(*mut *const MetadataTypeDescription, *mut usize) -> Error,
    pub dump_buffer: unsafe extern "C" fn(RawHandle, Dump, *mut c_void) -> Error,
    pub dump_all_buffers: unsafe extern "C" fn(BeginDump, Dump, *mut c_void) -> Error,
    pub get_reserved_region: unsafe extern "C" fn(RawHandle, *mut *mut u8, *mut u64) -> Error,
}
