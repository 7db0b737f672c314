package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.PhysicalCameraSetting;
import android.hardware.camera.device.StreamBuffer;

/** One frame to capture. */
@VintfStability
parcelable CaptureRequest {
    int frameNumber;
    /** When above zero, the settings are that many bytes in the request queue. */
    long fmqSettingsSize;
    /** With no settings here or in the queue, those of the last request apply. */
    CameraMetadata settings;
    /** Only for reprocessing; otherwise its stream is -1. */
    StreamBuffer inputBuffer;
    int inputWidth;
    int inputHeight;
    StreamBuffer[] outputBuffers;
    PhysicalCameraSetting[] physicalCameraSettings;
}
