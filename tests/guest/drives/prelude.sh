# shellcheck shell=bash
# Helpers for the steps in mod.rs.

# What a write, a discard, a format or an unbinding would change on LAB512.
lab512_state() {
    local disk
    disk=$(disk-of LAB512)
    awk '{ print $5, $12 }' "/sys/block/${disk##*/}/stat"
    cat "/sys/block/${disk##*/}/diskseq" /sys/bus/pci/devices/0000:00:04.0/driver_override
}

# refused CAUSE ARGUMENT...: drivelab exits 2 and names the cause.
refused() {
    local cause=$1 said
    local -i status=0
    shift
    said=$(drivelab "$@" 2>&1) || status=$?
    [[ $status == 2 && $said == *"$cause"* ]] && return
    echo "drivelab $*: status $status, expected 2 and '$cause': $said" >&2
    return 1
}

# barred CAUSE: LAB512 is refused through a link and for attaching, and stays as it is.
barred() {
    local before
    before=$(lab512_state)
    refused "$1" io --rw write --target /run/link --erase LAB512
    refused "$1" attach 0000:00:04.0
    [[ $(lab512_state) == "$before" ]]
}

# controller_of ADDRESS: its node under the kernel's driver.
controller_of() {
    echo "/dev/$(ls "/sys/bus/pci/devices/$1/nvme")"
}

# cache_of ADDRESS: 1 if nvme-cli finds the write cache on, 0 if off.
cache_of() {
    nvme get-feature "$(controller_of "$1")" --feature-id 6 | grep -o '[01]$'
}

# binding_of ADDRESS: everything that attach changes.
binding_of() {
    local device=/sys/bus/pci/devices/$1
    echo "$(basename "$(readlink "$device/driver")") $(<"$device/driver_override")" \
        "$(</proc/sys/vm/nr_hugepages) $(find /run/drivelab -type f 2>/dev/null | wc -l)"
}

# start_run TARGET: a long run on LAB4K, returning once it has turned the cache off.
start_run() {
    drivelab io --target "$1" --erase LAB4K --rw randwrite --rate 10 --write-cache off \
        --time 10min --interval 100ms --out "/run/run$RANDOM" >/dev/null 2>&1 &
    until grep -qs '"disabled"' /run/run*/journal.jsonl; do
        kill -0 $!
        sleep 0.2
    done
}

kill_run() {
    kill -9 $!
    wait $! || true
    rm -r /run/run*
}

as_nobody() {
    setpriv --reuid 65534 --regid 65534 --clear-groups /dev/shm/drivelab "$@"
}
