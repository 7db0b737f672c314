//! What a request needs of each of the camera's sources. Only a logical camera has more than one: its own
//! streams come from the member that suits the zoom, and a physical stream from the member that it names.

use std::sync::Arc;

use v4l2_hal::camera::{Camera, Demand, Order, Task, View};
use v4l2_hal::image::Size;

use super::intake::Request;
use crate::settings::Settings;
use crate::streams::{Content, Stream};

/// The streams of a session, by their sources.
pub struct Routing {
    camera: Arc<Camera>,
    /// For each source, the sizes of all the streams that it may have to fill.
    sizes: Vec<Vec<Size>>,
    may_record: bool,
}

impl Routing {
    pub fn new(camera: &Arc<Camera>, streams: &[Stream]) -> Self {
        let sizes = |source| {
            let own = streams.iter().filter(|stream| stream.physical.map_or(true, |it| it == source));
            own.map(|stream| stream.size).collect()
        };
        Self {
            camera: camera.clone(),
            sizes: (0..camera.sources().len()).map(sizes).collect(),
            may_record: streams.iter().any(|stream| stream.is_video),
        }
    }

    /// The source of a stream under these settings, and what it is to show.
    pub fn source(&self, stream: &Stream, settings: &Settings) -> (usize, View) {
        let source = stream.physical.unwrap_or_else(|| self.camera.source_at(settings.framing.zoom()));
        let member = self.camera.sources().get(source).unwrap_or(&self.camera);
        let view = match stream.physical {
            Some(_) => settings.framing.of_member(&self.camera, member).view(member.array, 1.0),
            None => settings.framing.view(member.array, self.camera.magnification(member)),
        };
        (source, view)
    }

    /// What a request wants of its frame.
    pub fn order(&self, request: &Request) -> Order {
        let mut order = Order::default();
        for target in &request.targets {
            let (_, view) = self.source(&target.stream, &request.settings);
            match target.stream.content {
                Content::Yuv(colour) => order.outlets.push(target.outlet(view, colour)),
                Content::Jpeg(_) => {
                    order.still = Some((view, target.stream.size, request.settings.still.clone()))
                }
            }
        }
        order
    }

    /// The tasks of the request `next`, behind which the `later` ones wait. That of the camera's own streams
    /// leads.
    pub fn tasks<'a>(
        &self,
        next: &Request,
        later: impl Iterator<Item = &'a Request> + Clone,
    ) -> Vec<Task<'_>> {
        let mut streams: Vec<_> = next.targets.iter().map(|target| target.stream).collect();
        streams.sort_by_key(|stream| stream.physical);
        let mut tasks: Vec<Task<'_>> = Vec::new();
        for (source, view) in streams.iter().map(|stream| self.source(stream, &next.settings)) {
            if tasks.iter().all(|task| task.source != source) {
                let later = later.clone().filter_map(|request| self.demand(request, source)).collect();
                tasks.extend(self.demand(next, source).map(|next| Task { source, view, next, later }));
            }
        }
        tasks
    }

    /// `None` if the request has no use for the source.
    fn demand(&self, request: &Request, source: usize) -> Option<Demand<'_>> {
        let all = request.targets.iter().map(|target| target.stream);
        let streams: Vec<_> =
            all.filter(|stream| self.source(stream, &request.settings).0 == source).collect();
        // A change of mode would leave a hole in a recording, so a still is then made from what is running.
        let is_recording = request.settings.is_for_video() || streams.iter().any(|stream| stream.is_video);
        let is_needed = |stream: &&Stream| !(self.may_record && is_recording && stream.is_jpeg());
        Some(Demand {
            needed: streams.iter().filter(is_needed).map(|stream| stream.size).collect(),
            configured: self.sizes.get(source).filter(|_| !streams.is_empty())?,
            fps: request.settings.fps[1] as u32,
            has_still: streams.iter().any(Stream::is_jpeg),
            may_record: self.may_record,
        })
    }
}
