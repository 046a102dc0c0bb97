#!/bin/sh
# compare.sh BUILD [record]: the libraries against the baselines here. Only additions may differ.
set -eu
here=$(dirname "$0")
for library in "$1/lib/libsplitprec.so" "$1/lib/petsc/libsplitprec-petsc.so"; do
    baseline=$here/$(basename "$library" .so).abi
    current=$1/$(basename "$baseline")
    abidw --headers-dir "$here/../../include" --drop-private-types --exported-interfaces-only \
        --drop-undefined-syms --no-architecture --no-corpus-path --no-comp-dir-path --no-elf-needed \
        --no-show-locs --short-locs --type-id-style hash --out-file "$current" "$library"
    grep -q '<parameter ' "$current" || { echo "$library has no debugging information" && exit 1; }
    if [ "${2:-}" = record ]; then
        cp "$current" "$baseline"
    elif ! abidiff --no-added-syms "$baseline" "$current"; then
        echo "$library breaks the released ABI; see docs/abi.md"
        exit 1
    fi
done
echo "The ABI is as released."
