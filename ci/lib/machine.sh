# shellcheck shell=bash
# Describes the guest's hardware, as QEMU arguments in $machine. Sourced by ci/guest.

declare -a machine=()
# How many NVMe block devices the guest waits for.
declare -i nvme_namespaces=0

# QEMU reads a doubled comma as part of a value.
qemu_escaped() {
    printf %s "${1//,/,,}"
}

# add_board SCRATCH OUT SIGNALS: all but the drives. With SIGNALS off, Ctrl-C goes to the guest.
add_board() {
    local scratch=$1 out=$2 signals=$3 share=local,security_model=none,multidevs=remap
    machine+=(
        -nodefaults -no-user-config -no-reboot -display none -nic none
        # Software emulation behaves the same on every host, and needs no rights.
        -accel 'tcg,thread=multi' -cpu max -smp 2 -m 3G
        # VFIO needs interrupt remapping, and to see every change of a mapping.
        -machine 'q35,kernel-irqchip=split' -device 'intel-iommu,intremap=on,caching-mode=on'
        -append 'intel_iommu=on tsc=reliable mitigations=off console=ttyS0 loglevel=3 panic=-1 no_timer_check cryptomgr.notests'
        -serial "file:$scratch/console.log"
        -chardev "stdio,id=terminal,signal=$signals" -serial chardev:terminal
        -virtfs "$share,mount_tag=host,readonly=on,path=/"
        -virtfs "$share,mount_tag=out,path=$(qemu_escaped "$out")"
        -virtfs "$share,mount_tag=control,path=$scratch/control"
        # The monitor is looped back to a port in the guest, for qemu-monitor.
        -chardev "socket,id=monitor,path=$scratch/qmp,server=on,wait=off" -mon 'monitor,mode=control'
        -chardev "socket,id=monitor-port,path=$scratch/qmp"
        -device 'virtio-serial-pci,addr=1e.0,max_ports=2' -device 'virtserialport,chardev=monitor-port,nr=1'
    )
}

# add_image OUT NAME SIZE [OPTIONS]: a backing file, created unless it is there. It is never synced,
# or a drive with its write cache off would wait for the host's disk at every write.
add_image() {
    local file=$1/$2.img
    [[ -e $file ]] || truncate --size "$3" "$file"
    machine+=(-drive "if=none,id=$2,format=raw,discard=unmap,cache=unsafe,${4:-file.filename}=$(qemu_escaped "$file")")
}

# add_nvme SERIAL PROPERTIES: a controller whose one namespace is the image of that name.
add_nvme() {
    machine+=(-device "nvme,serial=$1,drive=$1,$2")
    nvme_namespaces+=1
}

add_standard_drives() {
    add_image "$1" LAB512 256M
    add_nvme LAB512 addr=04.0
    add_image "$1" LAB4K 256M
    add_nvme LAB4K addr=05.0,logical_block_size=4096,physical_block_size=4096,max_ioqpairs=4,mdts=3
    machine+=(-blockdev "driver=null-co,node-name=LABNULL,size=$((1 << 30)),read-zeroes=on")
    add_nvme LABNULL addr=06.0
    add_image "$1" LABSATA 128M
    machine+=(-device 'ide-hd,serial=LABSATA,drive=LABSATA,bus=ide.0')
}

add_hotplug_drive() {
    # PCIe's own hot-plug, as on a server, instead of ACPI's.
    machine+=(-global ICH9-LPC.acpi-pci-hotplug-with-bridge-support=off)
    machine+=(-device 'pcie-root-port,id=bay,addr=07.0,chassis=1')
    add_image "$1" LABHOT 64M
    add_nvme LABHOT bus=bay,id=hotplug
}

# Functions of one device, with no access control between them, share an IOMMU group.
add_shared_drive() {
    add_image "$1" LABGROUP 64M
    add_nvme LABGROUP addr=08.0,multifunction=on
    machine+=(-netdev 'user,id=nowhere,restrict=on' -device 'virtio-net-pci,addr=08.1,netdev=nowhere,romfile=')
}

add_namespaces_drive() {
    add_image "$1" LABNS 64M
    add_image "$1" LABNS2 64M
    machine+=(
        -device 'nvme,id=namespaces,serial=LABNS,addr=09.0'
        -device 'nvme-ns,bus=namespaces,nsid=1,drive=LABNS'
        -device 'nvme-ns,bus=namespaces,nsid=2,drive=LABNS2'
    )
    nvme_namespaces+=2
}

add_bad_sector_drive() {
    local options=file.driver=blkdebug event
    local -i rule=0
    for event in read_aio write_aio; do
        options+=,file.inject-error.$rule.event=$event,file.inject-error.$rule.sector=4096
        rule+=1
    done
    add_image "$1" LABBAD 64M "$options,file.image.filename"
    add_nvme LABBAD addr=0a.0
}

add_same_serial_drive() {
    add_image "$1" LABSAME 64M
    add_nvme LABSAME addr=0b.0
    add_image "$1" LABSAME2 64M
    # Linux refuses two subsystems of one name, and QEMU would make the name from the serial.
    machine+=(
        -device 'nvme-subsys,id=twin,nqn=twin'
        -device 'nvme,id=twin-port,serial=LABSAME,subsys=twin,addr=0c.0'
        -device 'nvme-ns,bus=twin-port,drive=LABSAME2'
    )
    nvme_namespaces+=1
}
