//! Keeping a Board's media graphs up to date. Probing one sets it up, so that is done only when its nodes
//! change.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{Device, Graph};
use crate::v4l2::{Media, NodeChange};

/// By media device; `None` for one that has no sensors, or cannot be read.
#[derive(Default)]
pub struct Graphs {
    known: BTreeMap<PathBuf, Option<Graph>>,
    due: Vec<PathBuf>,
}

impl Graphs {
    /// The graphs that have sensors, in the order of their numbers.
    pub fn all(&self) -> Vec<Graph> {
        let mut all: Vec<_> = self.known.values().flatten().cloned().collect();
        all.sort_by_key(|graph| graph.path.as_os_str().len());
        all
    }

    /// Hears of a change in `/dev`. A subdevice's node is made only when the last part of its graph has a
    /// driver.
    pub fn notice(&mut self, change: &NodeChange) {
        let (NodeChange::Gone(path) | NodeChange::Touched(path)) = change else {
            return self.due.extend(self.known.keys().cloned());
        };
        let is_a = |kind: &str| {
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(kind.as_bytes()))
        };
        let has_it = |graph: &Graph| graph.entities.iter().any(|entity| entity.node.as_ref() == Some(path));
        for (media, graph) in &self.known {
            let is_affected = graph
                .as_ref()
                .map_or(is_a("video"), |graph| has_it(graph) || (is_a("video") && lacks(graph)));
            if media == path || is_a("v4l-subdev") || is_affected {
                self.due.push(media.clone());
            }
        }
    }

    /// Makes the next update try each graph that has a sensor which cannot be used.
    pub fn retry(&mut self) {
        self.due.extend(
            self.known.values().flatten().filter(|graph| lacks(graph)).map(|graph| graph.path.clone()),
        );
    }

    /// Probes the graphs that are new or may have changed. `devices` are the board's video nodes.
    pub fn update(&mut self, devices: &[Device]) {
        let present = Media::list();
        self.known.retain(|path, _| present.contains(path));
        for path in present {
            if self.due.contains(&path) || !self.known.contains_key(&path) {
                let old = self.known.remove(&path).flatten();
                let graph = probe(&path, devices, old);
                self.known.insert(path, graph);
            }
        }
        self.due.clear();
    }
}

fn lacks(graph: &Graph) -> bool {
    graph.in_use || graph.sensors().any(|sensor| sensor.route.is_none())
}

fn probe(path: &Path, devices: &[Device], old: Option<Graph>) -> Option<Graph> {
    let new = Graph::probe(path, devices).map_err(|error| log::warn!("{error}")).ok()??;
    let problems = |graph: &Graph| graph.sensors().map(|sensor| sensor.problem.clone()).collect::<Vec<_>>();
    match old {
        // What was measured is better than what can be guessed of a graph that streams.
        Some(old) if new.in_use => return Some(old),
        Some(old) if problems(&old) == problems(&new) => {}
        _ => new.log_problems(),
    }
    Some(new)
}
