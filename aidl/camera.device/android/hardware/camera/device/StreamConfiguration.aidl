package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.Stream;
import android.hardware.camera.device.StreamConfigurationMode;

/** The streams of a session. */
@VintfStability
parcelable StreamConfiguration {
    Stream[] streams;
    StreamConfigurationMode operationMode;
    CameraMetadata sessionParams;
    /** Rises with each configuration, so that a late signalStreamFlush can be told apart. */
    int streamConfigCounter;
    boolean multiResolutionInputImage;
    long logId = 0;
}
