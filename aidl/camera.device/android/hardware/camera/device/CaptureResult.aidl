package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.PhysicalCameraMetadata;
import android.hardware.camera.device.StreamBuffer;

/** Metadata, buffers or both for one frame. A frame may take several results. */
@VintfStability
parcelable CaptureResult {
    int frameNumber;
    /** When above zero, the metadata is that many bytes in the result queue. */
    long fmqResultSize;
    CameraMetadata result;
    StreamBuffer[] outputBuffers;
    /** Its stream is -1 unless it returns the input of a reprocess request. */
    StreamBuffer inputBuffer;
    /** Counts the frame's metadata from 1; 0 when this result has buffers only. */
    int partialResult;
    PhysicalCameraMetadata[] physicalCameraMetadata;
}
