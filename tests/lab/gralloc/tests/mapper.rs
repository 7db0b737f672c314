//! The mapper's contract, through its C table, on buffers in plain memory.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::net::UnixStream;
use std::{ptr, slice, thread};

use lab_gralloc::mapper::abi::{Error, Mapper, RawHandle, Rect};
use lab_gralloc::mapper::AIMapper_loadIMapper;
use lab_gralloc::Buffer;
use nix::sys::memfd::{memfd_create, MemFdCreateFlag};
use v4l2_hal_ipc::aidl::graphics::allocator::AllocationError::AllocationError;
use v4l2_hal_ipc::aidl::graphics::allocator::BufferDescriptorInfo::BufferDescriptorInfo as Info;
use v4l2_hal_ipc::aidl::graphics::common::BufferUsage::BufferUsage;
use v4l2_hal_ipc::aidl::graphics::common::PixelFormat::PixelFormat;
use v4l2_hal_ipc::aidl::graphics::common::StandardMetadataType::StandardMetadataType as Type;
use v4l2_hal_ipc::Handle;

const READ: i64 = BufferUsage::CPU_READ_OFTEN.0;
const WRITE: i64 = BufferUsage::CPU_WRITE_OFTEN.0;
const WHOLE: Rect = Rect { left: 0, top: 0, right: 0, bottom: 0 };
const NO_FENCE: i32 = -1;

fn mapper() -> &'static Mapper {
    let mut mapper = ptr::null();
    // SAFETY: The call stores a pointer to a static.
    unsafe {
        assert_eq!(AIMapper_loadIMapper(&mut mapper), Error::None);
        &*mapper
    }
}

fn info(usage: i64) -> Info {
    let (format, usage) = (PixelFormat::YCBCR_420_888, BufferUsage(usage));
    Info { width: 64, height: 48, layerCount: 1, format, usage, ..Info::default() }
}

fn allocate(usage: i64) -> Handle {
    let buffer = Buffer::plan(&info(usage), "nv21+padded".parse().unwrap()).unwrap();
    let pixels = File::from(memfd_create(c"pixels", MemFdCreateFlag::MFD_CLOEXEC).unwrap());
    pixels.set_len(buffer.size() as u64).unwrap();
    buffer.create(b"test\0", pixels.into()).unwrap()
}

fn native(handle: &Handle) -> Vec<i32> {
    let header = [12, handle.fds.len() as i32, handle.ints.len() as i32];
    header.into_iter().chain(handle.fds.iter().map(AsRawFd::as_raw_fd)).chain(handle.ints.clone()).collect()
}

fn checked<T>(error: Error, value: T) -> Result<T, Error> {
    (error == Error::None).then_some(value).ok_or(error)
}

fn import(raw: RawHandle) -> Result<RawHandle, Error> {
    let mut imported = ptr::null();
    // SAFETY: Each test passes a live handle or null.
    checked(unsafe { (mapper().import_buffer)(raw, &mut imported) }, imported)
}

fn imported(usage: i64) -> RawHandle {
    import(native(&allocate(usage)).as_ptr()).unwrap()
}

fn lock(handle: RawHandle, usage: i64, region: Rect, fence: i32) -> Result<*mut u8, Error> {
    let mut pixels = ptr::null_mut();
    // SAFETY: Each test gives its fence away.
    checked(unsafe { (mapper().lock)(handle, usage as u64, region, fence, &mut pixels) }, pixels)
}

fn unlock(handle: RawHandle) -> Error {
    // SAFETY: There is a place for the fence.
    unsafe { (mapper().unlock)(handle, &mut 0) }
}

/// Asks for the size first, as libui does for large values.
fn get(handle: RawHandle, kind: Type) -> Result<Vec<u8>, i32> {
    // SAFETY: Each call passes as much room as it says.
    let get = |out, room| unsafe { (mapper().get_standard_metadata)(handle, kind.0, out, room) };
    let size = get(ptr::null_mut(), 0);
    let mut value = vec![0; usize::try_from(size).map_err(|_| -size)?];
    assert_eq!(get(value.as_mut_ptr(), value.len()), size);
    Ok(value)
}

fn set(handle: RawHandle, kind: Type, value: &[u8]) -> Error {
    // SAFETY: The pointer and size are those of a slice.
    unsafe { (mapper().set_standard_metadata)(handle, kind.0, value.as_ptr(), value.len()) }
}

fn longs(numbers: &[i64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_ne_bytes()).collect()
}

fn named(name: &str, rest: &[u8]) -> Vec<u8> {
    let name = format!("android.hardware.graphics.common.{name}");
    [&longs(&[name.len() as i64]), name.as_bytes(), rest].concat()
}

fn encoded(kind: Type, value: &[u8]) -> Vec<u8> {
    named("StandardMetadataType", &[&longs(&[kind.0]), value].concat())
}

#[test]
fn imports_share_pixels_that_start_as_noise() {
    let writer = imported(READ | WRITE);
    let reader = import(writer).unwrap();
    assert_ne!(reader, writer);
    let (written, read) = (lock(writer, WRITE, WHOLE, NO_FENCE), lock(reader, READ, WHOLE, NO_FENCE));
    // SAFETY: Both are locked, and the first row has 64 bytes.
    let row = || unsafe { slice::from_raw_parts(read.unwrap(), 64) }.to_vec();
    assert!(row().windows(2).filter(|pair| pair[0] == pair[1]).count() < 8, "{:?}", row());
    // SAFETY: As above.
    unsafe { written.unwrap().write_bytes(7, 64) };
    assert_eq!((mapper().flush_locked_buffer)(writer), Error::None);
    assert_eq!((mapper().free_buffer)(writer), Error::None);
    assert_eq!(row(), [7; 64]);
}

#[test]
fn only_its_own_handles_import() {
    assert_eq!(import(ptr::null()), Err(Error::BadBuffer));
    let changes: [fn(&mut Handle); 3] =
        [|handle| handle.ints.extend([0; 11]), |handle| handle.fds.truncate(1), |handle| handle.ints[0] = 0];
    for change in changes {
        let mut handle = allocate(READ);
        change(&mut handle);
        assert_eq!(import(native(&handle).as_ptr()), Err(Error::BadBuffer));
    }
}

#[test]
fn a_raw_handle_is_of_no_use() {
    let handle = allocate(READ);
    let raw = native(&handle);
    assert_eq!(lock(raw.as_ptr(), READ, WHOLE, NO_FENCE), Err(Error::BadBuffer));
    assert_eq!(get(raw.as_ptr(), Type::WIDTH), Err(Error::BadBuffer as i32));
    assert_eq!((mapper().free_buffer)(raw.as_ptr()), Error::BadBuffer);
}

#[test]
fn a_lock_needs_the_allocated_usage_and_a_region_inside() {
    let handle = imported(READ | BufferUsage::GPU_TEXTURE.0);
    for usage in [0, WRITE, READ | WRITE, READ | BufferUsage::GPU_TEXTURE.0] {
        assert_eq!(lock(handle, usage, WHOLE, NO_FENCE), Err(Error::BadValue), "{usage:#x}");
    }
    for [left, top, right, bottom] in [[0, 0, 65, 48], [0, 0, 64, 49], [-1, 0, 8, 8], [8, 8, 8, 9]] {
        assert_eq!(lock(handle, READ, Rect { left, top, right, bottom }, NO_FENCE), Err(Error::BadValue));
    }
    assert!(lock(handle, READ, Rect { left: 8, top: 8, right: 64, bottom: 48 }, NO_FENCE).is_ok());
}

#[test]
fn locks_nest_and_decide_what_the_cpu_may_do() {
    let handle = imported(READ | WRITE);
    let pixels = lock(handle, READ, WHOLE, NO_FENCE).unwrap();
    let protection = || {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let line = maps.lines().find(|line| line.starts_with(&format!("{:x}-", pixels as usize))).unwrap();
        line.split(' ').nth(1).unwrap().to_owned()
    };
    assert_eq!(lock(handle, WRITE, WHOLE, NO_FENCE), Ok(pixels));
    for before_unlock in ["rw-s", "r--s"] {
        assert_eq!(protection(), before_unlock);
        assert_eq!(unlock(handle), Error::None);
    }
    assert_eq!(protection(), "---s");
    assert_eq!(unlock(handle), Error::BadBuffer);
    assert_eq!((mapper().reread_locked_buffer)(handle), Error::BadBuffer);
}

#[test]
fn a_lock_waits_for_its_fence_and_closes_it() {
    let (fence, mut producer) = UnixStream::pair().unwrap();
    let raw = allocate(READ);
    let handle = import(native(&raw).as_ptr()).unwrap();
    let mut memory = File::from(raw.fds[0].try_clone().unwrap());
    let producer = thread::spawn(move || {
        memory.write_all(&[7]).unwrap();
        producer.write_all(&[1]).unwrap();
        // Only the closing of the fence ends this.
        producer.read(&mut [0]).unwrap_or(0)
    });
    let pixels = lock(handle, READ, WHOLE, fence.into_raw_fd()).unwrap();
    // SAFETY: The buffer is locked for reading.
    assert_eq!(unsafe { pixels.read() }, 7);
    assert_eq!(producer.join().unwrap(), 0);

    let (fence, mut producer) = UnixStream::pair().unwrap();
    assert_eq!(lock(handle, WRITE, WHOLE, fence.into_raw_fd()), Err(Error::BadValue));
    assert_eq!(producer.read(&mut [0]).unwrap(), 0);
}

#[test]
fn plane_layouts_have_androids_encoding() {
    let component = |kind, offset| named("PlaneLayoutComponentType", &longs(&[kind, offset, 8]));
    let luma = [longs(&[1]), component(1, 0), longs(&[0, 8, 101, 64, 48, 5353, 1, 1])];
    let chroma = [longs(&[2]), component(4, 0), component(2, 8), longs(&[5353, 16, 101, 32, 24, 2929, 2, 2])];
    let planes = [longs(&[2]), luma.concat(), chroma.concat()].concat();
    let handle = imported(READ);
    assert_eq!(get(handle, Type::PLANE_LAYOUTS), Ok(encoded(Type::PLANE_LAYOUTS, &planes)));
    assert_eq!(get(handle, Type::STRIDE), Ok(encoded(Type::STRIDE, &101u32.to_ne_bytes())));
    assert_eq!(get(handle, Type::NAME), Ok(encoded(Type::NAME, &[&longs(&[4])[..], b"test"].concat())));
}

#[test]
fn every_listed_type_reads_and_no_other() {
    let (handle, mut list, mut count) = (imported(READ), ptr::null(), 0);
    // SAFETY: The call stores a pointer to that many static descriptions.
    let listed = unsafe {
        assert_eq!((mapper().list_supported_metadata_types)(&mut list, &mut count), Error::None);
        slice::from_raw_parts(list, count)
    };
    assert_eq!(listed.len(), 21);
    for number in 0..32 {
        let description = listed.iter().find(|description| description.metadata_type.value == number);
        match (description, get(handle, Type(number))) {
            (Some(description), Ok(value)) => {
                assert_eq!(set(handle, Type(number), &value) == Error::None, description.is_settable);
            }
            (None, Err(error)) => assert_eq!(error, Error::Unsupported as i32),
            (_, value) => panic!("type {number} gave {value:?}"),
        }
    }
}

#[test]
fn set_metadata_reaches_other_imports() {
    let first = imported(READ);
    let second = import(first).unwrap();
    assert_eq!(get(second, Type::DATASPACE), Ok(encoded(Type::DATASPACE, &[0; 4])));
    assert_eq!(get(second, Type::CTA861_3), Ok(Vec::new()));
    for (kind, value) in [(Type::DATASPACE, &[1, 2, 3, 4][..]), (Type::CTA861_3, &[9; 8])] {
        assert_eq!(set(first, kind, &encoded(kind, value)), Error::None);
        assert_eq!(get(second, kind), Ok(encoded(kind, value)));
        assert_eq!(set(first, kind, value), Error::Unsupported);
    }
}

#[test]
fn the_allocator_refuses_what_it_cannot_honour() {
    let cases = [
        (Info { width: 0, ..info(READ) }, AllocationError::BAD_DESCRIPTOR),
        (Info { layerCount: 0, ..info(READ) }, AllocationError::BAD_DESCRIPTOR),
        (Info { format: PixelFormat::BLOB, ..info(READ) }, AllocationError::UNSUPPORTED),
        (Info { format: PixelFormat::RAW10, ..info(READ) }, AllocationError::UNSUPPORTED),
        (Info { additionalOptions: vec![Default::default()], ..info(READ) }, AllocationError::UNSUPPORTED),
        (info(1 << 33), AllocationError::UNSUPPORTED),
        (info(BufferUsage::PROTECTED.0), AllocationError::UNSUPPORTED),
    ];
    for (info, error) in cases {
        assert_eq!(Buffer::plan(&info, Default::default()).err(), Some(error), "{info:?}");
    }
}
