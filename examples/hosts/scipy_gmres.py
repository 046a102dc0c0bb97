"""scipy_gmres.py FOLDER, on what `splitprec generate cavity -o FOLDER` has written."""

import sys

import numpy as np
import scipy.io
import scipy.sparse.linalg

import splitprec

a, b, rhs = (scipy.io.mmread(f"{sys.argv[1]}/{name}.mtx") for name in ("A", "B", "rhs"))
k = scipy.sparse.bmat([[a, b.T], [b, None]])
x = splitprec.solve(k, rhs).ravel()
y, failed = scipy.sparse.linalg.gmres(k, rhs, M=splitprec.Preconditioner(k), atol=0)
print("residuals:", *(f"{np.linalg.norm(rhs.ravel() - k @ v):.0e}" for v in (x, y)))
sys.exit(failed)
