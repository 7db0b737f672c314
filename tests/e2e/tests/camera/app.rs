//! An app that takes one frame at a time.

use v4l2_hal_client::camera::metadata::{Key, Metadata, Value};
use v4l2_hal_client::camera::{Camera, Event, Image, RequestTemplate, Session, StreamId, Surface};

use crate::QVGA;

/// How many frames a setting may take to have its effect. CTS allows as many.
const SETTLING_FRAMES: usize = 100;

/// All that came of one request.
pub struct Shot {
    pub result: Metadata,
    /// Those of the members that had physical streams, by id.
    pub physical: Vec<(String, Metadata)>,
    /// In the order of the surfaces.
    pub images: Vec<Image>,
}

pub struct App {
    pub session: Session,
    pub streams: Vec<StreamId>,
    /// What the next request asks for. It starts as the preview's template.
    pub settings: Metadata,
}

impl App {
    #[track_caller]
    pub fn open(camera: &Camera, surfaces: &[Surface]) -> Self {
        let mut session = Session::open(camera).unwrap();
        let streams = surfaces.iter().map(|&surface| session.add_stream(surface)).collect();
        session.configure().unwrap();
        Self { settings: session.template(RequestTemplate::PREVIEW).unwrap(), session, streams }
    }

    /// With one small YUV stream.
    #[track_caller]
    pub fn small(camera: &Camera) -> Self {
        Self::open(camera, &[Surface::yuv(QVGA)])
    }

    pub fn set<T: Value>(&mut self, key: Key<T>, values: &[T]) -> &mut Self {
        self.settings.set(key, values);
        self
    }

    /// Makes one request for all streams, of which nothing may be lost.
    #[track_caller]
    pub fn shoot(&mut self) -> Shot {
        self.session.capture(&self.settings, &self.streams).unwrap();
        self.next_shot()
    }

    /// What comes of the next request that has been made for all streams, none of which may be a JPEG unless
    /// it is the only request.
    #[track_caller]
    pub fn next_shot(&self) -> Shot {
        let (mut result, mut physical, mut images) = (None, Vec::new(), Vec::new());
        while result.is_none() || images.len() < self.streams.len() {
            match self.session.next_event().unwrap() {
                Event::Image(image) => images.push(image),
                Event::Result(_, metadata) => result = Some(metadata),
                Event::PhysicalResult(_, id, metadata) => physical.push((id, metadata)),
                lost => panic!("{lost:?}"),
            }
        }
        images.sort_by_key(|image| image.stream);
        Shot { result: result.unwrap(), physical, images }
    }

    /// Shoots until `is_reached`.
    #[track_caller]
    pub fn until(&mut self, what: &str, mut is_reached: impl FnMut(&Shot) -> bool) -> Shot {
        for _ in 0..SETTLING_FRAMES {
            let shot = self.shoot();
            if is_reached(&shot) {
                return shot;
            }
        }
        panic!("{SETTLING_FRAMES} frames went by without {what}");
    }

    /// Closes the camera and opens it again, as [`Self::small`].
    pub fn reopen(self, camera: &Camera) -> Self {
        self.close();
        Self::small(camera)
    }

    #[track_caller]
    pub fn close(self) {
        self.session.close().unwrap();
    }
}

/// The next image of any stream. Nothing may be lost on the way.
#[track_caller]
pub fn next_image(session: &Session) -> Image {
    loop {
        match session.next_event().unwrap() {
            Event::Image(image) => return image,
            Event::Result(..) => {}
            lost => panic!("{lost:?}"),
        }
    }
}
