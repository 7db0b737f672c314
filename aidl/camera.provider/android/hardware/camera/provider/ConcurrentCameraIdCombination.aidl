package android.hardware.camera.provider;

/** Cameras that can stream at the same time. */
@VintfStability
parcelable ConcurrentCameraIdCombination {
    List<String> combination;
}
