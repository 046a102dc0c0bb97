"""The module against SciPy's direct solver, and the command on files as SciPy and NumPy save them.

usage: test_python.py COMMAND
"""

import gzip
import multiprocessing
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import gmres, spsolve

import splitprec

COMMAND = Path(sys.argv.pop(1)).resolve()
DATA = Path(os.environ.get("SPLITPREC_TEST_DATA", Path(__file__) / "../../../../shared/data"))
N, M = 40, 12
A = sp.diags([-1.5, 4, -0.5], [-1, 0, 1], (N, N))
B = sp.random(M, N, 0.2, random_state=1) + sp.eye(M, N)
K = sp.bmat([[A, B.T], [B, None]], "csr")
RHS = np.sin(np.arange(N + M) + 1)
X = spsolve(K, RHS)


def solve_in_child(_):
    return splitprec.solve(K, RHS, system="threads=2")


class Module(unittest.TestCase):
    def test_any_form_of_matrix(self):
        for form in (sp.csr_matrix, sp.csc_matrix, sp.coo_matrix, sp.lil_matrix, lambda k: k.A):
            assert_allclose(splitprec.solve(form(K), RHS), X, atol=1e-6)

    def test_columns_transposes_and_updates(self):
        prec = splitprec.Preconditioner(K, fields=[0] * N + [1] * M)
        assert_allclose(prec.solve(np.c_[RHS, 2 * RHS]), np.c_[X, 2 * X], atol=1e-6)
        assert_allclose(prec.solve(RHS, transpose=True), spsolve(K.T.tocsr(), RHS), atol=1e-6)
        prec.update(2 * K)
        assert_allclose(prec.solve(RHS, rtol=1e-12), X / 2, atol=1e-10)
        self.assertEqual((prec.prec["analyses"], prec.prec["factorizations"]), (1, 2))
        self.assertEqual(prec.system["pressures"], M)
        self.assertTrue(prec.check(RHS, X / 2))
        self.assertFalse(prec.check(RHS, X))

    def test_a_time_loop(self):
        prec = splitprec.Preconditioner(K, "schur_triangular", reuse="auto")
        steps = []
        for k in range(8):
            matrix = K + 1e-3 * k * sp.diags(K.diagonal())
            prec.update(matrix)
            x = prec.solve(RHS, guess="history", rtol=1e-9 / (1 + k))
            assert_allclose(x, spsolve(matrix, RHS), atol=1e-6)
            steps.append(prec.krylov["iterations"])
            self.assertTrue(prec.check(RHS, x))
        self.assertLess(steps[-1], steps[0] / 3)
        self.assertGreater(prec.prec["reuses"], 5)

    def test_in_scipys_loop(self):
        x, failed = gmres(K, RHS, M=splitprec.Preconditioner(K, "rmgss", beta=1e-6), atol=0)
        self.assertEqual(failed, 0)
        assert_allclose(x, X, atol=1e-3)

    def test_errors_carry_the_message(self):
        with self.assertRaisesRegex(splitprec.Error, "alpha"):
            splitprec.solve(K, RHS, "ss alpha=-1")
        with self.assertRaises(splitprec.NotConverged) as caught:
            splitprec.solve(K, RHS, "none", max_iterations=2)
        self.assertEqual(caught.exception.x.shape, RHS.shape)
        self.assertRaisesRegex(ValueError, "rows", splitprec.solve, K, RHS[1:])
        self.assertRaisesRegex(TypeError, "complex", splitprec.solve, K * 1j, RHS)

    def test_under_multiprocessing(self):
        solve_in_child(0)
        with multiprocessing.Pool(1) as pool:
            assert_allclose(pool.map_async(solve_in_child, [0]).get(60)[0], X, atol=1e-6)


class Files(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)

    def run_command(self, matrix, rhs):
        """The first solution, or the message."""
        x = self.folder / "x.mtx"
        done = subprocess.run([COMMAND, "solve", matrix, "--rhs", rhs, "-o", x], cwd=self.folder,
                              capture_output=True, text=True, check=False)
        return done.stderr if done.returncode else scipy.io.mmread(x)[:, 0]

    def test_what_scipy_and_numpy_write(self):
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)
        np.save("b.npy", RHS.astype(">f8"))
        for form in ("csr", "csc", "coo"):
            sp.save_npz(f"k-{form}.npz", K.asformat(form), compressed=form != "csc")
        np.save("k-c.npy", K.toarray())
        np.save("k-f.npy", K.toarray("F"))
        np.savez("k-one.npz", K.toarray())
        np.savetxt("k-dense.csv", K.toarray(), delimiter=",")
        entries = K.tocoo()
        np.savetxt("k-0.txt", np.c_[entries.row, entries.col, entries.data])
        scipy.io.hb_write("k-boeing", K.tocsc())
        scipy.io.savemat("k-sparse.mat", {"K": K}, do_compression=True)
        with gzip.open("k-market.gz", "wb") as file:
            scipy.io.mmwrite(file, K)
        for matrix in self.folder.glob("k-*"):
            assert_allclose(self.run_command(matrix, "b.npy"), X, atol=1e-6, err_msg=matrix.name)
        scipy.io.savemat("both.mat", {"K": K, "b": RHS})
        assert_allclose(self.run_command("both.mat:K", "both.mat:b"), X, atol=1e-6)

        sp.save_npz("bsr.npz", K.tobsr())
        np.savez("two.npz", RHS, RHS)
        np.save("complex.npy", RHS * 1j)
        Path("bomb.gz").write_bytes(gzip.compress(bytes(200 << 20)))
        Path("short.npz").write_bytes(Path("k-csr.npz").read_bytes()[:500])
        for name, cause in (("both.mat", "name one"), ("bsr.npz", "tocsr"), ("two.npz", "several"),
                            ("complex.npy", "complex"), ("bomb.gz", "limit"), ("short.npz", "cut")):
            self.assertIn(cause, self.run_command(name, "b.npy"))

    def test_what_other_tools_write(self):
        formats = DATA.resolve() / "formats"
        if not formats.exists() and "CI" not in os.environ:
            self.skipTest("the test data is missing")
        k, b = formats / "matrices" / "K.npz", formats / "vectors" / "b.npy"
        clean, rhs = sp.load_npz(k), np.load(b)
        refused = {}
        for path in formats.glob("*/*"):
            x = self.run_command(*((path, b) if path.parent.name == "matrices" else (k, path)))
            if isinstance(x, str):
                refused[path.name] = x
            else:
                six_digits = path.name.startswith(("petsc_ascii", "petsc_mm", "scipy_f32"))
                assert_allclose(clean @ x, rhs, atol=1e-4 if six_digits else 1e-6,
                                err_msg=path.name)
        self.assertIn("complex", refused.pop("scipy_complex_zero_imag.mtx"))
        self.assertIn("several variables", refused.pop("oct_save_two_vars.txt"))
        self.assertEqual(refused, {})


if __name__ == "__main__":
    unittest.main()
