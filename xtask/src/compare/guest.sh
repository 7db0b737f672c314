# Runs in the VM, in a lab on visl with the spy preloaded. Decodes each stream with us and with GStreamer.
# Arguments: GStreamer's folder, then for each stream its file, its pipeline and a prefix for the results.
peer=$1
shift
libraries=$peer/usr/lib/x86_64-linux-gnu
export GST_PLUGIN_SYSTEM_PATH="$peer/plugins" GST_REGISTRY=/run/tmp/registry GST_REGISTRY_FORK=no

# Keeps what the program printed, its status and the spy's log.
run() {
    prefix=$1
    shift
    : >"$LAB_SPY_LOG"
    busybox timeout 900 "$@" >"$prefix.output" 2>&1
    echo $? >"$prefix.status"
    busybox cp "$LAB_SPY_LOG" "$prefix.log"
}

while [ $# -gt 0 ]; do
    run "$3.ours" v4l2-hal decode "$1"
    # The pipeline is several words.
    run "$3.peer" "$libraries/ld-linux-x86-64.so.2" --library-path "$libraries" "$peer/usr/bin/gst-launch-1.0" \
        --quiet --no-fault filesrc "location=$1" ! $2 ! fakevideosink sync=false enable-last-sample=false
    shift 3
done
