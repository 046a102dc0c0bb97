#!/bin/sh
# Builds what splitprec needs without UMFPACK and CHOLMOD for another platform, from the source
# packages of the distribution: CAMD, cmocka, and the part of LAPACK that is called.
# usage: dependencies.sh TRIPLET SUFFIX PREFIX, where the C compiler is TRIPLET-gccSUFFIX
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
cc=$1-gcc$2 fc=$1-gfortran$2 ar=$1-ar nm=$1-nm prefix=$3
sources=$root/build/sources
[ ! -e "$prefix/done" ] || exit 0

# apt checks the archives against the distribution's keys. Its lists are kept apart from the system's.
fetch() {
    mkdir -p "$sources/lists/partial" "$sources/parts"
    cd "$sources"
    for list in /etc/apt/sources.list /etc/apt/sources.list.d/*; do
        [ ! -f "$list" ] || sed 's/^deb /deb-src /; s/^Types:.*/Types: deb-src/' "$list" >"parts/${list##*/}"
    done
    set -- -qq -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts="$sources/parts" \
        -o Dir::State::Lists="$sources/lists" -o Dir::Cache="$sources" -o APT::Sandbox::User="$(id -un)"
    apt-get "$@" update
    apt-get "$@" source --download-only suitesparse cmocka lapack
    for name in suitesparse cmocka lapack; do
        mkdir -p "$name"
        tar -xf "$name"_*.orig.tar.?z -C "$name" --strip-components=1
    done
    touch "done"
}

build_camd() {
    from=$sources/suitesparse
    cp "$from/SuiteSparse_config/SuiteSparse_config.h" "$from/CAMD/Include/camd.h" "$prefix/include"
    "$cc" -O2 -fPIC -DNTIMER -c "$from/SuiteSparse_config/SuiteSparse_config.c"
    "$ar" rcs "$prefix/lib/libsuitesparseconfig.a" ./*.o
    rm ./*.o
    "$cc" -O2 -fPIC -DDLONG -I"$prefix/include" -I"$from/CAMD/Include" -c "$from"/CAMD/Source/*.c
    "$ar" rcs "$prefix/lib/libcamd.a" ./*.o
    rm ./*.o
}

build_cmocka() {
    case $cc in *mingw*) system=Windows ;; *) system=Linux ;; esac
    cmake -S "$sources/cmocka" -B cmocka -G Ninja -DCMAKE_SYSTEM_NAME=$system -DCMAKE_C_COMPILER="$cc" \
        -DCMAKE_INSTALL_PREFIX="$prefix" -DCMAKE_INSTALL_LIBDIR=lib -DBUILD_SHARED_LIBS=OFF \
        -DWITH_EXAMPLES=OFF -DPICKY_DEVELOPER=OFF
    ninja -C cmocka install
}

# compile_routine SYMBOL: nothing for a symbol that is not LAPACK's.
compile_routine() {
    name=$(echo "$1" | tr '[:upper:]' '[:lower:]' | sed 's/_$//')
    for file in "$sources"/lapack/LAPACKE/*/"$name.c" "$sources"/lapack/SRC/"$name".[fF] \
        "$sources"/lapack/BLAS/SRC/"$name".f* "$sources"/lapack/INSTALL/"$name".f; do
        [ -f "$file" ] || continue
        case $file in
        *.c) "$cc" -O2 -fPIC -I"$prefix/include" -c "$file" ;;
        *) "$fc" -O2 -fPIC -frecursive -c "$file" ;;
        esac
        break
    done
}

build_lapack() {
    cp "$sources"/lapack/LAPACKE/include/*.h "$prefix/include"
    cp "$sources/lapack/LAPACKE/include/lapacke_mangling_with_flags.h.in" "$prefix/include/lapacke_mangling.h"
    "$fc" -O2 -fPIC -c "$sources/lapack/SRC/la_constants.f90" "$sources/lapack/SRC/la_xisnan.F90" \
        "$sources/lapack/SRC/dlartg.f90" "$sources/lapack/SRC/dlassq.f90"
    "$cc" -O2 -fPIC -I"$prefix/include" -c "$sources/lapack/LAPACKE/src/lapacke_nancheck.c"
    grep -rhoE --include='*.c' 'LAPACKE_[a-z_]+' "$root/lib" "$root/tests" "$root/examples" | sort -u >wanted
    : >tried
    while [ -s wanted ]; do
        while read -r symbol; do compile_routine "$symbol"; done <wanted
        sort -u -o tried tried wanted
        "$nm" -u ./*.o | awk 'NF == 2 {print $2}' | sort -u | comm -23 - tried >wanted
    done
    "$ar" rcs "$prefix/lib/liblapacke.a" ./*.o
    printf 'Name: lapacke\nDescription: LAPACK\nVersion: 3\nCflags: -I%s\nLibs: -L%s -llapacke -lgfortran -lm\n' \
        "$prefix/include" "$prefix/lib" >"$prefix/lib/pkgconfig/lapacke.pc"
}

[ -e "$sources/done" ] || (fetch)
rm -rf "$prefix"
mkdir -p "$prefix/include" "$prefix/lib/pkgconfig" "$prefix/work"
cd "$prefix/work"
build_camd
build_cmocka
build_lapack
touch "$prefix/done"
