package android.hardware.camera.device;

import android.hardware.camera.device.HalStream;

/** The answer of configureStreamsV2. */
@VintfStability
parcelable ConfigureStreamsRet {
    HalStream[] halStreams;
}
