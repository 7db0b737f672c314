package android.hardware.media.c2;

import android.hardware.media.c2.FrameData;
import android.hardware.media.c2.SettingResult;

/** One component's part of a work. */
@VintfStability
parcelable Worklet {
    int componentId;
    byte[] tunings;
    SettingResult[] failures;
    FrameData output;
}
