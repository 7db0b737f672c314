package android.hardware.camera.device;

import android.hardware.camera.common.CameraResourceCost;
import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.ICameraDeviceCallback;
import android.hardware.camera.device.ICameraDeviceSession;
import android.hardware.camera.device.ICameraInjectionSession;
import android.hardware.camera.device.RequestTemplate;
import android.hardware.camera.device.StreamConfiguration;

/** One camera, whether open or not. */
@VintfStability
interface ICameraDevice {
    CameraMetadata getCameraCharacteristics();

    /** For the members of a logical camera. */
    CameraMetadata getPhysicalCameraCharacteristics(String physicalCameraId);

    CameraResourceCost getResourceCost();

    /** Whether configureStreams would accept these, ignoring the session parameters. */
    boolean isStreamCombinationSupported(in StreamConfiguration streams);

    /** Takes the camera for one client. */
    ICameraDeviceSession open(ICameraDeviceCallback callback);

    ICameraInjectionSession openInjectionSession(ICameraDeviceCallback callback);

    void setTorchMode(boolean on);

    void turnOnTorchWithStrengthLevel(int level);

    int getTorchStrengthLevel();

    /** As the session's method, without opening the camera. */
    CameraMetadata constructDefaultRequestSettings(in RequestTemplate type);

    /** As isStreamCombinationSupported, with the session parameters. */
    boolean isStreamCombinationWithSettingsSupported(in StreamConfiguration streams);

    /** The characteristics that depend on the configuration. */
    CameraMetadata getSessionCharacteristics(in StreamConfiguration configuration);
}
