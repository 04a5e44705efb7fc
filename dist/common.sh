# shellcheck shell=bash disable=SC2034
# Shared by the packaging scripts, which run from the top of the checkout. macOS has only bash 3.2.

mkdir -p "${CARGO_TARGET_DIR:-target}"
target=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
out=${PADCHECK_DIST:-$target/dist}
version=$(sed -n 's/^version = "\(.*\)"$/\1/p' Cargo.toml)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
umask 022
mkdir -p "$out"

fail() {
    echo "$0: $*" >&2
    exit 1
}

apt_install() {
    dpkg -s "$@" &>/dev/null && return
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    ((EUID == 0)) || as_root=(sudo "${as_root[@]}")
    "${as_root[@]}" apt-get -qq update
    "${as_root[@]}" apt-get -qq -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "$@"
} >&2

# Usage: add_papers FOLDER RUST-TARGET...
# The manual, the examples and the licences, laid out as in the checkout so that the manual's paths hold.
add_papers() {
    local folder=$1 markdown=markdown==3.7
    local packages=${XDG_CACHE_HOME:-$HOME/.cache}/padcheck/$markdown
    shift
    [[ -d $packages/markdown ]] || python3 -m pip install --quiet --upgrade --target "$packages" "$markdown"
    mkdir -p "$folder"
    cp -R README.md LICENSE-APACHE LICENSE-MIT assets docs "$folder"
    rm -r "$folder/assets/icon"
    PYTHONPATH=$packages python3 dist/manual.py "$folder"
    python3 dist/licences.py "$@" >"$folder/LICENSE-THIRD-PARTY.txt"
    chmod -R u=rwX,go=rX "$folder"
}
