//! `ICameraDeviceCallback`: takes the HAL's messages through the checks, and tells a listener.

use std::sync::{Arc, Mutex, TryLockError, Weak};

use v4l2_hal_ipc::aidl::camera::device::BufferRequest::BufferRequest;
use v4l2_hal_ipc::aidl::camera::device::BufferRequestStatus::BufferRequestStatus;
use v4l2_hal_ipc::aidl::camera::device::CaptureResult::CaptureResult;
use v4l2_hal_ipc::aidl::camera::device::ICameraDeviceCallback::{
    BnCameraDeviceCallback, ICameraDeviceCallback,
};
use v4l2_hal_ipc::aidl::camera::device::NotifyMsg::NotifyMsg;
use v4l2_hal_ipc::aidl::camera::device::StreamBuffer::StreamBuffer;
use v4l2_hal_ipc::aidl::camera::device::StreamBufferRet::StreamBufferRet;
use v4l2_hal_ipc::{self as ipc, new_binder, Interface, Strong};

use super::error::{ensure, violation, Error, Result};
use super::fmq::Queue;
use super::in_flight::{InFlight, Notice};
use super::metadata::Metadata;
use super::wait::{lock, Watched};

/// What an open camera's callbacks share with its callers.
pub struct Receiver {
    /// After a fault, only the fault.
    in_flight: Watched<Result<InFlight>>,
    /// Locked for the whole of a `processCaptureResult`.
    results: Mutex<Option<Queue>>,
    listener: Box<dyn Fn(Notice) + Send + Sync>,
}

impl Receiver {
    pub fn new(in_flight: InFlight, listener: impl Fn(Notice) + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self {
            in_flight: Watched::new(Ok(in_flight)),
            results: Mutex::default(),
            listener: Box::new(listener),
        })
    }

    /// The binder to give to `open`.
    pub fn callback(self: &Arc<Self>) -> Strong<dyn ICameraDeviceCallback> {
        new_binder!(BnCameraDeviceCallback, Callback(Arc::downgrade(self)))
    }

    pub fn read_results_from(&self, queue: Option<Queue>) {
        *lock(&self.results) = queue;
    }

    /// Runs one step on the requests in flight. Its error ends the session.
    pub fn apply<T>(&self, step: impl FnOnce(&mut InFlight) -> Result<T>) -> Result<T> {
        // The listener is called under the lock, which keeps its notices in order.
        self.in_flight.update(|state| {
            let in_flight = state.as_mut().map_err(|fault| fault.clone())?;
            let outcome = step(in_flight);
            in_flight.take_notices().into_iter().for_each(&self.listener);
            if let Err(fault) = &outcome {
                *state = Err(fault.clone());
                (self.listener)(Notice::Fault(fault.clone()));
            }
            outcome
        })
    }

    /// Ends the session, unless an earlier fault has.
    pub fn fail(&self, fault: Error) {
        let _ = self.apply::<()>(|_| Err(fault));
    }

    pub fn wait_until_idle(&self) -> Result<()> {
        self.in_flight.wait("the camera to finish its requests", |state| match state {
            Ok(in_flight) => in_flight.is_empty().then_some(Ok(())),
            Err(fault) => Some(Err(fault.clone())),
        })?
    }

    fn receive(&self, results: &[CaptureResult]) -> Result<()> {
        let mut queue = match self.results.try_lock() {
            Ok(queue) => queue,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                return Err(violation!("two processCaptureResult calls overlap"))
            }
        };
        results.iter().try_for_each(|result| {
            self.apply(|in_flight| {
                take_result(in_flight, result, &mut queue)
                    .map_err(|error| error.within(format_args!("frame {}", result.frameNumber)))
            })
        })
    }
}

/// In the queue, the physical cameras' metadata follows the result's own.
fn take_result(in_flight: &mut InFlight, result: &CaptureResult, queue: &mut Option<Queue>) -> Result<()> {
    let own = metadata_of(&result.result.metadata, result.fmqResultSize, queue.as_mut())?;
    let physical = result.physicalCameraMetadata.iter().map(|member| {
        metadata_of(&member.metadata.metadata, member.fmqMetadataSize, queue.as_mut())
            .map(Option::unwrap_or_default)
    });
    in_flight.result(result, own, physical.collect::<Result<_>>()?)
}

fn metadata_of(inline: &[u8], queued: i64, queue: Option<&mut Queue>) -> Result<Option<Metadata>> {
    if queued == 0 {
        return (!inline.is_empty()).then(|| Metadata::parse(inline)).transpose();
    }
    ensure!(inline.is_empty(), "a result has metadata both inline and in the queue");
    let (queue, length) = queue
        .zip(usize::try_from(queued).ok())
        .ok_or_else(|| violation!("no queue holds a result of {queued} bytes"))?;
    Metadata::parse(&queue.read(length)?).map(Some)
}

struct Callback(Weak<Receiver>);

impl Callback {
    /// Like cameraserver, this never answers with an error.
    fn handle(&self, handler: impl FnOnce(&Receiver) -> Result<()>) -> ipc::Result<()> {
        if let Some(receiver) = self.0.upgrade() {
            handler(&receiver).unwrap_or_else(|fault| receiver.fail(fault));
        }
        Ok(())
    }

    fn refuse(&self, method: &str) -> ipc::Result<()> {
        self.handle(|_| {
            Err(violation!("{method} was called, and the HAL does not manage any stream's buffers"))
        })
    }
}

impl Interface for Callback {}

impl ICameraDeviceCallback for Callback {
    fn notify(&self, messages: &[NotifyMsg]) -> ipc::Result<()> {
        self.handle(|receiver| {
            receiver.apply(|in_flight| messages.iter().try_for_each(|message| in_flight.notify(message)))
        })
    }

    fn processCaptureResult(&self, results: &[CaptureResult]) -> ipc::Result<()> {
        self.handle(|receiver| receiver.receive(results))
    }

    fn requestStreamBuffers(
        &self,
        _: &[BufferRequest],
        _: &mut Vec<StreamBufferRet>,
    ) -> ipc::Result<BufferRequestStatus> {
        self.refuse("requestStreamBuffers").map(|()| BufferRequestStatus::FAILED_ILLEGAL_ARGUMENTS)
    }

    fn returnStreamBuffers(&self, _: &[StreamBuffer]) -> ipc::Result<()> {
        self.refuse("returnStreamBuffers")
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::camera::error::assert_violation;

    /// What the listener hears of a call to the callback.
    fn heard(call: impl FnOnce(&Receiver, &dyn ICameraDeviceCallback) -> ipc::Result<()>) -> Result<()> {
        let (sender, notices) = mpsc::channel();
        let receiver = Receiver::new(InFlight::new(1), move |notice| sender.send(notice).unwrap());
        call(&receiver, &*receiver.callback()).unwrap();
        match notices.try_recv() {
            Ok(Notice::Fault(fault)) => Err(fault),
            _ => Ok(()),
        }
    }

    fn heard_result(inline: &[u8], queued: i64) -> Result<()> {
        let mut result = CaptureResult { fmqResultSize: queued, ..Default::default() };
        result.result.metadata = inline.into();
        heard(|_, callback| callback.processCaptureResult(&[result]))
    }

    #[test]
    fn metadata_that_cannot_be_read_is_a_fault() {
        assert_violation(heard_result(&[0; 8], 0), "too few");
        assert_violation(heard_result(&[0; 8], 8), "both inline and in the queue");
        assert_violation(heard_result(&[], 8), "no queue holds");
    }

    #[test]
    fn calls_that_have_no_place_are_faults() {
        assert_eq!(heard(|_, callback| callback.processCaptureResult(&[])), Ok(()));
        assert_violation(heard(|_, callback| callback.returnStreamBuffers(&[])), "does not manage");
        let overlapping = heard(|receiver, callback| {
            let _first_call = lock(&receiver.results);
            callback.processCaptureResult(&[])
        });
        assert_violation(overlapping, "overlap");
    }
}
