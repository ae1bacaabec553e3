//! Low-rank test problems, and the errors of their approximate solutions.
