package android.hardware.camera.device;

import android.hardware.camera.device.ErrorCode;

/** Reports a failure. */
@VintfStability
parcelable ErrorMsg {
    int frameNumber;
    /** The stream of an ERROR_BUFFER; otherwise -1. */
    int errorStreamId;
    ErrorCode errorCode;
}
