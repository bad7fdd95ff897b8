# shellcheck shell=bash
# Installs Debian or Ubuntu packages. Sourced by the scripts in ci/.

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        echo "error: installing packages needs root, and there is no sudo; run this script as root" >&2
        return 1
    fi
}

refresh_package_lists() {
    [[ -z ${package_lists_fresh:-} ]] || return 0
    as_root apt-get -qq update >&2
    package_lists_fresh=yes
}

# need_packages NAME...: installs those that are missing.
need_packages() {
    local name
    local -a missing=()
    if ! command -v apt-get >/dev/null; then
        echo "error: this script needs Debian or Ubuntu, to install: $*" >&2
        return 1
    fi
    for name in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) == installed* ]] || missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    refresh_package_lists
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
        install --no-install-recommends "${missing[@]}" </dev/null >&2
}
