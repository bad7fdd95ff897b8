# shellcheck shell=bash
# Keeps the guest's kernel and initramfs in a cache. Nothing is installed into the host's /boot.
# Sourced by ci/guest, after packages.sh.

# Prints the packages that hold the distribution's current kernel and its modules.
kernel_packages() {
    local meta=linux-image-amd64
    grep -qi ubuntu /etc/os-release && meta=linux-image-generic
    apt-cache depends --recurse --important "$meta" |
        grep -E '^linux-(image|binary|modules|modules-extra)-[0-9]+\.[^ ]*(amd64|generic)$' |
        grep -Ev -- '-(cloud|rt)-' | sort -u
}

# unpack_kernel DIR: leaves DIR/vmlinuz and DIR/lib/modules/RELEASE.
unpack_kernel() {
    local dir=$1 work=$1.partial archive release
    local -a packages
    echo "Fetching a kernel for the guest into $dir (once)" >&2
    refresh_package_lists
    mapfile -t packages < <(kernel_packages)
    if ((${#packages[@]} == 0)); then
        echo "error: apt offers no x86-64 kernel package; the guest needs an x86-64 Debian or Ubuntu host" >&2
        return 1
    fi
    rm -rf "$work"
    mkdir -p "$work/unpacked" "$work/lib"
    (cd "$work" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${packages[@]}" >&2)
    for archive in "$work"/*.deb; do dpkg-deb --extract "$archive" "$work/unpacked"; done
    mv "$(find "$work/unpacked" -type f -name 'vmlinuz*' -print -quit)" "$work/vmlinuz"
    mv "$(find "$work/unpacked" -type d -path '*/lib/modules' -print -quit)" "$work/lib/modules"
    rm -rf "$work/unpacked" "$work"/*.deb
    release=$(ls "$work/lib/modules")
    depmod --basedir "$work" "$release"
    mv "$work" "$dir"
}

# pack_initramfs KERNEL_DIR INIT FILE: busybox, INIT and the modules that reach the host's files.
pack_initramfs() {
    local kernel=$1 init=$2 file=$3 tree=$3.tree release module copy
    local -i position=10
    release=$(ls "$kernel/lib/modules")
    rm -rf "$tree"
    install -D "$(command -v busybox)" "$tree/bin/busybox"
    install "$init" "$tree/init"
    mkdir "$tree/modules"
    while read -r module; do
        copy=$tree/modules/$((position++)).ko
        case $module in
        *.xz) xz -dc "$module" >"$copy" ;;
        *.zst) zstd -dc "$module" >"$copy" ;;
        *) cp "$module" "$copy" ;;
        esac
    done < <(modprobe --dirname "$kernel" --set-version "$release" --config /dev/null --show-depends \
        --all virtio_pci 9pnet_virtio 9p overlay | sed -n 's/^insmod \(.*[^ ]\) *$/\1/p' | awk '!listed[$0]++')
    (cd "$tree" && find . | cpio --quiet --create --format newc --owner 0:0) >"$file.partial"
    rm -rf "$tree"
    mv "$file.partial" "$file"
}
