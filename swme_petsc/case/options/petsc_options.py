"""List the option names that belong to PETSc, so that `build_case` can tell them from mistyped ones.

Whether PETSc really knows such an option is checked later, once its objects are set up.
"""

#: These are the option prefixes of the two PETSc solvers.
SOLVERS = ("friction_", "in_plane_")

#: An option that is not ours is handed to PETSc if its name starts with one of these.
FAMILIES = (
    *(f"friction_{part}_" for part in ("snes", "ksp", "pc", "sub", "mat", "npc")),
    *(f"in_plane_{part}_" for part in ("snes", "ksp", "pc", "sub", "mg", "mat", "redundant")),
    *("log_", "dm_", "da_", "vec_", "mat_", "sf_", "vecscatter_", "viewer_", "options_", "objects_"),
    *("malloc", "memory_", "info", "on_error_", "no_signal_", "fp_trap", "skip_petscrc", "history"),
    *("use_gpu_", "device_", "start_in_debugger", "stop_for_debugger", "debugger_", "error_output_"),
    *("build_twosided", "check_pointer_", "checkstack", "citations", "petsc_"),
)

#: PETSc reads these options only when it shuts down, or only on several ranks.
READ_LATE = (
    *("log_view", "log_view_memory", "log_mpe", "options_left", "options_view", "memory_view"),
    *("malloc_dump", "malloc_view", "objects_dump", "citations", "skip_petscrc"),
    *("use_gpu_aware_mpi", "sf_type", "build_twosided"),
)

#: These names are suggested, besides our own, when a name is mistyped.
COMMON = (
    *("options_file", "help", "log_view", "dm_view", "options_left", "options_view"),
    *(f"friction_snes_{name}" for name in ("monitor", "view", "converged_reason", "rtol", "atol", "max_it")),
    *("friction_snes_type", "friction_snes_linesearch_type", "friction_ksp_type", "friction_pc_type"),
    *("in_plane_snes_monitor", "in_plane_snes_atol", "in_plane_ksp_rtol", "in_plane_pc_type"),
)

#: Options with these prefixes are dropped from PETSC_OPTIONS and petscrc files, since another program's
#: values would break our vectors or our grid. Only -da_grid_x and -da_grid_y are kept.
NEVER_SHARED = ("dm_vec", "dm_mat", "da_", "vec_", "mat_", "vecscatter_", "viewer_", "device_")
