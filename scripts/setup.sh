#!/bin/sh
# Installs what HiGHS needs in order to build: cmake, a C++ compiler and libclang. With the argument `mpi`, Open MPI too.
set -eu

has() { command -v "$1" >/dev/null 2>&1; }

has_libclang() {
    [ -n "${LIBCLANG_PATH:-}" ] || [ "$(uname)" = Darwin ] ||
        [ -n "$(find /usr/lib /usr/lib64 /usr/local/lib -maxdepth 3 \( -name 'libclang.so*' -o -name 'libclang-[0-9]*.so*' \) 2>/dev/null)" ]
}

if ! has cargo; then
    echo "blockwise needs Rust 1.88 or later: see https://rustup.rs" >&2
    exit 1
fi

missing=""
has cmake || missing="$missing cmake"
has c++ || missing="$missing c++"
has_libclang || missing="$missing libclang"
mpi=""
if [ "${1:-}" = mpi ] && ! { has mpicc && has mpirun; }; then
    mpi=yes
    missing="$missing mpi"
fi
[ -n "$missing" ] || exit 0

echo "Installing what blockwise needs and this machine lacks:$missing"
root=""
[ "$(id -u)" = 0 ] || root="sudo"
if has apt-get; then
    $root apt-get update -qq
    $root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq cmake g++ libclang-dev ${mpi:+libopenmpi-dev openmpi-bin}
elif has dnf; then
    $root dnf install -y cmake gcc-c++ clang-devel ${mpi:+openmpi-devel}
elif has pacman; then
    $root pacman -S --needed --noconfirm cmake gcc clang ${mpi:+openmpi}
elif has brew; then
    brew install cmake ${mpi:+open-mpi}
else
    echo "No known package manager was found. Install them, and run this again." >&2
    exit 1
fi
