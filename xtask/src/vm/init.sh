#!/busybox sh
# The VM's first process: mounts the host's files, runs one command among them, and switches off.
set -e
/busybox mkdir -p /bin /dev /proc /host
/busybox --install -s /bin
mount -t proc proc /proc
mount -t devtmpfs devtmpfs /dev

# Sets $job, $temporary and $working, and "$@" to the command's environment and words.
. /job.sh

while read -r module; do
    insmod "/modules/$module.ko"
done </modules/at-boot

share() {
    mkdir -p "/host$2"
    mount -t 9p -o "trans=virtio,version=9p2000.L,msize=512000,$3" "$1" "/host$2"
}
share root / ro,cache=loose
mount -t proc proc /host/proc
mount -t sysfs sysfs /host/sys
mount -t devtmpfs devtmpfs /host/dev
mount -t tmpfs tmpfs /host/run
mkdir /host/dev/shm /host/run/drivers /host/run/tmp
ln -s /proc/self/fd /host/dev/fd
ln -s fd/0 /host/dev/stdin
ln -s fd/1 /host/dev/stdout
ln -s fd/2 /host/dev/stderr
mount --bind /modules /host/run/drivers
# Writes go straight through, so that the host sees the command's output as it comes.
share temporary "$temporary" cache=readahead
share working "$working" cache=readahead

# Pipes, because a command that opens /dev/stderr would empty a file.
mkfifo /stdout /stderr
cat /stdout >>"/host$job/stdout" &
cat /stderr >>"/host$job/stderr" &
status=0
chroot /host /usr/bin/env -i -C "$working" TMPDIR=/run/tmp "$@" </dev/null >/stdout 2>/stderr || status=$?
wait
echo "$status" >"/host$job/status"
poweroff -f
