package android.hardware.media.bufferpool2;

/** Told when a pool has posted an invalidation. */
@VintfStability
interface IObserver {
    oneway void onMessage(long connectionId, int messageId);
}
