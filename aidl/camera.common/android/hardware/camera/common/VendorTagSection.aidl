package android.hardware.camera.common;

import android.hardware.camera.common.VendorTag;

/** Vendor tags that share a name prefix. */
@VintfStability
parcelable VendorTagSection {
    String sectionName;
    VendorTag[] tags;
}
