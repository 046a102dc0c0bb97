"""splitprec as the preconditioner of SciPy's gmres, through ctypes:  scipy_gmres.py FOLDER

The folder holds A.mtx, B.mtx and rhs.mtx, as `splitprec generate cavity -o FOLDER` writes them.
"""

import ctypes
import inspect
import sys
import weakref
from ctypes import POINTER, c_char_p, c_int, c_int64, c_void_p
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

SP_BLOCK_K = 0
SP_FLAG_INDEX_64 = 1

library = ctypes.CDLL("libsplitprec.so.1")
library.sp_status_message.restype = c_char_p
Doubles = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
Indices = np.ctypeslib.ndpointer(np.int64, flags="C_CONTIGUOUS")
library.sp_system_set_csr.argtypes = [
    c_void_p, c_int, c_int64, c_int64, Indices, Indices, Doubles, c_int]
library.sp_prec_create.argtypes = [c_void_p, c_char_p, POINTER(c_void_p)]
library.sp_prec_apply.argtypes = [c_void_p, Doubles, Doubles]


def check(status: int) -> None:
    if status != 0:
        raise RuntimeError(library.sp_status_message().decode())


def splitprec(k: scipy.sparse.csr_matrix, spec: str = "auto") -> LinearOperator:
    """An approximate inverse of k."""
    system, prec = c_void_p(), c_void_p()

    def apply(r: NDArray[np.float64]) -> NDArray[np.float64]:
        z = np.array(r, dtype=np.float64).ravel()
        check(library.sp_prec_apply(prec, z, z))
        return z

    weakref.finalize(apply, library.sp_prec_destroy, prec)
    check(library.sp_system_create(ctypes.byref(system)))
    try:
        check(library.sp_system_set_csr(
            system, SP_BLOCK_K, *k.shape, k.indptr.astype(np.int64), k.indices.astype(np.int64),
            k.data, SP_FLAG_INDEX_64))
        check(library.sp_system_assemble(system))
        check(library.sp_prec_create(system, spec.encode(), ctypes.byref(prec)))
        check(library.sp_prec_setup(prec))
    finally:
        library.sp_system_destroy(system)  # the preconditioner keeps what it needs of it
    return LinearOperator(k.shape, apply, dtype=np.float64)


def main() -> int:
    folder = Path(sys.argv[1] if len(sys.argv) == 2 else ".")
    a, b, rhs = (scipy.io.mmread(folder / f"{name}.mtx") for name in ("A", "B", "rhs"))
    k = scipy.sparse.bmat([[a, b.T], [b, None]], format="csr")
    size = np.linalg.norm(rhs)
    # SciPy 1.12 renamed tol to rtol.
    tolerance = "rtol" if "rtol" in inspect.signature(gmres).parameters else "tol"
    x, _ = gmres(k, rhs.ravel(), M=splitprec(k), atol=0, maxiter=20, **{tolerance: 1e-10})
    residual = np.linalg.norm(rhs.ravel() - k @ x) / size
    print(f"residual {residual:.1e}")
    return 0 if residual <= 1e-8 else 1


if __name__ == "__main__":
    sys.exit(main())
