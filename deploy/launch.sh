#!/bin/sh
# The image's `reachwatch`. numba reads a cache only where it can also write, and the root file
# system may be read-only, so the precompiled kernels are first copied to the temporary directory.
set -eu
home=$(dirname "$(readlink -f "$0")")
# Named by content, because the temporary directory can outlive an image.
export NUMBA_CACHE_DIR="${TMPDIR:-/tmp}/reachwatch-kernels-$(cat "$home/kernels/digest")"
if [ ! -d "$NUMBA_CACHE_DIR" ]; then
    copy=$(mktemp -d)
    cp -R "$home/kernels/." "$copy"
    mv -T "$copy" "$NUMBA_CACHE_DIR" 2>/dev/null || rm -r "$copy" # another process was first
fi
exec "$home/bin/reachwatch" "$@"
