package android.hardware.camera.common;

import android.hardware.camera.common.CameraMetadataType;

/** A metadata tag that the platform does not define. */
@VintfStability
parcelable VendorTag {
    /** At least 0x80000000. */
    int tagId;
    String tagName;
    CameraMetadataType tagType;
}
