package android.hardware.camera.device;

import android.hardware.camera.device.BufferCache;
import android.hardware.camera.device.CameraMetadata;
import android.hardware.camera.device.CameraOfflineSessionInfo;
import android.hardware.camera.device.CaptureRequest;
import android.hardware.camera.device.ConfigureStreamsRet;
import android.hardware.camera.device.HalStream;
import android.hardware.camera.device.ICameraOfflineSession;
import android.hardware.camera.device.RequestTemplate;
import android.hardware.camera.device.StreamConfiguration;
import android.hardware.common.fmq.MQDescriptor;
import android.hardware.common.fmq.SynchronizedReadWrite;

/** An open camera. */
@VintfStability
interface ICameraDeviceSession {
    /** Releases the camera. No callback may follow. */
    void close();

    /** Replaces the streams. No request is in flight when this is called. */
    HalStream[] configureStreams(in StreamConfiguration configuration);

    /** Settings that suit one use. */
    CameraMetadata constructDefaultRequestSettings(in RequestTemplate type);

    /** Returns once every request in flight has completed or failed. */
    void flush();

    MQDescriptor<byte, SynchronizedReadWrite> getCaptureRequestMetadataQueue();

    MQDescriptor<byte, SynchronizedReadWrite> getCaptureResultMetadataQueue();

    boolean isReconfigurationRequired(
            in CameraMetadata oldSessionParams, in CameraMetadata newSessionParams);

    /** Queues requests, and returns how many it accepted. */
    int processCaptureRequest(in CaptureRequest[] requests, in BufferCache[] cachesToRemove);

    /** Asks for the buffers of these streams back, when the HAL manages buffers. */
    oneway void signalStreamFlush(in int[] streamIds, int streamConfigCounter);

    ICameraOfflineSession switchToOffline(
            in int[] streamsToKeep, out CameraOfflineSessionInfo info);

    /** Names the last frame of a repeating request. */
    void repeatingRequestEnd(int frameNumber, in int[] streamIds);

    /** As configureStreams, for HALs that choose buffer management by stream. */
    ConfigureStreamsRet configureStreamsV2(in StreamConfiguration configuration);
}
