package android.hardware.media.c2;

import android.hardware.media.c2.FrameData;
import android.hardware.media.c2.Status;
import android.hardware.media.c2.Worklet;

/** One input, and the output made from it. */
@VintfStability
parcelable Work {
    byte[] chainInfo;
    FrameData input;
    /** One for each component that the work passes through. */
    Worklet[] worklets;
    int workletsProcessed;
    Status result;
}
