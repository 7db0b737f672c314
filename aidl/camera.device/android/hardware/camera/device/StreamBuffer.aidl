package android.hardware.camera.device;

import android.hardware.camera.device.BufferStatus;
import android.hardware.common.NativeHandle;

/** A buffer on its way to or from the HAL. */
@VintfStability
parcelable StreamBuffer {
    int streamId;
    /** Identifies the buffer within its stream; 0 means no buffer. */
    long bufferId;
    /** Sent only the first time that an id is used, and never sent back. */
    NativeHandle buffer;
    BufferStatus status;
    /** The HAL waits for it before touching the buffer. */
    NativeHandle acquireFence;
    /** The framework waits for it before touching the buffer. */
    NativeHandle releaseFence;
}
