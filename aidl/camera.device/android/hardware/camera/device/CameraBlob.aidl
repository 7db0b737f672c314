package android.hardware.camera.device;

import android.hardware.camera.device.CameraBlobId;

/** The trailer in the last bytes of a BLOB buffer, which says how much of it is used. */
@VintfStability
parcelable CameraBlob {
    CameraBlobId blobId;
    int blobSizeBytes;
}
