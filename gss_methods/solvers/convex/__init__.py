"""The robust program, solved to optimality or proved infeasible."""
