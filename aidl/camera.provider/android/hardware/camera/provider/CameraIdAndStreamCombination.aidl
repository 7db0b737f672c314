package android.hardware.camera.provider;

import android.hardware.camera.device.StreamConfiguration;

/** One camera's part in a concurrent configuration. */
@VintfStability
parcelable CameraIdAndStreamCombination {
    String cameraId;
    StreamConfiguration streamConfiguration;
}
