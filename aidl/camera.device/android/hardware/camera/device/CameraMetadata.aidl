package android.hardware.camera.device;

/** A serialised camera_metadata_t. Empty means absent. */
@VintfStability
parcelable CameraMetadata {
    byte[] metadata;
}
