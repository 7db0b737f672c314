package android.hardware.media.c2;

/** A c2_status_t. The values are also Codec2's service-specific error codes. */
@VintfStability
parcelable Status {
    const int OK = 0;
    const int REFUSED = -1;
    const int NOT_FOUND = -2;
    const int NO_MEMORY = -12;
    const int DUPLICATE = -17;
    const int NO_INIT = -19;
    const int BAD_VALUE = -22;
    const int BAD_STATE = -38;
    const int OMITTED = -74;
    const int BAD_INDEX = -75;
    const int TIMED_OUT = -110;
    const int BLOCKING = -9930;
    const int CANNOT_DO = -2147483646;
    const int CORRUPTED = -2147483648;

    int status;
}
