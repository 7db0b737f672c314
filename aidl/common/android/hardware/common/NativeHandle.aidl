package android.hardware.common;

/** A native_handle_t: descriptors and integers, whose meaning is their allocator's. */
@VintfStability
parcelable NativeHandle {
    ParcelFileDescriptor[] fds;
    int[] ints;
}
