package android.hardware.camera.common;

/** What opening a camera costs, so that the framework can arbitrate between clients. */
@VintfStability
parcelable CameraResourceCost {
    /** A share of 100, the budget for all open cameras. */
    int resourceCost;
    /** The cameras that cannot be open at the same time as this one. */
    String[] conflictingDevices;
}
