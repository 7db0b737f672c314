package android.hardware.camera.device;

/** A buffer that the framework has freed, and that the session must forget. */
@VintfStability
parcelable BufferCache {
    int streamId;
    long bufferId;
}
