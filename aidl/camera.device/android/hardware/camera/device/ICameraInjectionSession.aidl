package android.hardware.camera.device;

import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.ICameraDeviceSession;
import android.hardware.camera.device.StreamConfiguration;

/** A camera that stands in for another. */
@VintfStability
interface ICameraInjectionSession {
    void configureInjectionStreams(
            in StreamConfiguration configuration, in CameraMetadata characteristics);

    ICameraDeviceSession getCameraDeviceSession();
}
