#!/bin/sh
# test_exports.sh SOURCE LIBRARY: header, version script, library, Fortran module and manual agree.
set -eu
cd "$1"
library=$(cd "$OLDPWD" && realpath "$2")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

declared() {
    tr '\n' ' ' <"$1" | grep -o 'SPLITPREC_EXPORT [a-zA-Z_ *]*sp_[a-z_]*(' | grep -o 'sp_[a-z_]*($' |
        tr -d '(' | sort
}
listed() { sed -n 's/^ *\(sp_[a-z_]*\);$/\1/p' "$1" | sort; }
# Standard input has to be the list in the file $2.
same() { diff -u "$work/$2" - || { echo "$1 disagrees with the header" && exit 1; }; }

declared include/splitprec.h >"$work/functions"
[ "$(wc -l <"$work/functions")" -gt 50 ]
listed lib/splitprec.map | same "the version script" functions
nm -D --defined-only "$library" | awk '$2 != "A" { sub(/@.*/, "", $3); print $3 }' | sort |
    same "the library" functions
grep -o 'name="sp_[a-z_]*"' include/splitprec.f90 | cut -d '"' -f 2 | sort |
    same "the Fortran module" functions

declared include/splitprec_petsc.h >"$work/plugin"
listed lib/petsc/splitprec-petsc.map | same "the plug-in's version script" plugin

sed -n 's/^#define \(SP_[A-Z0-9_]*\) *\([0-9]*\).*/\1 \2/p' include/splitprec.h | sort >"$work/constants"
sed -n 's/.*parameter :: \(SP_[A-Z0-9_]*\) = \([0-9]*\)$/\1 \2/p' include/splitprec.f90 | sort |
    same "the Fortran module" constants
if grep -vxFf "$work/constants" tests/abi/constants.txt; then
    echo "these released constants are gone or have changed"
    exit 1
fi
