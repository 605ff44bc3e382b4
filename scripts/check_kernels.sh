#!/usr/bin/env bash
# Builds the kernels another way, in a copy under build/, and runs the tests that exercise them.
#   sanitizers  with AddressSanitizer and UBSan
#   aarch64     for 64-bit Arm, under qemu, with Debian's Python for it. This needs the packages
#               gcc-aarch64-linux-gnu, libc6-dev-arm64-cross, qemu-user and mmdebstrap.
set -euo pipefail
cd "$(dirname "$0")/.."
way=${1:?give sanitizers or aarch64}
copy=$PWD/build/$way

if [ "$way" = sanitizers ]; then
    python=(python)
    preloaded=$(for name in libasan.so libstdc++.so.6; do "${CC:-cc}" -print-file-name=$name; done)
    runner=(env LD_PRELOAD="$(xargs <<< "$preloaded")" ASAN_OPTIONS=detect_leaks=0)
    spread=(-n auto)
    export SDRTOOL_SANITIZE=1
else
    root=$PWD/build/arm64-root
    libraries=/usr/lib/aarch64-linux-gnu
    [ -x "$root/usr/bin/python3" ] || mmdebstrap --quiet --variant=extract --architectures=arm64 \
        --include=libpython3-dev,python3-{cffi,click,hypothesis,numpy,pytest,scipy,setuptools} \
        bookworm "$root"
    python=(qemu-aarch64 -L "$root" -E LD_LIBRARY_PATH=$libraries/blas:$libraries/lapack
        "$root/usr/bin/python3")
    runner=(env) spread=()
    export CC=aarch64-linux-gnu-gcc
    export CFLAGS="-I$root/usr/include/python3.11 -idirafter $root/usr/include"
fi

rm -rf "$copy"
mkdir -p "$copy"
ln -sfn ../../shared build/shared  # where the tests of the copy will look
# File by file, since tar fails on a folder in which tests are writing bytecode.
find csrc sdrtool scripts tests setup.* pyproject.toml README.md LICENSE man \
    -name __pycache__ -prune -o -type f ! -name '*.so' -print | tar -cT - | tar -x -C "$copy"
cd "$copy"
"${python[@]}" setup.py --quiet build_ext --inplace
mapfile -t files < <(grep -rlE '^def test.*\blevel\b[,)]|^ +level,?$|usefixtures\("level"\)' tests)
"${runner[@]}" "${python[@]}" -m pytest -q --capture=sys -p no:cacheprovider --kernels-only "${spread[@]}" "${files[@]}"
