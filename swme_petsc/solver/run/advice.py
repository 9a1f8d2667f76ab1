"""Say what to change when a run fails, choosing the likeliest cause that applies to the case.

`failures.py` and the friction process put this advice into their error messages.
"""

from ...case.case import Case


def law_failure(case: Case) -> str | None:
    """Return what went wrong if a user's friction law gave no stress on this rank, or else None."""
    failures = (law.module.take_failure(law.name) for law in (case.bed_law, case.bulk_law) if law.module)
    return next(filter(None, failures), None)


def for_instability(case: Case) -> str:
    """Return the likeliest cause of an unstable run of this case, with its cure."""
    options = case.options
    if options.source == "explicit" and case.friction.part(dissipative=True).active:
        return "friction is probably too stiff for the step; give -source implicit"
    if case.bulk_law.table_name == "savage_hutter":
        return "the Savage-Hutter bulk stress can create energy; give -bulk_friction coulomb"
    if case.bed_law.table_name == "mu_i":
        return "the mu_i bed stress can create energy; give -bed_friction no_slip"
    if case.as_published and case.friction.bulk.law.bounded and case.friction.bed.active:
        return "the paper's scheme lets the bed grip harder than the bulk can bear; give -scheme hll -order 2"
    if not case.model.always_hyperbolic:
        return f"{options.model} can lose hyperbolicity; give -model hswme"
    return "check the initial state there, and try half the -cfl"


def for_friction_solve(case: Case, prefix: str, hit_the_limit: bool) -> str:
    """Return the cure for a friction solve that did not converge.

    `prefix` is that of the solver's PETSc options, and `hit_the_limit` says whether it ran out of iterations.
    """
    steering = [entry.name for entry in case.petsc_options if entry.name.startswith(prefix)]
    if hit_the_limit and f"{prefix}snes_max_it" in steering:
        return f"raise -{prefix}snes_max_it, or remove it"
    if steering:
        return f"remove {', '.join(f'-{name}' for name in steering)}"
    if own := [law.name for law in (case.bed_law, case.bulk_law) if law.module]:
        return f"the stress of {' and '.join(own)} must not fall or jump as the rate rises; correct the law"
    if prefix == "in_plane_":
        return "try half the -cfl, or a larger -in_plane_snes_atol"
    return for_instability(case)
