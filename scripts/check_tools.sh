#!/bin/sh
# Make sure that the given Python can build sdrtool. As root on Debian, install what is missing.
python=$1
packages="gcc libc6-dev python3 python3-dev python3-venv"

ready() {
    command -v "${CC:-cc}" >/dev/null && "$python" -c '
import ensurepip, os, sys, sysconfig
sys.exit(sys.version_info < (3, 10) or not os.path.exists(sysconfig.get_path("include") + "/Python.h"))
' 2>/dev/null
}

ready && exit 0
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $packages
    ready && exit 0
fi
echo "sdrtool needs a C compiler and Python 3.10 or later, with its headers and venv." >&2
echo "On Debian or Ubuntu: sudo apt-get install $packages" >&2
exit 1
