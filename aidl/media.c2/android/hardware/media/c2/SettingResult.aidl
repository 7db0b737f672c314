package android.hardware.media.c2;

import android.hardware.media.c2.ParamFieldValues;

/** Why a param was not set as asked. */
@VintfStability
parcelable SettingResult {
    /** The reason. With the INFO values the setting was adjusted, not refused. */
    @Backing(type="int")
    enum Failure {
        BAD_TYPE = 0,
        BAD_PORT = 1,
        BAD_INDEX = 2,
        READ_ONLY = 3,
        MISMATCH = 4,
        BAD_VALUE = 5,
        CONFLICT = 6,
        UNSUPPORTED = 7,
        INFO_BAD_VALUE = 8,
        INFO_CONFLICT = 9,
    }

    Failure failure;
    ParamFieldValues field;
    ParamFieldValues[] conflicts;
}
