package android.hardware.camera.device;

import android.hardware.graphics.common.BufferUsage;
import android.hardware.graphics.common.Dataspace;
import android.hardware.graphics.common.PixelFormat;

/** What the HAL needs of a configured stream. */
@VintfStability
parcelable HalStream {
    int id;
    /** May differ from the requested format only if that was IMPLEMENTATION_DEFINED. */
    PixelFormat overrideFormat;
    BufferUsage producerUsage;
    BufferUsage consumerUsage;
    /** The most buffers of this stream that the HAL holds at once. */
    int maxBuffers;
    Dataspace overrideDataSpace;
    String physicalCameraId;
    boolean supportOffline;
    boolean enableHalBufferManager;
}
