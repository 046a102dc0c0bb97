#!/bin/sh
# launch.sh RANKS PROGRAM...: mpiexec on this machine alone, whatever its cores and whoever we are.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_btl=^tcp,openib,ofi,uct OMP_NUM_THREADS=1
if [ "$(id -u)" = 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
# One of PETSc's error codes is the one by which a test says that it was skipped.
mpiexec -n "$@" || exit 1
