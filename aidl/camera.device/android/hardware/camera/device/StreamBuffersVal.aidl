package android.hardware.camera.device;

import android.hardware.camera.device.StreamBuffer;
import android.hardware.camera.device.StreamBufferRequestError;

/** Buffers, or the reason for none. */
@VintfStability
union StreamBuffersVal {
    StreamBufferRequestError error = StreamBufferRequestError.UNKNOWN_ERROR;
    StreamBuffer[] buffers;
}
