package android.hardware.camera.device;

/** A request for buffers of one stream, when the HAL manages buffers. */
@VintfStability
parcelable BufferRequest {
    int streamId;
    int numBuffersRequested;
}
