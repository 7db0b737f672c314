//! The IMapper 5 stable-C interface of `IMapper.h`: loading the library, and its raw calls.

use std::ffi::{c_int, c_void};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::ptr::{self, NonNull};

use v4l2_hal_ipc::{open_passthrough_hal, Handle};

use crate::{Error, Result};

/// `buffer_handle_t`.
type BufferHandle = *const c_void;

/// `ARect`.
#[repr(C)]
#[derive(Default)]
struct Region([i32; 4]);

/// The start of `AIMapper`, as far as the last function that is used.
#[repr(C)]
struct Functions {
    version: u32,
    import_buffer: unsafe extern "C" fn(*const c_int, *mut BufferHandle) -> i32,
    free_buffer: unsafe extern "C" fn(BufferHandle) -> i32,
    _get_transport_size: *const c_void,
    lock: unsafe extern "C" fn(BufferHandle, u64, Region, c_int, *mut *mut c_void) -> i32,
    unlock: unsafe extern "C" fn(BufferHandle, *mut c_int) -> i32,
    _flush_locked_buffer: *const c_void,
    _reread_locked_buffer: *const c_void,
    _get_metadata: *const c_void,
    get_standard_metadata: unsafe extern "C" fn(BufferHandle, i64, *mut c_void, usize) -> i32,
}

// SAFETY: the table is never written after loading, and IMapper's functions are thread-safe.
unsafe impl Sync for Functions {}

/// The vendor's mapper library, which stays loaded until the process ends.
pub struct Mapper(&'static Functions);

fn check(call: &'static str, code: i32) -> Result<()> {
    (code == 0).then_some(()).ok_or(Error::Mapper { call, code })
}

impl Mapper {
    pub fn load(suffix: &str) -> Result<Self> {
        let unavailable = |problem: &str| Error::Unavailable(format!("mapper.{suffix}.so: {problem}"));
        let library =
            open_passthrough_hal("mapper", suffix).map_err(|error| unavailable(&error.to_string()))?;
        // SAFETY: `library` is an open dlopen handle, and IMapper.h gives the symbol this signature.
        let load: Option<unsafe extern "C" fn(*mut *const Functions) -> i32> =
            unsafe { std::mem::transmute(libc::dlsym(library.as_ptr(), c"AIMapper_loadIMapper".as_ptr())) };
        let load = load.ok_or_else(|| unavailable("it has no AIMapper_loadIMapper"))?;
        let mut functions = ptr::null();
        // SAFETY: the function writes one pointer.
        check("load", unsafe { load(&mut functions) })?;
        // SAFETY: the table lives as long as the library, which is never closed. Every version starts with
        // version 5's functions.
        let functions = unsafe { functions.as_ref() }.filter(|functions| functions.version >= 5);
        functions.map(Self).ok_or_else(|| unavailable("it is older than version 5"))
    }

    pub fn import(&self, handle: &Handle) -> Result<Imported> {
        // A `native_handle_t`: the size of its header, two counts, the descriptors and the integers.
        let header =
            [3 * size_of::<c_int>(), handle.fds.len(), handle.ints.len()].map(|count| count as c_int);
        let fds = handle.fds.iter().map(AsRawFd::as_raw_fd);
        let raw: Vec<c_int> = header.into_iter().chain(fds).chain(handle.ints.iter().copied()).collect();
        let mut imported = ptr::null();
        // SAFETY: `raw` is a whole handle whose descriptors stay open during the call, which clones it.
        check("importBuffer", unsafe { (self.0.import_buffer)(raw.as_ptr(), &mut imported) })?;
        Ok(Imported { functions: self.0, handle: imported })
    }
}

/// A buffer that the mapper knows, until this is dropped.
pub struct Imported {
    functions: &'static Functions,
    handle: BufferHandle,
}

// SAFETY: an imported handle is valid in the whole process, and IMapper's functions are thread-safe.
unsafe impl Send for Imported {}
// SAFETY: as above.
unsafe impl Sync for Imported {}

impl Imported {
    /// The encoded value of one `StandardMetadataType`.
    pub fn metadata(&self, kind: i64) -> Result<Vec<u8>> {
        // Enough for the layouts of three planes, so that one call is usual.
        let mut bytes = vec![0; 1024];
        loop {
            // SAFETY: the handle is imported, and the function writes at most the length that it is given.
            let answer = unsafe {
                (self.functions.get_standard_metadata)(
                    self.handle,
                    kind,
                    bytes.as_mut_ptr().cast(),
                    bytes.len(),
                )
            };
            let failed = |_| Error::Mapper { call: "getStandardMetadata", code: answer.saturating_neg() };
            let (needed, room) = (usize::try_from(answer).map_err(failed)?, bytes.len());
            bytes.resize(needed, 0);
            if needed <= room {
                return Ok(bytes);
            }
        }
    }

    /// Maps the whole buffer for the CPU.
    pub fn lock(&self, usage: u64) -> Result<NonNull<u8>> {
        let mut data = ptr::null_mut();
        // SAFETY: the handle is imported, -1 is "no fence", and the function writes one pointer.
        check("lock", unsafe {
            (self.functions.lock)(self.handle, usage, Region::default(), -1, &mut data)
        })?;
        NonNull::new(data.cast())
            .ok_or_else(|| self.unlock().err().unwrap_or(Error::Layout("a null address")))
    }

    /// Ends a lock. The buffer is ready for others once the fence, if any, signals.
    pub fn unlock(&self) -> Result<Option<OwnedFd>> {
        let mut fence = -1;
        // SAFETY: the handle is imported, and the function writes one integer.
        check("unlock", unsafe { (self.functions.unlock)(self.handle, &mut fence) })?;
        // SAFETY: the mapper hands its release fence over to the caller.
        Ok((fence >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fence) }))
    }
}

impl Drop for Imported {
    fn drop(&mut self) {
        // SAFETY: the handle is imported, and nothing uses it after this.
        if let Err(error) = check("freeBuffer", unsafe { (self.functions.free_buffer)(self.handle) }) {
            log::warn!("{error}");
        }
    }
}
