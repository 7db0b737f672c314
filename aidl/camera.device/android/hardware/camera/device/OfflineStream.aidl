package android.hardware.camera.device;

/** A stream that an offline session keeps. */
@VintfStability
parcelable OfflineStream {
    int id;
    int numOutstandingBuffers;
    long[] circulatingBufferIds;
}
