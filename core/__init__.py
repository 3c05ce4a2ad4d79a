"""What every layer needs: errors, input checks, array types, MPI, memory, graphs and files."""
