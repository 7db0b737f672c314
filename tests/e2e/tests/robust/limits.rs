//! Past a limit, and for memory that is not what it is said to be, the answer is a refusal.

use std::fs::File;
use std::os::fd::OwnedFd;

use lab_e2e::decoding::Coding;
use lab_e2e::encoder_vts::allocate;
use lab_e2e::faults::Fault;
use lab_e2e::service::Service;
use lab_rig::{inside, Options, TempFolder};
use v4l2_hal::image::Size;
use v4l2_hal::v4l2::DmaBuf;
use v4l2_hal_client::camera::{configuration, Connection, RequestTemplate, Surface, NO_STREAM};
use v4l2_hal_client::codec2::{Code, Index, Input, Param, UnpooledBlock, Work};
use v4l2_hal_gralloc::PixelFormat;
use v4l2_hal_ipc::aidl::camera::device::{CaptureRequest::CaptureRequest, StreamBuffer::StreamBuffer};
use v4l2_hal_ipc::fmq::{Memory, Queue};
use v4l2_hal_ipc::ParcelFileDescriptor;

use crate::jobs::{collect, empty_works, Capture, Decode, Encode, Job, ENCODER, FRAMES};

/// Memory that its sender can cut short at any time.
fn shrinkable(length: u64) -> OwnedFd {
    let file = File::create_new(TempFolder::new().unwrap().join("memory")).unwrap();
    file.set_len(length).unwrap();
    file.into()
}

fn with_input(input: Input) -> [Work; 1] {
    [Work { input: Some(input), ..Work::default() }]
}

#[test]
fn too_many_works_are_refused_and_those_before_them_come_back() {
    const MOST: usize = 128;
    inside(&Options::default(), || {
        let encode = Encode::new(1);
        let (component, mut works) = (encode.start().unwrap(), empty_works(MOST + 1));
        assert_eq!(component.queue(&works).unwrap_err().code(), Some(Code::BAD_VALUE));
        // The others wait behind this picture.
        works[0].input = encode.works().remove(0).input;
        let order = Fault::Hang.after(0, &Service::codec2());
        component.queue(&works[..MOST]).unwrap();
        assert_eq!(component.queue(&works[MOST..]).unwrap_err().code(), Some(Code::NO_MEMORY));
        drop(order);
        assert_eq!(collect(&component, MOST), Ok(1));
        component.queue(&works[..MOST]).unwrap();
    });
}

#[test]
fn too_many_objects_and_too_long_params_are_refused() {
    inside(&Options::default(), || {
        let encode = Encode::new(FRAMES);
        let mut held = Vec::from_iter(std::iter::from_fn(|| encode.store.interface(ENCODER).ok()).take(2000));
        assert_eq!(held.len(), 1024);
        assert_eq!(encode.store.create(ENCODER).err().unwrap().code(), Some(Code::NO_MEMORY));
        let mut long = Param::from_u32s(Index::INPUT_SIZE, &[]);
        long.payload.resize(256 << 10, 0);
        assert_eq!(held[0].config(&[long], false).unwrap_err().code(), Some(Code::BAD_VALUE));
        held.clear();
        assert!(lab_e2e::service::eventually(|| encode.store.interface(ENCODER).is_ok()));
        assert_eq!(encode.run(), Ok(FRAMES));
    });
}

#[test]
fn a_bitstream_is_read_only_from_memory_that_holds_it_and_cannot_shrink() {
    inside(&Options::default(), || {
        let decode = Decode::new(&Coding::AVC, FRAMES, false);
        let component = decode.start().unwrap().component;
        let claim =
            |memory, length| with_input(Input::Unpooled(UnpooledBlock::claimed(memory, length).into()));
        let page =
            || std::os::fd::AsFd::as_fd(&DmaBuf::allocate(4096).unwrap()).try_clone_to_owned().unwrap();
        for (work, cause) in [(claim(shrinkable(4096), 4096), "shrink"), (claim(page(), 65 << 20), "longer")]
        {
            let error = component.queue(&work).unwrap_err();
            assert!(error.code() == Some(Code::BAD_VALUE) && error.to_string().contains(cause), "{error}");
        }
        component.queue(&claim(page(), 1 << 20)).unwrap();
        assert_eq!(collect(&component, 1), Err(Code::BAD_VALUE.to_string()));
        assert_eq!(decode.run(), Ok(FRAMES));
    });
}

#[test]
fn a_picture_is_read_only_from_memory_that_holds_it_and_cannot_shrink() {
    inside(&Options::default(), || {
        let encode = Encode::new(FRAMES);
        let (component, format) = (encode.start().unwrap(), PixelFormat::YCBCR_420_888.0);
        let small = allocate(Size::new(32, 32), format).handle.fds.remove(0);
        for memory in [shrinkable(1 << 20), small] {
            let mut forged = allocate(Size::new(176, 144), format);
            forged.handle.fds[0] = memory;
            let error = component.queue(&with_input(Input::Graphic(forged.into()))).unwrap_err();
            assert_eq!(error.code(), Some(Code::BAD_VALUE), "{error}");
        }
        assert_eq!(encode.run(), Ok(FRAMES));
    });
}

#[test]
fn too_many_camera_requests_are_refused_and_the_session_goes_on() {
    inside(&Options::board("minimal"), || {
        let (camera, surface) = (Capture::all(1).remove(0).camera, Surface::yuv(Capture::SIZE));
        let connection = Connection::open(&camera, drop).unwrap();
        connection
            .configure(configuration(vec![surface.stream(0, camera.characteristics()).unwrap()], 1))
            .unwrap();
        let metadata = connection.template(RequestTemplate::PREVIEW).unwrap().to_bytes();
        let request = |frame: i32| {
            let buffer = allocate(Capture::SIZE, PixelFormat::YCBCR_420_888.0).handle.into();
            let mut request = CaptureRequest { frameNumber: frame, ..Default::default() };
            (request.settings.metadata, request.inputBuffer.streamId) = (metadata.clone(), NO_STREAM);
            request.outputBuffers.push(StreamBuffer { bufferId: frame.into(), buffer, ..Default::default() });
            request
        };
        // The same buffer again and again, since one call carries few descriptors.
        let mut batch = Vec::from_iter((1..=65).map(request));
        for later in &mut batch[1..] {
            later.outputBuffers[0] = StreamBuffer { bufferId: 1, ..Default::default() };
        }
        let error = connection.submit(batch, Vec::new()).unwrap_err();
        assert!(error.to_string().contains("more than 64 requests"), "{error}");
        connection.submit(vec![request(66)], Vec::new()).unwrap();
        connection.wait_until_idle().unwrap();
    });
}

#[test]
fn a_message_queue_that_could_shrink_is_refused() {
    let mut descriptor = Memory::new(1).unwrap().descriptor().unwrap();
    assert!(Queue::attach(&descriptor, 1).is_ok());
    descriptor.handle.fds[0] = ParcelFileDescriptor::new(shrinkable(4096));
    assert!(Queue::attach(&descriptor, 1).is_err());
}
