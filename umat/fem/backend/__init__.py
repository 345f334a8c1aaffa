"""Living with FFCx, PETSc and the machine's cores. Nothing here knows about mechanics."""
