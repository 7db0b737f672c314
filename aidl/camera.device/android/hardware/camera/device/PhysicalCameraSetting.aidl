package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;

/** The settings for one member of a logical camera. */
@VintfStability
parcelable PhysicalCameraSetting {
    long fmqSettingsSize;
    String physicalCameraId;
    CameraMetadata settings;
}
