"""The parallel run: DMDA, ghost exchange, SNES and the time loop. Importing its modules starts MPI."""
