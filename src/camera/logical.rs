//! Built-in sensors as Android has them: those that face the same way are one logical camera, and rear ones
//! have the lowest ids.

use std::sync::Arc;

use super::Camera;
use crate::board::{Config, Facing};

/// A sensor's width over the focal length of a lens that is neither wide nor long. Zoom 1 is the member
/// nearest to it.
const NORMAL_VIEW: f32 = 1.2;

impl Camera {
    /// The cameras that make its pictures: its members, or else itself.
    pub fn sources(self: &Arc<Self>) -> &[Arc<Self>] {
        if self.is_logical() {
            &self.members
        } else {
            std::slice::from_ref(self)
        }
    }

    /// Whether it cannot stream while `other` does, because their routes meet.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        fn sensors(camera: &Camera) -> impl Iterator<Item = &Arc<super::Sensor>> {
            camera.members.iter().flat_map(|member| &member.sensor).chain(&camera.sensor)
        }
        self.id != other.id && sensors(self).any(|ours| sensors(other).any(|theirs| ours.shares_with(theirs)))
    }

    /// How many of a member's pixels are as wide as one of this camera's.
    pub fn magnification(&self, member: &Self) -> f32 {
        let pixels = |camera: &Self| camera.array.width as f32 / camera.view();
        pixels(member) / pixels(self)
    }

    /// The lowest zoom ratio at which a member sees all that this camera is to show.
    pub fn widest_through(&self, member: &Self) -> f32 {
        let share = |ours: u32, theirs: u32| ours as f32 / theirs as f32;
        let (across, down) =
            (share(self.array.width, member.array.width), share(self.array.height, member.array.height));
        across.max(down) * self.magnification(member)
    }

    /// Its lowest zoom ratio, which a wide member brings below 1.
    pub fn widest_zoom(&self) -> f32 {
        let widest = self.members.iter().map(|member| self.widest_through(member)).fold(1.0, f32::min);
        (widest * 100.0).ceil() / 100.0
    }

    /// Which of [`sources`](Self::sources) serves a zoom ratio: the narrowest that sees enough. At 1 that is
    /// the first.
    pub fn source_at(&self, ratio: f32) -> usize {
        let widest = self.members.iter().map(|member| self.widest_through(member)).enumerate();
        let able = widest.filter(|&(_, widest)| widest <= ratio);
        able.reduce(|best, other| if other.1 > best.1 { other } else { best }).map_or(0, |(index, _)| index)
    }

    fn view(&self) -> f32 {
        self.optics.map_or(NORMAL_VIEW, |optics| optics.sensor_width / optics.focal_length)
    }

    /// An app must not notice a change of member by what the controls do, or by a picture that turns.
    fn is_akin_to(&self, other: &Self) -> bool {
        let kind = |camera: &Self| {
            let sensor = camera.sensor.as_ref().filter(|_| camera.facing != Facing::External)?;
            Some((camera.facing, camera.orientation, sensor.is_raw(), sensor.exposure_controls().is_some()))
        };
        kind(self).is_some() && kind(self) == kind(other)
    }
}

/// Makes one camera of each set of sensors that are akin. Each comes with the id that the config gives it, if
/// any.
pub fn group(found: Vec<(Camera, Option<u32>)>) -> Vec<(Camera, Option<u32>)> {
    let mut sets: Vec<Vec<(Camera, Option<u32>)>> = Vec::new();
    for one in found {
        match sets.iter_mut().find(|set| set[0].0.is_akin_to(&one.0)) {
            Some(set) => set.push(one),
            None => sets.push(vec![one]),
        }
    }
    sets.into_iter().map(|mut set| if set.len() == 1 { set.remove(0) } else { combine(set) }).collect()
}

fn combine(set: Vec<(Camera, Option<u32>)>) -> (Camera, Option<u32>) {
    let id = set.iter().filter_map(|(_, id)| *id).min();
    let mut members: Vec<_> = set.into_iter().map(|(camera, _)| camera).collect();
    let oddness = |camera: &Camera| (camera.view() / NORMAL_VIEW).ln().abs();
    members.sort_by(|a, b| oddness(a).total_cmp(&oddness(b)));
    // One lamp lights the scene for all of them.
    let lamp = members.iter().find_map(|member| member.lamp.clone());
    let is_manual = members.iter().all(Camera::has_manual_sensor);
    for member in &mut members {
        member.lamp.clone_from(&lamp);
        member.abilities.software.flash = lamp.is_some();
    }
    let mut logical = members[0].clone();
    logical.abilities.software.manual.take_if(|_| !is_manual);
    logical.members =
        members.into_iter().map(|member| Arc::new(Camera { is_member: true, ..member })).collect();
    (logical, id)
}

/// Gives the `unnumbered` built-in cameras, and then the members of logical ones, the lowest free ids.
pub fn number(cameras: &mut Vec<Camera>, mut unnumbered: Vec<Camera>, config: &Config) {
    let taken: Vec<_> = cameras.iter().map(|camera| camera.id).collect();
    let mut free = (0..).filter(|id| !taken.contains(id) && !config.reserves(*id));
    unnumbered.sort_by_key(|camera| camera.facing != Facing::Back);
    let has_new_rear = unnumbered.first().is_some_and(|camera| camera.facing == Facing::Back);
    cameras.extend(unnumbered.into_iter().zip(&mut free).map(|(camera, id)| Camera { id, ..camera }));
    if has_new_rear {
        // The config numbers its cameras from 0, knowing nothing of those that only a driver places.
        let mut built_in: Vec<_> =
            cameras.iter_mut().filter(|camera| camera.facing != Facing::External).collect();
        let mut ids: Vec<_> = built_in.iter().map(|camera| camera.id).collect();
        ids.sort_unstable();
        built_in.sort_by_key(|camera| (camera.facing != Facing::Back, camera.id));
        built_in.into_iter().zip(ids).for_each(|(camera, id)| camera.id = id);
    }
    for (member, id) in cameras.iter_mut().flat_map(|camera| &mut camera.members).zip(free) {
        Arc::make_mut(member).id = id;
    }
}
