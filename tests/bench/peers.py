"""The solvers that splitprec is measured against, each in the settings worth trying."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Setting:
    """One way to run a solver: the worker, and its first two arguments."""

    family: str
    name: str
    worker: str
    kind: str
    options: str


OURS = Setting("splitprec", "auto", "worker", "splitprec", "auto")
UMFPACK_DEFAULT = Setting("UMFPACK, defaults", "defaults", "worker", "umfpack", "default")

MUMPS_ORDERINGS = {"AMF": 2, "PORD": 4, "SCOTCH": 3}
SCHUR = (
    "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 300"
    " -pc_fieldsplit_schur_fact_type upper"
    " -fieldsplit_u_ksp_type preonly -fieldsplit_p_ksp_type preonly"
)
MASS = "-fieldsplit_p_pc_type cholesky -fieldsplit_p_pc_factor_mat_ordering_type nd"
LSC = (
    "-pc_fieldsplit_schur_precondition self -fieldsplit_p_pc_type lsc"
    " -fieldsplit_p_pc_lsc_scale_diag -fieldsplit_p_lsc_ksp_type preonly"
    " -fieldsplit_p_lsc_pc_type lu -fieldsplit_p_lsc_pc_factor_mat_solver_type mumps"
    " -fieldsplit_p_lsc_mat_mumps_icntl_24 1"
)
AMG = "-fieldsplit_u_pc_type hypre"
AMG_OPTION = " -fieldsplit_u_pc_hypre_boomeramg_"
LIGHT_AMG = AMG + "".join(
    AMG_OPTION + option
    for option in ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "relax_type_all SOR/Jacobi")
)


def mumps(factor: str) -> list[Setting]:
    """MUMPS as `lu` or as `cholesky`, which for it is an indefinite LDL'."""
    return [
        Setting(
            "MUMPS LU" if factor == "lu" else "MUMPS LDLᵀ", ordering, "petsc-worker", "direct",
            f"-ksp_type preonly -pc_type {factor} -pc_factor_mat_solver_type mumps"
            f" -mat_mumps_icntl_7 {code} -mat_mumps_icntl_14 50"
            + (" -symmetric" if factor == "cholesky" else ""),
        )
        for ordering, code in MUMPS_ORDERINGS.items()
    ]


def fieldsplit(symmetric: bool) -> list[Setting]:
    """With the mass matrix for Stokes flow, and the least-squares commutator for Oseen flow."""
    factor = "cholesky" if symmetric else "lu"
    direct = f"-fieldsplit_u_pc_type {factor} -fieldsplit_u_pc_factor_mat_solver_type "
    inner = {"MUMPS": direct + "mumps"}
    if symmetric:
        inner = {"BoomerAMG": AMG, "BoomerAMG, HMIS": LIGHT_AMG,
                 "CHOLMOD": direct + "cholmod"} | inner
    else:
        inner |= {"MUMPS, AMF": direct + "mumps -fieldsplit_u_mat_mumps_icntl_7 2",
                  "BoomerAMG": AMG}
    kind = "mass" if symmetric else "lsc"
    return [
        Setting("fieldsplit", f"{'mass' if symmetric else 'LSC'} + {name}", "petsc-worker", kind,
                f"{SCHUR} {MASS if symmetric else LSC} {options}")
        for name, options in inner.items()
    ]


def candidates(symmetric: bool, three_dimensional: bool) -> list[Setting]:
    """The likely winners come first, so that they cut the others' runs short."""
    direct = (mumps("cholesky") if symmetric else []) + mumps("lu")
    umfpack = [
        Setting("UMFPACK", "symmetric strategy, " + name, "worker", "umfpack", variant)
        for name, variant in (("AMD", "symmetric"), ("METIS", "dissection"))
    ]
    if symmetric or three_dimensional:
        return fieldsplit(symmetric) + direct[::-1 if three_dimensional else 1] + umfpack
    return direct + umfpack + fieldsplit(symmetric)
