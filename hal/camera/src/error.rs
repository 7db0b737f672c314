//! The camera interface's error codes, each with words for the client.

use v4l2_hal::v4l2;
use v4l2_hal_ipc::aidl::camera::common::Status::Status as Code;
use v4l2_hal_ipc::{service_error, Status};

pub fn illegal(message: impl ToString) -> Status {
    service_error(Code::ILLEGAL_ARGUMENT.0, message.to_string())
}

pub fn in_use(message: impl ToString) -> Status {
    service_error(Code::CAMERA_IN_USE.0, message.to_string())
}

pub fn unsupported(message: impl ToString) -> Status {
    service_error(Code::OPERATION_NOT_SUPPORTED.0, message.to_string())
}

pub fn internal(message: impl ToString) -> Status {
    service_error(Code::INTERNAL_ERROR.0, message.to_string())
}

pub fn disconnected(message: impl ToString) -> Status {
    service_error(Code::CAMERA_DISCONNECTED.0, message.to_string())
}

pub fn from_device(error: v4l2::Error) -> Status {
    match error {
        error if error.is_gone() => disconnected(error),
        error if error.is_busy() => in_use(error),
        error => internal(error),
    }
}
