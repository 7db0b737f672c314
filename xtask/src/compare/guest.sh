# Runs in the VM, in a lab on visl with the spy preloaded. Decodes each stream with us and with GStreamer.
# Arguments: GStreamer's folder, then for each stream its file, its pipeline and a prefix for the results.
peer=$1
shift
libraries=$peer/usr/lib/x86_64-linux-gnu
export GST_PLUGIN_SYSTEM_PATH="$peer/plugins" GST_REGISTRY=/run/tmp/registry GST_REGISTRY_FORK=no
# Only a warning says that its AV1 parser has dropped a frame.
export GST_DEBUG=av1parse:2 GST_DEBUG_NO_COLOR=1

# Keeps what the program printed, its status and the spy's log.
run() {
    prefix=$1
    shift
    : >"$LAB_SPY_LOG"
    busybox timeout 300 "$@" >"$prefix.output" 2>&1
    echo $? >"$prefix.status"
    busybox cp "$LAB_SPY_LOG" "$prefix.log"
}

while [ $# -gt 0 ]; do
    run "$3.ours" v4l2-hal decode "$1"
    # The pipeline is several words. With caps for dma-bufs, GStreamer hangs on HEVC that has to be cropped.
    run "$3.peer" env LAB_SPY_RESIZES=1 "$libraries/ld-linux-x86-64.so.2" --library-path "$libraries" "$peer/usr/bin/gst-launch-1.0" \
        --quiet --no-fault filesrc "location=$1" ! $2 ! video/x-raw ! fakevideosink sync=false enable-last-sample=false
    shift 3
done
