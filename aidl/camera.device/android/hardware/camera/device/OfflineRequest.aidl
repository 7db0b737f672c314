package android.hardware.camera.device;

/** A request that an offline session will finish. */
@VintfStability
parcelable OfflineRequest {
    int frameNumber;
    int[] pendingStreams;
}
