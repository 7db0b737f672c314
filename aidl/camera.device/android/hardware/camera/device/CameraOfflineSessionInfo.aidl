package android.hardware.camera.device;

import android.hardware.camera.device.OfflineRequest;
import android.hardware.camera.device.OfflineStream;

/** The work that an offline session takes over. */
@VintfStability
parcelable CameraOfflineSessionInfo {
    OfflineStream[] offlineStreams;
    OfflineRequest[] offlineRequests;
}
