package android.hardware;

/** A graphic buffer. Its bytes on the wire are libnativewindow's business, not AIDL's. */
@RustOnlyStableParcelable
parcelable HardwareBuffer rust_type "nativewindow::HardwareBuffer";
