package android.hardware.media.bufferpool2;

/** The buffer pool's service-specific error codes. */
@VintfStability
parcelable ResultStatus {
    const int OK = 0;
    const int NO_MEMORY = 1;
    const int ALREADY_EXISTS = 2;
    const int NOT_FOUND = 3;
    const int CRITICAL_ERROR = 4;
}
