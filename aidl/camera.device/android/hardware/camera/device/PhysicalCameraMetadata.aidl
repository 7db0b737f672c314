package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;

/** The result of one member of a logical camera. */
@VintfStability
parcelable PhysicalCameraMetadata {
    long fmqMetadataSize;
    String physicalCameraId;
    CameraMetadata metadata;
}
