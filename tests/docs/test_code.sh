#!/bin/sh
# test_code.sh SOURCE LIBRARY COMPILER...: each C block of the manual compiles, each that is a whole
# program runs, and the manual names every function.
set -eu
source=$1 library=$(realpath "$2")
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

awk '/^```c$/ { file = "block" ++count ".c"; printf "#line %d \"%s\"\n", FNR + 1, FILENAME >file; next }
     /^```/ { file = "" } file { print >file }' "$source"/README.md "$source"/docs/*.md
for block in block*.c; do
    flags="-std=c99 -Wall -Wextra -Werror -I$source/include -include splitprec.h -include stddef.h"
    if grep -q Petsc "$block"; then
        pkg-config --exists PETSc || continue
        flags="$flags $(pkg-config --cflags PETSc) $(pkg-config --silence-errors --cflags mpi-c || true)"
    fi
    # shellcheck disable=SC2086 # the flags are several words
    "$@" $flags -c "$block" -o block.o
    if grep -q '^int main' "$block"; then
        "$@" block.o "$library" -Wl,-rpath,"$(dirname "$library")" -o program
        ./program
    fi
done

sed -n 's/^ *sp_\([a-z]*\)_\([a-z_]*\);$/\1 \2/p' "$source/lib/splitprec.map" | while read -r object verb; do
    grep -qE "(sp_$object|\`)_$verb\b" "$source/docs/api.md" || { echo "docs/api.md lacks sp_${object}_$verb" && exit 1; }
done
