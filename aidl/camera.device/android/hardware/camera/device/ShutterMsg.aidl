package android.hardware.camera.device;

/** Reports that a frame's exposure has begun. */
@VintfStability
parcelable ShutterMsg {
    int frameNumber;
    /** In nanoseconds; equal to the result's sensor timestamp. */
    long timestamp;
    long readoutTimestamp;
}
