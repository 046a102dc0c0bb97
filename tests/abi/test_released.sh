#!/bin/sh
# test_released.sh BUILD: the example programs of each release in releases.txt, compiled with that
# release's header and linked to its library, run with today's.
set -eu
cd "$(dirname "$0")/../.."
today=$(realpath "$1/lib")
while read -r version commit; do
    old=build/release-$version
    if [ ! -e "$old/build/examples/splitprec" ]; then
        mkdir -p "$old"
        git archive "$commit" | tar -x -C "$old"
        meson setup "$old/build" "$old" -Doptimization=0 -Dauto_features=disabled -Ddefault_library=shared >/dev/null
        ninja -C "$old/build" examples/minimal examples/own_loop examples/navier-stokes examples/splitprec >/dev/null
        rm "$old"/build/lib/libsplitprec.so*[0-9].[0-9]
    fi
    (
        cd "$old/build/examples"
        export LD_LIBRARY_PATH="$today"
        ldd minimal | grep -q "$today/libsplitprec.so.1"
        ./minimal | grep -q 'x = 1 2 3 4'
        ./own_loop >/dev/null
        ./navier-stokes 100 16 >/dev/null
        sh ../../tests/examples/test_command.sh ./splitprec >command.log 2>&1 || { tail command.log && exit 1; }
    )
    echo "The programs of $version run."
done <tests/abi/releases.txt
