"""The solvers of the benchmark, each in the settings worth trying."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Setting:
    """One way to run a solver: the worker, its first two arguments, and the form of the system."""

    family: str
    name: str
    worker: str
    kind: str
    options: str
    form: str = "diagonal"
    ranks: int = 1
    threads: int = 2

    def on(self, ranks, threads=1):
        return replace(self, ranks=ranks, threads=threads)

    def __str__(self):
        cores = f"{self.ranks} ranks" if self.ranks > 1 else f"{self.threads} threads"
        return f"{self.family} ({self.name}, {cores.replace('1 threads', '1 thread')})"


OURS = Setting("splitprec", "auto", "worker", "splitprec", "auto", "plain")
MANY = replace(OURS, kind="many")
PHASES = replace(OURS, kind="phases")
TIGHT = replace(OURS, kind="tight")
PLUGIN = Setting("plug-in", "auto", "petsc-worker", "fields",
                 "-ksp_type preonly -pc_type splitprec -ksp_view", ranks=2, threads=1)
UMFPACK = Setting("UMFPACK", "symmetric strategy", "worker", "umfpack", "symmetric", "pinned")

SCHUR = (
    "-ksp_type fgmres -ksp_gmres_restart 300 -pc_type fieldsplit -pc_fieldsplit_type schur"
    " -pc_fieldsplit_schur_fact_type upper"
    " -fieldsplit_u_ksp_type preonly -fieldsplit_p_ksp_type preonly"
)
SELFP = "-pc_fieldsplit_schur_precondition selfp"


def amg(field):
    options = ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "strong_threshold 0.5",
               "relax_type_all SOR/Jacobi")
    prefix = f" -fieldsplit_{field}_pc_"
    return prefix + "type hypre" + "".join(f"{prefix}hypre_boomeramg_{o}" for o in options)


def mumps(symmetric, threads):
    """For MUMPS, Cholesky is an indefinite LDL'."""
    return [
        Setting("MUMPS", f"{'LU' if factor == 'lu' else 'LDLᵀ'}, {ordering}", "petsc-worker",
                "direct", f"-ksp_type preonly -pc_type {factor} -pc_factor_mat_solver_type mumps"
                f" -mat_mumps_icntl_7 {code} -mat_mumps_icntl_14 100"
                + (" -symmetric" if factor == "cholesky" else ""), "pinned", threads=threads)
        for factor in ["cholesky"] * symmetric + ["lu"]
        for ordering, code in (("AMF", 2), ("PORD", 4))
    ]


def bare(setting: Setting) -> Setting:
    """splitprec or its plug-in, given K alone."""
    return replace(setting, kind="bare")


def in_single(setting):
    return replace(setting, family="MUMPS single", kind="single")


def refined(setting):
    return replace(setting, options=setting.options + " -mat_mumps_icntl_10 -3", ranks=1)


def fieldsplit(mass_suits):
    """The likely winners come first, so that they cut the others' runs short."""
    choices = [
        ("ILU(0) + selfp", "fields", f"{SELFP} -fieldsplit_u_pc_type bjacobi" + amg("p")),
        ("BoomerAMG + selfp", "fields", SELFP + amg("u") + amg("p")),
    ] + mass_suits * [("BoomerAMG + mass", "mass", amg("u") + " -fieldsplit_p_pc_type bjacobi")]
    return [Setting("fieldsplit", name, "petsc-worker", kind, f"{SCHUR} {options}").on(2)
            for name, kind, options in choices]
