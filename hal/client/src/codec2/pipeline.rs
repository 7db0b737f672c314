//! The works in flight: when there is room for another (PipelineWatcher), and what may come back.

use std::collections::BTreeMap;

use super::error::{breach, Code, Error, Result};
use super::param::{Index, Params};
use super::work::{flags, Done, Input, Work};

/// What CCodec allows on top of each delay that a component asks for.
pub(super) const SMOOTHNESS: u64 = 4;
/// The buffers that an input surface lets a component hold, up to 4K.
const INPUT_SURFACE_SLOTS: u64 = 16;

/// How many works a component may hold before it has to answer.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Delays {
    input: u32,
    pipeline: u32,
    pub output: u32,
}

impl Delays {
    pub fn update(&mut self, params: &Params) -> Result<()> {
        self.input = params.u32(Index::INPUT_DELAY)?.unwrap_or(self.input);
        self.pipeline = params.u32(Index::PIPELINE_DELAY)?.unwrap_or(self.pipeline);
        self.output = params.u32(Index::OUTPUT_DELAY)?.unwrap_or(self.output);
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Pipeline {
    pub delays: Delays,
    /// By frame index. A work loses its input here when the component releases that.
    works: BTreeMap<u64, Work>,
}

impl Pipeline {
    pub fn is_empty(&self) -> bool {
        self.works.is_empty()
    }

    fn inputs_held(&self) -> u64 {
        self.works.values().filter(|work| work.input.is_some()).count() as u64
    }

    /// Whether an app would be offered an input buffer.
    pub fn has_room(&self) -> bool {
        let [input, pipeline, output] =
            [self.delays.input, self.delays.pipeline, self.delays.output].map(u64::from);
        let (all, held) = (self.works.len() as u64, self.inputs_held());
        all < input + pipeline + output + SMOOTHNESS
            && all - held < pipeline + output + SMOOTHNESS
            && held < input + pipeline + SMOOTHNESS
    }

    /// Whether an input surface would pass on another buffer. It ignores the delays.
    pub fn has_surface_slot(&self) -> bool {
        self.inputs_held() < INPUT_SURFACE_SLOTS
    }

    pub fn describe(&self) -> String {
        let Delays { input, pipeline, output } = self.delays;
        let (all, held) = (self.works.len(), self.inputs_held());
        format!("{all} works and {held} inputs, with delays of {input} (input), {pipeline} (pipeline), {output} (output)")
    }

    pub fn add(&mut self, work: Work) {
        self.works.insert(work.ordinal.frame_index, work);
    }

    /// Gives up the input of a work. A release may come after the work itself.
    pub fn release_input(&mut self, frame_index: u64) -> Option<Input> {
        self.works.get_mut(&frame_index)?.input.take()
    }

    /// Checks a returned work against the one that was queued, and gives that up if it is complete.
    pub fn returned(&mut self, done: &Done) -> Result<Option<Work>> {
        let index = done.input_ordinal.frame_index;
        let Some(work) = self.works.get(&index) else {
            return breach!("work {index} came back but is not in flight");
        };
        if (work.ordinal, work.flags) != (done.input_ordinal, done.input_flags) {
            return breach!("work {index} came back with another input ordinal or other input flags");
        }
        Ok(if done.is_complete() { self.works.remove(&index) } else { None })
    }

    /// Whether `done`, which has just been [`returned`](Self::returned), ends the stream. Apps stop
    /// reading there, and wait for ever if it never comes.
    pub fn is_end(&self, done: &Done, end_queued: bool) -> Result<bool> {
        let is_end = done.flags & flags::END_OF_STREAM != 0 && done.result == Code::OK;
        match (is_end, end_queued, self.works.len()) {
            (true, false, _) => breach!("the stream ended before the client ended it"),
            (true, true, left @ 1..) => breach!("the stream ended with {left} works still in flight"),
            (false, true, 0) => breach!("every work came back, and none with the end-of-stream flag"),
            _ => Ok(is_end),
        }
    }
}

/// Any result but these two is fatal to CCodec.
pub(super) fn check_result(component: &str, done: &Done) -> Result<()> {
    match done.result {
        Code::OK | Code::NOT_FOUND => Ok(()),
        code => Err(Error::status(format!("work {} of {component}", done.input_ordinal.frame_index), code)),
    }
}

#[cfg(test)]
mod tests {
    use super::super::error::assert_breach;
    use super::super::work::Ordinal;
    use super::*;

    fn work(frame_index: u64) -> Work {
        Work {
            ordinal: Ordinal { frame_index, ..Default::default() },
            input: Some(Input::Null),
            ..Default::default()
        }
    }

    fn done(frame_index: u64, flags: u32) -> Done {
        Done {
            result: Code::OK,
            input_flags: 0,
            input_ordinal: work(frame_index).ordinal,
            input: None,
            flags,
            ordinal: Ordinal { timestamp_us: 999, ..Default::default() },
            output: None,
            config_update: Params::default(),
        }
    }

    /// How many works a component gets if it returns none.
    fn capacity(delays: Delays, releases_inputs: bool) -> u64 {
        let mut pipeline = Pipeline { delays, ..Default::default() };
        let mut queued = 0;
        while pipeline.has_room() {
            pipeline.add(work(queued));
            if releases_inputs {
                pipeline.release_input(queued);
            }
            queued += 1;
        }
        queued
    }

    #[test]
    fn output_delay_helps_only_a_component_that_releases_its_inputs() {
        assert_eq!(capacity(Delays::default(), true), 4);
        assert_eq!(capacity(Delays { output: 16, ..Default::default() }, false), 4);
        assert_eq!(capacity(Delays { output: 16, ..Default::default() }, true), 20);
        assert_eq!(capacity(Delays { input: 3, ..Default::default() }, false), 7);
        assert_eq!(capacity(Delays { input: 3, ..Default::default() }, true), 4);
    }

    #[test]
    fn a_work_completes_once_after_any_number_of_incomplete_returns() {
        let mut pipeline = Pipeline::default();
        pipeline.add(work(0));
        assert!(pipeline.returned(&done(0, flags::INCOMPLETE)).unwrap().is_none());
        assert_breach(
            pipeline.returned(&Done { input_flags: flags::CODEC_CONFIG, ..done(0, 0) }),
            "input flags",
        );
        assert!(pipeline.returned(&done(0, 0)).unwrap().is_some());
        assert_breach(pipeline.returned(&done(0, 0)), "not in flight");
    }

    #[test]
    fn the_end_comes_last_and_only_when_asked_for() {
        let (mut pipeline, end) = (Pipeline::default(), done(1, flags::END_OF_STREAM));
        assert!(pipeline.is_end(&end, true).unwrap());
        assert_breach(pipeline.is_end(&end, false), "before the client");
        assert_breach(pipeline.is_end(&done(1, 0), true), "none with");
        assert_breach(
            pipeline.is_end(&Done { result: Code::NOT_FOUND, ..done(1, end.flags) }, true),
            "none with",
        );
        pipeline.add(work(0));
        assert_breach(pipeline.is_end(&end, true), "1 works still");
    }

    #[test]
    fn a_failed_work_is_fatal_and_a_discarded_one_is_not() {
        check_result("codec", &Done { result: Code::NOT_FOUND, ..done(0, 0) }).unwrap();
        let error = check_result("codec", &Done { result: Code::CORRUPTED, ..done(0, 0) }).unwrap_err();
        assert_eq!(error.code(), Some(Code::CORRUPTED));
    }
}
