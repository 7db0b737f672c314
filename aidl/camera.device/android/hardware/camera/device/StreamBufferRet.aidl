package android.hardware.camera.device;

import android.hardware.camera.device.StreamBuffersVal;

/** One stream's answer to requestStreamBuffers. */
@VintfStability
parcelable StreamBufferRet {
    int streamId;
    StreamBuffersVal val;
}
