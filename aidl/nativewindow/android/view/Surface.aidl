package android.view;

/** The producer's end of a buffer queue. Its bytes on the wire are libnativewindow's business. */
@RustOnlyStableParcelable
parcelable Surface rust_type "nativewindow::Surface";
