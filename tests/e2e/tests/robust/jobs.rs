//! Short uses of each service, from opening to closing, that may fail. Whether or not one does, it insists that
//! every work and buffer comes back, and that Android's contract holds.

use std::time::Duration;

use lab_e2e::decoding::{connect, Bench, Coded, Coding, SIZES};
use lab_e2e::encoder_vts::footage;
use lab_e2e::service::Service;
use v4l2_hal::image::Size;
use v4l2_hal_client::camera::{self, Camera, Error, RequestTemplate, Session, Surface};
use v4l2_hal_client::codec2::{flags, Code, Component, Event, Index, Input, Ordinal, Param, Store, Work};

pub const FRAMES: usize = 4;
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const ENCODER: &str = "c2.v4l2.avc.encoder";

/// How many frames came, or the error that the service reported.
pub type Outcome = Result<usize, String>;

pub trait Job: Sync {
    fn run(&self) -> Outcome;

    fn service(&self) -> Service {
        Service::codec2()
    }
}

pub struct Decode {
    pub store: Store,
    pub name: String,
    pub stream: Coded,
    pub to_surface: bool,
}

impl Decode {
    pub fn new(coding: &Coding, frames: usize, to_surface: bool) -> Self {
        Self {
            store: connect(),
            name: coding.decoder(),
            stream: coding.encode(SIZES[0], frames, ""),
            to_surface,
        }
    }

    pub fn start(&self) -> Result<Bench, String> {
        let mut bench = Bench::new(&self.store, &self.name);
        bench.may_fail = true;
        start(&bench.component)?;
        bench.set_output(self.to_surface);
        Ok(bench)
    }

    /// Queues the stream and its end.
    pub fn feed(&self, bench: &mut Bench) {
        bench.begin(&self.stream);
        bench.play(&self.stream, 0..self.stream.units.len(), flags::END_OF_STREAM);
    }
}

impl Job for Decode {
    fn run(&self) -> Outcome {
        let mut bench = self.start()?;
        self.feed(&mut bench);
        bench.settle();
        bench.component.release().unwrap();
        assert!(
            bench.surface.iter().all(|surface| surface.occupancy().0 == 0),
            "a surface's buffer is still out"
        );
        bench.failure.map_or(Ok(bench.shown), |code| Err(code.to_string()))
    }
}

fn start(component: &Component) -> Result<(), String> {
    component.start().map_err(|error| error.code().unwrap_or_else(|| panic!("{error}")).to_string())
}

pub struct Encode {
    pub store: Store,
    pictures: Vec<Input>,
}

impl Encode {
    pub fn new(frames: usize) -> Self {
        Self { store: connect(), pictures: footage(SIZES[1], frames) }
    }

    pub fn start(&self) -> Result<Component, String> {
        let component = self.store.create(ENCODER).unwrap();
        let size = Param::from_u32s(Index::INPUT_SIZE, &[SIZES[1].width, SIZES[1].height]);
        assert_eq!(component.configurable().config(&[size], false).unwrap().code, Code::OK);
        start(&component).map(|()| component)
    }

    /// The pictures, with the end on the last.
    pub fn works(&self) -> Vec<Work> {
        let mut works = empty_works(self.pictures.len());
        works.iter_mut().zip(&self.pictures).for_each(|(work, picture)| work.input = Some(picture.clone()));
        works.last_mut().unwrap().flags = flags::END_OF_STREAM;
        works
    }
}

impl Job for Encode {
    fn run(&self) -> Outcome {
        let (component, works) = (self.start()?, self.works());
        component.queue(&works).unwrap();
        collect(&component, works.len())
    }
}

pub fn empty_works(count: usize) -> Vec<Work> {
    let ordinal = |number| Ordinal { timestamp_us: number as i64 * 33_333, frame_index: number, custom: 0 };
    (0..count as u64).map(|number| Work { ordinal: ordinal(number), ..Work::default() }).collect()
}

/// Waits for the works with the first `count` frame indices, each exactly once.
pub fn collect(component: &Component, count: usize) -> Outcome {
    let (mut owed, mut outputs, mut failure) = (Vec::from_iter(0..count as u64), 0, None);
    while !owed.is_empty() {
        match component.next_event(PATIENCE).transpose().unwrap_or_else(|| panic!("{owed:?} are stuck")) {
            Ok(Event::Done(done)) => {
                let position = owed.iter().position(|&index| index == done.input_ordinal.frame_index);
                let position = position.expect("a work came back twice");
                outputs += usize::from(done.output.is_some());
                failure = failure.or(Some(done.result).filter(|&code| code != Code::OK));
                done.is_complete().then(|| owed.remove(position));
            }
            Ok(Event::InputReleased(_)) => {}
            Err(error) => failure = Some(error.code().unwrap_or_else(|| panic!("{error}"))),
        }
    }
    failure.map_or(Ok(outputs), |code| Err(code.to_string()))
}

pub struct Capture {
    pub camera: Camera,
    pub frames: usize,
}

impl Capture {
    pub const SIZE: Size = Size::new(320, 240);

    pub fn all(frames: usize) -> Vec<Self> {
        v4l2_hal_ipc::start("test");
        camera::cameras().unwrap().into_iter().map(|camera| Self { camera, frames }).collect()
    }

    /// A session that has been asked for its frames.
    pub fn start(&self) -> camera::Result<Session> {
        let mut session = Session::open(&self.camera)?;
        let stream = session.add_stream(Surface::yuv(Self::SIZE));
        session.configure()?;
        let settings = session.template(RequestTemplate::PREVIEW)?;
        (0..self.frames).try_for_each(|_| session.capture(&settings, &[stream]))?;
        Ok(session)
    }

    fn take(&self) -> camera::Result<usize> {
        let (session, mut filled, mut returned) = (self.start()?, 0, 0);
        while returned < self.frames {
            match session.next_event()? {
                camera::Event::Image(_) => (filled, returned) = (filled + 1, returned + 1),
                camera::Event::ImageLost(..) => returned += 1,
                _ => {}
            }
        }
        session.close().map(|()| filled)
    }
}

impl Job for Capture {
    fn run(&self) -> Outcome {
        self.take().map_err(|error| match error {
            Error::DeviceFailed | Error::Refused { status: Some(_), .. } => error.to_string(),
            unreported => panic!("{unreported}"),
        })
    }

    fn service(&self) -> Service {
        Service::camera()
    }
}
